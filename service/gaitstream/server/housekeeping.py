"""Chores that every process does. Each is safe when several do it at once."""

from __future__ import annotations

import asyncio
import ctypes
import gc
import sys
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING

from gaitstream.server.live.unattended import settle
from gaitstream.server.logs import log, log_bug
from gaitstream.store import checkpoints, credentials, sessions
from gaitstream.store.database import Database, StorageError

if TYPE_CHECKING:
    from gaitstream.server.service import Service

_PUSH_QUIET_S = 5
_GRACE_S = 120
_SESSIONS_AT_ONCE = 20
_CLOSED_PER_COLLECTION = 50


async def keep_house(service: Service) -> None:
    """Run until cancelled."""
    settings = service.settings
    windows_s = {"stream": settings.resume_window_s, "sensor-logger": settings.push_idle_s}
    await asyncio.gather(
        _every(1, partial(_serve_watchers, service)),
        _every(2, partial(_apply_removals, service)),
        _every(2, partial(_settle, service, "sensor-logger", _PUSH_QUIET_S, end=False)),
        *(_every(min(60, s / 4), _closer(service, source, s)) for source, s in windows_s.items()),
        _every(0.5, partial(_return_memory, service)),
        _every(600, partial(_apply_retention, service)),
    )


async def _every(period_s: float, chore: Callable[[], Awaitable[None]]) -> None:
    while True:
        try:
            await chore()
        except StorageError:
            pass  # /readyz reports it, and the next round makes up for this one
        except Exception:
            log_bug("chore failed")
        await asyncio.sleep(period_s)


async def _serve_watchers(service: Service) -> None:
    if service.streams:
        service.streams.save_now(await service.ask(sessions.watched))


async def _apply_removals(service: Service) -> None:
    """Make streams under way feel a key revoked, or a template deleted, through another process."""
    if key_ids := service.streams.keys_in_use():
        service.streams.close_revoked(await service.ask(credentials.revoked_among, key_ids))
    await service.wait(service.galleries.forget_deleted)


async def _return_memory(service: Service) -> None:
    """Closed sockets leave reference cycles, and glibc keeps the holes that those leave in its heap.

    A collection walks all open streams, so it waits until at least as many have closed.
    """
    streams = service.streams
    if streams.closed_since_collection < max(_CLOSED_PER_COLLECTION, len(streams)):
        return
    streams.closed_since_collection = 0
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        await asyncio.to_thread(trim, 0)


async def _apply_retention(service: Service) -> None:
    await service.wait(service.pool.remove_leftovers)
    await service.ask(credentials.forget_expired_tokens)
    if (days := service.settings.retention_days) is not None:
        before = time.time() - days * 86400
        while count := await service.ask(sessions.delete_ended_before, before, _SESSIONS_AT_ONCE):
            log("sessions expired", count=count)


def _closer(service: Service, source: str, window_s: float) -> Callable[[], Awaitable[None]]:
    """A chore that ends the sessions whose phones have been away for longer than `window_s`."""
    reachable_since = time.monotonic()

    async def close() -> None:
        nonlocal reachable_since
        try:
            # After an outage of the server or the database, phones first get their chance to come back.
            if time.monotonic() - reachable_since > min(window_s, _GRACE_S):
                await _settle(service, source, window_s, end=True)
            else:
                await service.ask(Database.check)
        except StorageError:
            reachable_since = time.monotonic()

    return close


async def _settle(service: Service, source: str, silent_s: float, *, end: bool) -> None:
    before = time.time() - silent_s
    while rows := await service.ask(checkpoints.silent, source, before, _SESSIONS_AT_ONCE, connected=not end):
        for row in rows:
            for session, message in await service.wait(settle, service, row, end=end):
                service.broadcast.publish(session, message)
