"""From a `start` message to the session that it asks for."""

import secrets

from gaitstream.gait.tracker import Tracker
from gaitstream.inference.bundle import Bundle
from gaitstream.server.access import walker_for
from gaitstream.server.async_database import AsyncDatabase
from gaitstream.server.galleries import GalleryCache
from gaitstream.server.live.protocol import Start
from gaitstream.server.live.session_tracker import SessionTracker
from gaitstream.server.refusals import refusal
from gaitstream.store import ownership
from gaitstream.store.credentials import Caller
from gaitstream.store.ownership import NewSession, SavedSession

Opened = tuple[SavedSession, str, SessionTracker | None]
"""A session, its resume token and, unless it has ended, its tracker."""


async def open_session(
    db: AsyncDatabase,
    galleries: GalleryCache,
    bundle: Bundle,
    caller: Caller,
    start: Start,
    connected_at: float,
) -> Opened:
    """Create a session, or take one over."""
    gallery = None
    if start.resume is not None:
        saved = await db.ask(
            ownership.take_over, caller, start.resume.session, start.resume.token, connected_at
        )
        if saved.end_reason is not None:
            return saved, start.resume.token, None
        if "roster_upto" in saved.profile:
            gallery = await db.wait(galleries.of_session, saved)
        return saved, start.resume.token, SessionTracker(saved, bundle, gallery)

    walker = walker_for(caller, start.walker)
    profile = start.model_dump(include={"height_m", "sex", "step_length", "keep_samples"}, exclude_none=True)
    profile |= start.checked_arguments(bundle)
    if start.step_length is not None:
        Tracker(step_length=start.step_length, models=bundle)  # refused before a session is made
    if start.identify:
        if not caller.may_identify:
            raise refusal(
                "forbidden", """This token may not use 'identify'. Mint one with "identify": true."""
            )
        gallery = await db.wait(galleries.get, caller.tenant)
        profile["roster_upto"] = gallery.upto
    labels = start.labels.model_dump(exclude_none=True) if start.labels else {}
    resume_token = secrets.token_urlsafe(24)
    saved = await db.ask(ownership.open_stream, NewSession(caller, walker, profile, labels), resume_token)
    return saved, resume_token, SessionTracker(saved, bundle, gallery)
