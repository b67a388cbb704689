"""All streams of a process: who may have one, their deadlines, and their end when the server stops."""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from time import monotonic
from typing import TYPE_CHECKING

from starlette.types import Scope

from gaitstream.errors import GaitstreamError
from gaitstream.server.live.acks import lost_session
from gaitstream.server.live.client_socket import ClientSocket, SocketClosed
from gaitstream.server.live.stream import Stream
from gaitstream.server.refusals import refusal
from gaitstream.store.checkpoints import CommitOutcome
from gaitstream.store.credentials import Caller

if TYPE_CHECKING:
    from gaitstream.server.service import Service

_TICK_S = 0.5
_SAVES_PER_TURN = 10
_DRAIN_S = 10


def restarting() -> GaitstreamError:
    return refusal("restarting", "The server is restarting. Try again, or resume, in a moment.")


class Streams:
    """`run` must be running for deadlines to apply."""

    def __init__(self, service: Service) -> None:
        self.draining = False
        self.closed_since_collection = 0
        self._service = service
        self._all: set[Stream] = set()
        self._owners: dict[str, Stream] = {}
        self._per_key: Counter[str | None] = Counter()
        self._per_token: Counter[str | None] = Counter()

    def __len__(self) -> int:
        return len(self._all)

    async def serve(self, scope: Scope, socket: ClientSocket) -> None:
        """Handle one connection to `/v1/stream`."""
        service = self._service
        with suppress(SocketClosed):
            await socket.accept()
            if self.draining or len(self._all) >= service.settings.max_streams:
                error = restarting() if self.draining else _too_many("server", service.settings.max_streams)
                service.metrics.refusals.labels(error.code).inc()
                await socket.close(error)
                return
            stream = Stream(service, socket)
            self._all.add(stream)
            service.metrics.streams.inc()
            try:
                await stream.run(scope)
            finally:
                self._forget(stream)

    def admit(self, stream: Stream, caller: Caller, resumes: str | None) -> None:
        """Count a stream against its key and token."""
        settings = self._service.settings
        former = self._owners.get(resumes or "")
        spare = int(former is not None and former.caller == caller)  # the half-open socket that it replaces
        if self._per_key[caller.key_id] >= settings.max_streams_per_key + spare:
            raise _too_many("key", settings.max_streams_per_key)
        if (
            caller.token_digest
            and self._per_token[caller.token_digest] >= settings.max_streams_per_token + spare
        ):
            raise _too_many("token", settings.max_streams_per_token)
        self._per_key[caller.key_id] += 1
        self._per_token[caller.token_digest] += 1
        stream.caller = caller

    def own(self, stream: Stream, session_id: str) -> None:
        """Record a session's new owner. A former one in another process finds out at its next commit."""
        former = self._owners.get(session_id)
        if former is not None and _epoch(former) > _epoch(stream):  # two resumes raced, and this one lost
            raise lost_session(CommitOutcome.SUPERSEDED)
        self._owners[session_id] = stream
        if former is not None:
            former.interrupt(lost_session(CommitOutcome.SUPERSEDED))

    def save_now(self, session_ids: Iterable[str]) -> None:
        """Commit those of the sessions that are streaming here."""
        for session_id in session_ids:
            if stream := self._owners.get(session_id):
                stream.save()
                self._service.writer.hurry()

    def close_deleted(self, session_ids: Iterable[str]) -> None:
        for session_id in session_ids:
            if stream := self._owners.get(session_id):
                stream.interrupt(lost_session(CommitOutcome.DELETED))

    def keys_in_use(self) -> list[str]:
        return [key_id for key_id in self._per_key if key_id is not None]

    def close_revoked(self, key_ids: Collection[str]) -> None:
        for stream in self._all if key_ids else ():
            if stream.caller is not None and stream.caller.key_id in key_ids:
                stream.interrupt(refusal("unauthorized", "The key was revoked."))

    async def run(self) -> None:
        metrics = self._service.metrics
        while True:
            due_at = monotonic() + _TICK_S
            await asyncio.sleep(_TICK_S)
            now = monotonic()
            metrics.loop_lag.observe(max(0.0, now - due_at))
            metrics.flush()
            for count, stream in enumerate([stream for stream in self._all if stream.tick(now)], 1):
                stream.save()
                if not count % _SAVES_PER_TURN:  # when a network fails, thousands go quiet at once
                    await asyncio.sleep(0)

    async def drain(self) -> None:
        """Checkpoint and acknowledge every stream, and close it with 1012."""
        self.draining = True
        for stream in self._all:
            stream.interrupt(restarting())
        deadline = monotonic() + _DRAIN_S
        while self._all and monotonic() < deadline:
            await asyncio.sleep(0.02)

    def _forget(self, stream: Stream) -> None:
        self._all.remove(stream)
        self.closed_since_collection += 1
        self._service.metrics.streams.dec()
        if stream.progress is not None and self._owners.get(stream.progress.session.id) is stream:
            del self._owners[stream.progress.session.id]
        if (caller := stream.caller) is not None:
            for counts, holder in ((self._per_key, caller.key_id), (self._per_token, caller.token_digest)):
                counts[holder] -= 1
                if not counts[holder]:
                    del counts[holder]
        stream.progress = None  # the stream may be in a cycle with an exception; its buffers need not wait


def _epoch(stream: Stream) -> int:
    return stream.progress.session.epoch if stream.progress else -1


def _too_many(holder: str, limit: int) -> GaitstreamError:
    return refusal("too_many_streams", f"This {holder} already has its {limit} streams. Try again later.")
