"""Sessions that no connection holds: Sensor Logger's pushes, and streams whose phone never came back.

Each step loads the session, moves it on and commits it, all under the session's lock, so any replica
may take any step. A step runs on a thread, and its messages are published once it is durable.
"""

import logging
import time
from dataclasses import dataclass, replace
from typing import Any

import orjson

from gaitstream.errors import BundleError, GaitstreamError
from gaitstream.events import Event
from gaitstream.formats.push import PushMessage, PushStream
from gaitstream.inference.bundle import Bundle
from gaitstream.server.async_database import AsyncDatabase
from gaitstream.server.galleries import GalleryCache
from gaitstream.server.live.broadcast import Broadcast
from gaitstream.server.live.session_tracker import SessionTracker, summary_message
from gaitstream.server.logs import log, log_bug
from gaitstream.server.refusals import refusal
from gaitstream.store import checkpoints
from gaitstream.store.checkpoints import Checkpoint, NewSession, SavedSession
from gaitstream.store.credentials import digest

_AT_ONCE = 20

Updates = list[tuple[SavedSession, dict[str, Any]]]


@dataclass
class UnattendedSessions:
    db: AsyncDatabase
    galleries: GalleryCache
    bundle: Bundle
    broadcast: Broadcast

    async def take_push(self, new_session: NewSession, message: PushMessage) -> None:
        """Add one message of the app to its recording's session."""
        caller, updates = new_session.caller, Updates()

        def step(saved: SavedSession) -> Checkpoint | None:
            if caller.expired and (saved.revision == 0 or saved.token_digest != caller.token_digest):
                raise refusal("token_expired", "The token has expired. Put a new one into the app.")
            push = (
                PushStream.restore(saved.push_state)
                if saved.push_state
                else PushStream(saved.profile.get("platform"))
            )
            released = push.add(message)
            if not released and push.save() == saved.push_state:
                return None
            progress = SessionTracker(saved, self.bundle, None)
            _tell(updates, saved, [event for samples in released for event in progress.feed(samples)])
            return _with_push(progress.checkpoint(), push)

        recording = orjson.dumps([caller.tenant, new_session.walker, message.device_id, message.session_id])
        await self.db.ask(checkpoints.advance_push, new_session, digest(recording.decode()), step)
        self._publish(updates)

    async def settle(self, source: str, silent_s: float, *, end: bool) -> None:
        """Analyse what silent sessions still hold back and, if asked to, end them with their summaries."""
        before = time.time() - silent_s
        while rows := await self.db.ask(checkpoints.silent, source, before, _AT_ONCE, connected=not end):
            for row in rows:
                self._publish(await self.db.wait(self._settle, row, end=end))

    def _publish(self, updates: Updates) -> None:
        for session, message in updates:
            self.broadcast.publish(session, message)

    def _settle(self, row: Any, *, end: bool) -> Updates:
        updates = Updates()
        upto = row.profile.get("roster_upto")

        def advance(saved: SavedSession) -> Checkpoint:
            progress = SessionTracker(saved, self.bundle, gallery)
            push = PushStream.restore(saved.push_state) if saved.push_state else None
            events = [event for samples in (push.flush() if push else ()) for event in progress.feed(samples)]
            if end:
                last, point = progress.finish("abandoned" if push is None else "end")
                events += last
            else:
                point = progress.checkpoint(connected=False)
            _tell(updates, saved, events)
            return point if push is None else _with_push(point, push)

        def step(saved: SavedSession) -> Checkpoint:
            try:
                point = advance(saved)
            except Exception as error:  # it must still close, or it would be tried for ever
                if isinstance(error, GaitstreamError):
                    log("session cut short", logging.WARNING, session=saved.id, reason=error.code)
                else:
                    log_bug("session cut short", session=saved.id)
                updates.clear()
                counters = saved.epoch, saved.revision + 1, saved.next_seq, saved.next_event
                point = Checkpoint(
                    saved.id, *counters, None, saved.summary, connected=False, end_reason="abandoned"
                )
            if point.end_reason is not None:
                log("session ended", session=saved.id, reason=point.end_reason)
                updates.append((saved, summary_message(saved.id, point.summary, point.end_reason)))
            return point

        try:
            gallery = None if upto is None else self.galleries.get(row.tenant, upto)
        except BundleError:  # the models were changed for some that cannot identify
            gallery = None
        checkpoints.advance_silent(self.db.blocking, row.id, row.updated_at, step)
        return updates


def _tell(updates: Updates, saved: SavedSession, events: list[Event]) -> None:
    if events:
        updates.append((saved, {"type": "events", "events": events}))


def _with_push(point: Checkpoint, push: PushStream) -> Checkpoint:
    summary = dict(point.summary or {})
    summary["warnings"] = [*push.warnings, *summary["warnings"]]
    return replace(point, summary=summary, push_state=push.save())
