"""Chores that every process does. Each is safe when several do it at once."""

import asyncio
import ctypes
import gc
import sys
import time
from collections.abc import Awaitable, Callable
from functools import partial

from gaitstream.server.async_database import AsyncDatabase
from gaitstream.server.batch.pool import AnalysisPool
from gaitstream.server.galleries import GalleryCache
from gaitstream.server.live.streams import Streams
from gaitstream.server.live.unattended import UnattendedSessions
from gaitstream.server.logs import log, log_bug
from gaitstream.server.settings import Settings
from gaitstream.store import credentials, sessions
from gaitstream.store.database import Database, StorageError

Chore = Callable[[], Awaitable[None]]

_PUSH_QUIET_S = 5
_GRACE_S = 120
_SESSIONS_AT_ONCE = 20
_CLOSED_PER_COLLECTION = 50


async def keep_house(
    settings: Settings,
    db: AsyncDatabase,
    streams: Streams,
    unattended: UnattendedSessions,
    galleries: GalleryCache,
    pool: AnalysisPool,
) -> None:
    """Run until cancelled."""
    windows_s = {"stream": settings.resume_window_s, "sensor-logger": settings.push_idle_s}
    await asyncio.gather(
        _every(1, partial(_serve_watchers, db, streams)),
        _every(2, partial(_apply_removals, db, streams, galleries)),
        _every(2, partial(unattended.settle, "sensor-logger", _PUSH_QUIET_S, end=False)),
        *(_every(min(60, s / 4), _closer(db, unattended, source, s)) for source, s in windows_s.items()),
        _every(0.5, partial(_return_memory, streams)),
        _every(600, partial(_apply_retention, db, pool, settings.retention_days)),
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


async def _apply_removals(db: AsyncDatabase, streams: Streams, galleries: GalleryCache) -> None:
    """Make streams under way feel a key revoked, or a template deleted, through another process."""
    if key_ids := streams.keys_in_use():
        streams.close_revoked(await db.ask(credentials.revoked_among, key_ids))
    await db.wait(galleries.forget_deleted)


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


async def _apply_retention(db: AsyncDatabase, pool: AnalysisPool, days: float | None) -> None:
    await db.wait(pool.remove_leftovers)
    await db.ask(credentials.forget_expired_tokens)
    if days is not None:
        before = time.time() - days * 86400
        while count := await db.ask(sessions.delete_ended_before, before, _SESSIONS_AT_ONCE):
            log("sessions expired", count=count)


def _closer(db: AsyncDatabase, unattended: UnattendedSessions, source: str, window_s: float) -> Chore:
    """A chore that ends the sessions whose phones have been away for longer than `window_s`."""
    reachable_since = time.monotonic()

    async def close() -> None:
        nonlocal reachable_since
        try:
            # After an outage of the server or the database, phones first get their chance to come back.
            if time.monotonic() - reachable_since > min(window_s, _GRACE_S):
                await unattended.settle(source, window_s, end=True)
            else:
                await db.ask(Database.check)
        except StorageError:
            reachable_since = time.monotonic()

    return close
