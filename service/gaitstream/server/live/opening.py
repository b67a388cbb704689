"""From a `start` message to the session that it asks for."""

from __future__ import annotations

import secrets
from typing import TYPE_CHECKING, Any

from gaitstream.gait.tracker import Tracker
from gaitstream.server.access import walker_for
from gaitstream.server.galleries import NamedGallery
from gaitstream.server.live.client_socket import ClientSocket
from gaitstream.server.live.protocol import Start
from gaitstream.server.refusals import refusal
from gaitstream.store import checkpoints, sessions
from gaitstream.store.checkpoints import NewSession, SavedSession
from gaitstream.store.credentials import Caller

if TYPE_CHECKING:
    from gaitstream.server.service import Service

EVENTS_PER_MESSAGE = 500


async def open_session(
    service: Service, caller: Caller, start: Start
) -> tuple[SavedSession, str, NamedGallery | None]:
    """Create or take over a session; returns it with its resume token and, if it identifies, its gallery."""
    named = None
    if start.resume is not None:
        saved = await service.ask(checkpoints.take_over, caller, start.resume.session, start.resume.token)
        if saved.end_reason is None and "roster_upto" in saved.profile:
            named = await service.wait(service.galleries.get, saved.tenant, saved.profile["roster_upto"])
        return saved, start.resume.token, named

    walker = walker_for(caller, start.walker)
    profile: dict[str, Any] = start.model_dump(
        include={"height_m", "sex", "step_length", "keep_samples"}, exclude_none=True
    )
    if start.step_length is not None:
        Tracker(step_length=start.step_length, models=service.bundle)  # refused before a session is made
    if start.identify:
        if not caller.may_identify:
            raise refusal(
                "forbidden", """This token may not use 'identify'. Mint one with "identify": true."""
            )
        named = await service.wait(service.galleries.get, caller.tenant)
        profile["roster_upto"] = named.upto
    labels = start.labels.model_dump(exclude_none=True) if start.labels else {}
    resume_token = secrets.token_urlsafe(24)
    saved = await service.ask(
        checkpoints.open_stream, NewSession(caller, walker, profile, labels), resume_token
    )
    return saved, resume_token, named


async def replay(service: Service, socket: ClientSocket, saved: SavedSession, after: int) -> None:
    """Send the events of a saved session whose ids are above `after`."""
    while (missing := saved.next_event - 1 - after) > 0:
        limit = min(missing, EVENTS_PER_MESSAGE)
        events, _ = await service.ask(sessions.read_events, saved.tenant, saved.id, after, limit)
        await socket.send({"type": "events", "events": events})
        after = events[-1]["id"]
