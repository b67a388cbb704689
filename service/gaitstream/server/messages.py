"""What the server sends on its sockets, besides the engine's events and summary."""

from typing import Literal, NotRequired, TypedDict


class Ready(TypedDict):
    """Answers `start`. Send the frames from `next_seq` on, and pressure only if `sensors` lists it.

    If the session has `ended`, send nothing: its missing events and its summary follow.
    """

    type: Literal["ready"]
    session: str
    resume_token: str
    next_seq: int
    sensors: list[str]
    walker: str | None
    ended: bool


class Ack(TypedDict):
    """Frames up to and including `seq` are safely stored, so the phone may discard them."""

    type: Literal["ack"]
    seq: int


class Refusal(TypedDict):
    """The socket is about to close. With `retry`, wait a moment and resume.

    With `start_anew` the session is lost, so send the frames that you hold as a new one.
    """

    type: Literal["error"]
    code: str
    message: str
    retry: bool
    start_anew: NotRequired[bool]
