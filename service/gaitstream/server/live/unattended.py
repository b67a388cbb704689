"""Sessions that no connection holds: Sensor Logger's pushes, and streams whose phone never came back.

Each step loads the session, moves it on with nothing locked, and commits that unless the session has moved
meanwhile, so any replica may take any step. Its messages are published once it is durable.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import orjson

from gaitstream.errors import GaitstreamError
from gaitstream.events import Event
from gaitstream.formats.push import PushMessage, PushStream, decode_push
from gaitstream.inference.bundle import Bundle
from gaitstream.server.async_database import AsyncDatabase
from gaitstream.server.galleries import GalleryCache
from gaitstream.server.live.broadcast import Broadcast
from gaitstream.server.live.session_tracker import SessionTracker, summary_message
from gaitstream.server.logs import log, log_bug
from gaitstream.server.refusals import refusal
from gaitstream.store import ownership
from gaitstream.store.checkpoints import Checkpoint
from gaitstream.store.credentials import digest
from gaitstream.store.database import StorageError
from gaitstream.store.ownership import NewSession, SavedSession

_AT_ONCE = 20
_THREADS = 3  # not those of queries, which a large push would keep from every tenant

Updates = list[tuple[SavedSession, dict[str, Any]]]
Result = TypeVar("Result")


@dataclass
class UnattendedSessions:
    db: AsyncDatabase
    galleries: GalleryCache
    bundle: Bundle
    broadcast: Broadcast

    def __post_init__(self) -> None:
        self._threads = ThreadPoolExecutor(_THREADS, "unattended")
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def decode_push(self, body: bytes) -> PushMessage:
        return await self._aside(decode_push, body)

    async def take_push(self, new_session: NewSession, message: PushMessage) -> None:
        """Add one message of the app to its recording's session."""
        caller, updates = new_session.caller, Updates()

        def step(saved: SavedSession) -> Checkpoint | None:
            updates.clear()
            if caller.expired and saved.token_digest != caller.token_digest:
                raise refusal("token_expired", "The token has expired. Renew it, or make a new one.")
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
        key = digest(recording.decode())
        async with self._turns.setdefault(key, asyncio.Lock()):  # or all but one would be analysed in vain
            await self._aside(ownership.advance_push, self.db.blocking, new_session, key, step)
            self._publish(updates)

    async def settle(self, source: str, silent_s: float, *, end: bool) -> None:
        """Analyse what silent sessions still hold back and, if asked to, end them with their summaries."""
        before = time.time() - silent_s
        while found := await self.db.ask(ownership.silent, source, before, _AT_ONCE, connected=not end):
            for session_id in found:
                self._publish(await self._aside(self._settle, session_id, before, end))

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    async def _aside(self, work: Callable[..., Result], *arguments: Any) -> Result:
        return await self.db.wait_on(self._threads, work, *arguments)

    def _publish(self, updates: Updates) -> None:
        for session, message in updates:
            self.broadcast.publish(session, message)

    def _settle(self, session_id: str, before: float, end: bool) -> Updates:
        updates = Updates()

        def advance(saved: SavedSession) -> Checkpoint:
            progress = SessionTracker(saved, self.bundle, self.galleries.of_session(saved))
            push = PushStream.restore(saved.push_state) if saved.push_state else None
            held = push.flush(await_missing=not end) if push else ()
            events = [event for samples in held for event in progress.feed(samples)]
            if end:
                last, point = progress.finish("abandoned" if push is None else "end")
                events += last
            else:
                point = progress.checkpoint(connected=False)
            _tell(updates, saved, events)
            return point if push is None else _with_push(point, push)

        def step(saved: SavedSession) -> tuple[Checkpoint, bool]:
            try:
                point, may_reopen = advance(saved), end
            except StorageError:
                raise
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
                may_reopen = False
            if point.end_reason is not None:
                updates.append((saved, summary_message(saved.id, point.summary, point.end_reason)))
            return point, may_reopen

        if not ownership.advance_silent(self.db.blocking, session_id, before, step):
            return []
        if updates and (reason := updates[-1][1].get("end_reason")):
            log("session ended", session=session_id, reason=reason)
        return updates


def _tell(updates: Updates, saved: SavedSession, events: list[Event]) -> None:
    if events:
        updates.append((saved, {"type": "events", "events": events}))


def _with_push(point: Checkpoint, push: PushStream) -> Checkpoint:
    summary = dict(point.summary or {})
    summary["warnings"] = [*push.warnings, *summary["warnings"]]
    return replace(point, summary=summary, push_state=push.save())
