"""Carries live messages to watchers in this process and, through Redis Streams, to everyone else.

Delivery is best effort and never holds up a phone. The database is the record: a watcher fills any
hole from there.
"""

import asyncio
import logging
import secrets
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import orjson

from gaitstream.errors import InputError
from gaitstream.server.logs import log
from gaitstream.server.metrics import Metrics
from gaitstream.server.settings import Settings
from gaitstream.store.ownership import SavedSession

KEY_PREFIX = "gaitstream:events:"
_FORMAT_VERSION = 1
_SESSION_IN_LINE = slice(len('{"session":"'), len('{"session":"') + 32)
_MAX_OUTBOX_BYTES = 8 * 2**20
_MAX_INBOX_MESSAGES = 256
_GATHER_S = 0.05
_RETRY_S = 1.0
_TRIM_EVERY_S = 30

Inbox = asyncio.Queue[bytes]


class Broadcast:
    """`run` must be running for anything to reach or leave Redis."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self.redis_up: bool | None = None  # None without Redis, or before it was tried
        self._metrics = metrics
        self._keep_ms = int(settings.redis_keep_s * 1000)
        self._redis = _connect(settings.redis_url.get_secret_value()) if settings.redis_url else None
        self._origin = secrets.token_hex(8).encode()
        self._inboxes: dict[str, dict[Inbox, str]] = {}  # by session; each with its tenant
        self._outbox: dict[str, list[bytes]] = {}  # by tenant
        self._outbox_bytes = 0
        self._watched = asyncio.Event()

    def publish(self, session: SavedSession, message: Mapping[str, Any]) -> None:
        if self._redis is None and session.id not in self._inboxes:
            return
        line = orjson.dumps({"session": session.id, "walker": session.walker, **message})
        self._deliver(session.id, line)
        if self._redis is None:
            return
        if self._outbox_bytes > _MAX_OUTBOX_BYTES:
            self._metrics.redis_dropped.inc()
        else:
            self._outbox.setdefault(session.tenant, []).append(line)
            self._outbox_bytes += len(line)

    @contextmanager
    def subscribe(self, tenant: str, session_id: str) -> Iterator[Inbox]:
        """A queue of a session's messages as JSON. When it is full, newer ones are dropped."""
        inbox: Inbox = asyncio.Queue(_MAX_INBOX_MESSAGES)
        self._inboxes.setdefault(session_id, {})[inbox] = tenant
        self._watched.set()
        try:
            yield inbox
        finally:
            del self._inboxes[session_id][inbox]
            if not self._inboxes[session_id]:
                del self._inboxes[session_id]

    async def run(self) -> None:
        if self._redis is not None:
            await asyncio.gather(self._write(self._redis), self._read(self._redis))

    async def close(self) -> None:
        if self._redis is not None:
            if self._outbox and self.redis_up:
                await self._flush(self._redis)
            await self._redis.aclose()

    def _deliver(self, session_id: str, line: bytes) -> None:
        for inbox in self._inboxes.get(session_id, ()):
            if not inbox.full():
                inbox.put_nowait(line)

    async def _write(self, redis: Any) -> None:
        trim_at = 0.0
        while True:
            await asyncio.sleep(_GATHER_S if self.redis_up is not False else _RETRY_S)
            if time.monotonic() > trim_at or self.redis_up is False:
                trim_at = time.monotonic() + _TRIM_EVERY_S
                await self._flush(redis, trim=True)
            elif self._outbox:
                await self._flush(redis)

    async def _flush(self, redis: Any, *, trim: bool = False) -> None:
        """One entry for each tenant: a command for each message would cost more than making it did."""
        outbox, self._outbox, self._outbox_bytes = self._outbox, {}, 0
        oldest = max(0, int(time.time() * 1000) - self._keep_ms)
        pipeline = redis.pipeline(transaction=False)
        for tenant, lines in outbox.items():
            entry = {"version": _FORMAT_VERSION, "origin": self._origin, "messages": b"\n".join(lines)}
            pipeline.xadd(KEY_PREFIX + tenant, entry, minid=oldest)
        try:
            if trim:  # rather than let keys expire, which would delete their consumers' groups too
                async for key in redis.scan_iter(f"{KEY_PREFIX}*", count=1000):
                    pipeline.xtrim(key, minid=oldest, approximate=False)
            await pipeline.execute()
        except Exception as error:  # whatever Redis does, phones must go on
            self._metrics.redis_dropped.inc(sum(map(len, outbox.values())))
            if self.redis_up is not False:
                log("redis down", logging.WARNING, reason=await _explain(redis, error))
            self.redis_up = False
        else:
            if self.redis_up is False:
                log("redis back")
            self.redis_up = True

    async def _read(self, redis: Any) -> None:
        cursors: dict[bytes, bytes] = {}
        while True:
            tenants = {tenant for inboxes in self._inboxes.values() for tenant in inboxes.values()}
            keys = {(KEY_PREFIX + tenant).encode() for tenant in tenants}
            cursors = {key: cursor for key, cursor in cursors.items() if key in keys}
            if not keys:
                self._watched.clear()
                await self._watched.wait()
                continue
            try:
                for key in keys - cursors.keys():
                    newest = await redis.xrevrange(key, count=1)
                    cursors[key] = newest[0][0] if newest else b"0"
                for key, entries in await redis.xread(cursors, count=100, block=500) or ():
                    cursors[key] = entries[-1][0]
                    for _, entry in entries:
                        if entry.get(b"origin") != self._origin:
                            for line in entry.get(b"messages", b"").split(b"\n"):
                                self._deliver(line[_SESSION_IN_LINE].decode(), line)
            except Exception:  # the writing side logs the outage; watchers read the database meanwhile
                cursors.clear()
                await asyncio.sleep(_RETRY_S)


async def _explain(redis: Any, error: Exception) -> str:
    """Redis before 6.2 cannot trim a stream by age, and says only that the command is wrong."""
    from redis.exceptions import RedisError, ResponseError

    if isinstance(error, ResponseError):
        with suppress(RedisError, OSError, KeyError, ValueError):
            version = str((await redis.info("server"))["redis_version"])
            if tuple(map(int, version.split(".")[:2])) < (6, 2):
                return f"This Redis is version {version}, and 6.2 or later is needed. Upgrade it."
    return str(error)


def _connect(url: str) -> Any:
    try:
        from redis.asyncio import Redis
        from redis.asyncio.retry import Retry
        from redis.backoff import NoBackoff
    except ModuleNotFoundError as error:
        raise InputError("Redis needs the cluster extra: pip install '.[cluster]' in a clone.") from error
    try:
        return Redis.from_url(
            url, protocol=2, socket_timeout=2, socket_connect_timeout=2, retry=Retry(NoBackoff(), 1)
        )
    except ValueError:
        raise InputError(
            "GAITSTREAM_REDIS_URL must look like redis://:password@host:6379/0.", code="invalid_setting"
        ) from None
