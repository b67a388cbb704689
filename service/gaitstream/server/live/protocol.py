"""What a phone may send on `/v1/stream`. No I/O happens here."""

from typing import Any, Literal, TypeVar

from pydantic import ConfigDict, Field, ValidationError

from gaitstream.errors import InputError, LimitError
from gaitstream.frames import MAX_SEQ
from gaitstream.samples import SENSORS, Samples
from gaitstream.server.fields import (
    SESSION_ID,
    Height,
    Labels,
    Name,
    Sex,
    Strict,
    Text,
    TrackAndTest,
    parse_json,
)
from gaitstream.server.refusals import invalid_fields

_SAMPLES_FIELDS = frozenset(("type", "seq", *SENSORS))


class _Message(Strict):
    model_config = ConfigDict(strict=True)


class Resume(_Message):
    """The session and resume token of `ready`, and the id of the last event that came, or -1."""

    session: str = Field(pattern=f"^{SESSION_ID.pattern}$")
    token: Text
    after_event: int = Field(ge=-1, le=2**53)


class Start(TrackAndTest, _Message):
    """The first message. With `resume`, only `token` is read beside it."""

    type: Literal["start"]
    token: str | None = Field(None, max_length=256)
    resume: Resume | None = None
    walker: Name | None = None
    height_m: Height | None = None
    sex: Sex | None = None
    step_length: Text | None = None
    identify: bool | None = None
    keep_samples: bool | None = None
    labels: Labels | None = None


class End(_Message):
    """The last message, with any labels that are known only after the walk."""

    type: Literal["end"]
    labels: Labels | None = None


Message = TypeVar("Message", Start, End)


def within_limit(data: str | bytes, limit: int) -> str | bytes:
    if len(data) > limit:
        raise LimitError(f"A message may have {limit} bytes. Send shorter frames.", code="frame_too_large")
    return data


def parse_start(data: str | bytes) -> Start:
    """The first message of a socket."""
    message = parse_json(data) if isinstance(data, str) else None
    if not isinstance(message, dict) or message.get("type") != "start":
        raise InputError(
            """The first message must be a JSON text whose 'type' is "start".""", code="invalid_message"
        )
    return _validate(Start, message)


def parse_text(text: str) -> tuple[int, Samples] | End:
    """A text message after `ready`: a frame's seq and samples, or the end."""
    message = parse_json(text, allow_nan=True)
    kind = message.get("type") if isinstance(message, dict) else None
    if kind == "end":
        return _validate(End, message)
    if kind != "samples":
        raise InputError(
            """After "start", a message must be a JSON object whose 'type' is "samples" or "end".""",
            code="invalid_message",
        )
    seq = message.get("seq")
    if type(seq) is not int or not 0 <= seq <= MAX_SEQ:
        raise InputError("'seq' must be a whole number that counts up from 0.", code="invalid_message")
    # Other fields, such as a magnetometer's, are ignored, but not when they are all there is.
    if "acc" not in message and (unknown := message.keys() - _SAMPLES_FIELDS):
        raise InputError(
            f"{min(unknown)[:40]!r} is no sensor, and there is no 'acc'. "
            f"The sensors are {', '.join(SENSORS)}.",
            code="invalid_message",
        )
    return seq, Samples.from_mapping(message)


def _validate(model: type[Message], message: dict[str, Any]) -> Message:
    try:
        return model.model_validate(message)
    except ValidationError as error:
        raise invalid_fields(error.errors(), "invalid_message") from None
