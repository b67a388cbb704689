"""Chores that every process does. Each is safe when several do it at once."""

import asyncio
import ctypes
import gc
import sys
import time
from collections.abc import Awaitable, Callable
from functools import partial

from gaitstream.server.access import Access
from gaitstream.server.async_database import AsyncDatabase
from gaitstream.server.batch.pool import AnalysisPool
from gaitstream.server.galleries import GalleryCache
from gaitstream.server.live.streams import Streams
from gaitstream.server.live.unattended import UnattendedSessions
from gaitstream.server.logs import log, log_bug
from gaitstream.server.settings import Settings
from gaitstream.store import credentials, deletions, reopening, sessions
from gaitstream.store.database import Database, StorageError

Chore = Callable[[], Awaitable[None]]

_PUSH_QUIET_S = 5
_GRACE_S = 120
_SESSIONS_AT_ONCE = 20
_CLOSED_PER_COLLECTION = 50


async def keep_house(
    settings: Settings,
    db: AsyncDatabase,
    access: Access,
    streams: Streams,
    unattended: UnattendedSessions,
    galleries: GalleryCache,
    pool: AnalysisPool,
) -> None:
    """Run until cancelled."""
    windows_s = {"stream": settings.resume_window_s, "sensor-logger": settings.push_idle_s}
    await asyncio.gather(
        _every(1, partial(_serve_watchers, db, streams)),
        _every(2, partial(_apply_removals, db, access, streams, galleries)),
        _every(2, partial(unattended.settle, "sensor-logger", _PUSH_QUIET_S, end=False)),
        *(_close_abandoned(db, unattended, source, s) for source, s in windows_s.items()),
        _every(0.5, partial(_return_memory, streams)),
        _every(60, partial(asyncio.to_thread, pool.remove_leftovers)),
        _every(min(600, settings.reopen_days * 86400), partial(_apply_retention, db, settings)),
    )


async def _every(period_s: float, chore: Chore) -> None:
    while True:
        try:
            await chore()
        except StorageError:
            pass  # /readyz reports it, and the next round makes up for this one
        except Exception:
            log_bug("chore failed")
        await asyncio.sleep(period_s)


async def _serve_watchers(db: AsyncDatabase, streams: Streams) -> None:
    if streams:
        streams.save_now(await db.ask(sessions.watched))


async def _apply_removals(
    db: AsyncDatabase, access: Access, streams: Streams, galleries: GalleryCache
) -> None:
    """Make streams under way feel a revocation, a first key or a deleted template from another process."""
    if streams:
        revoked = await db.ask(credentials.revoked_among, streams.keys_in_use())
        streams.close_revoked(revoked, needs_login=await access.needs_login())
    await db.wait(galleries.forget_deleted)
    await db.ask(Database.scrub, if_due=True)


async def _return_memory(streams: Streams) -> None:
    """Closed sockets leave reference cycles, and glibc keeps the holes that those leave in its heap.

    A collection walks all open streams, so it waits until at least as many have closed.
    """
    if streams.closed_since_collection < max(_CLOSED_PER_COLLECTION, len(streams)):
        return
    streams.closed_since_collection = 0
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        await asyncio.to_thread(trim, 0)


async def _apply_retention(db: AsyncDatabase, settings: Settings) -> None:
    before = time.time() - settings.reopen_days * 86400
    while await db.ask(reopening.forget, before, _SESSIONS_AT_ONCE):
        pass
    await db.ask(deletions.forget, before - settings.resume_window_s)
    await db.ask(credentials.forget_expired_tokens, before)
    if settings.retention_days is not None:
        before = time.time() - settings.retention_days * 86400
        while count := await db.ask(sessions.delete_ended_before, before, _SESSIONS_AT_ONCE):
            log("sessions expired", count=count)


async def _close_abandoned(
    db: AsyncDatabase, unattended: UnattendedSessions, source: str, window_s: float
) -> None:
    """End the sessions whose phones have been away for longer than `window_s`."""
    period_s, grace_s = min(60, window_s / 4), min(window_s, _GRACE_S)
    reachable_since, due_at = time.monotonic(), time.time()

    async def close() -> None:
        nonlocal reachable_since, due_at
        if time.time() - due_at > grace_s / 2:  # only the wall clock shows that the machine was asleep
            reachable_since = time.monotonic()
        try:
            # After an outage of the server or the database, phones first get their chance to come back.
            if time.monotonic() - reachable_since > grace_s:
                await unattended.settle(source, window_s, end=True)
            else:
                await db.ask(Database.check)
        except StorageError:
            reachable_since = time.monotonic()
        due_at = time.time() + period_s

    await _every(period_s, close)
