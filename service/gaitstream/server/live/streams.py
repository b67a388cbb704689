"""All streams of a process: who may have one, their deadlines, and their end when the server stops."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from time import monotonic, time

from starlette.types import Scope

from gaitstream.errors import GaitstreamError
from gaitstream.server.access import Access, secret_of
from gaitstream.server.live.acks import lost_session
from gaitstream.server.live.client_socket import ClientSocket, SocketClosed
from gaitstream.server.live.opening import Opened
from gaitstream.server.live.protocol import Start
from gaitstream.server.live.stream import Stream
from gaitstream.server.live.writer import CheckpointWriter
from gaitstream.server.logs import log
from gaitstream.server.metrics import Metrics
from gaitstream.server.refusals import refusal, restarting
from gaitstream.server.settings import Settings
from gaitstream.store.checkpoints import CommitOutcome
from gaitstream.store.credentials import Caller
from gaitstream.store.database import StorageError
from gaitstream.store.ownership import SavedSession

_TICK_S = 0.5
_SAVES_PER_TURN = 10
_DRAIN_S = 10


@dataclass
class Streams:
    """`run` must be running for deadlines to apply."""

    settings: Settings
    metrics: Metrics
    access: Access
    writer: CheckpointWriter
    new_stream: Callable[[ClientSocket], Stream]
    open_session: Callable[[Caller, Start, float], Awaitable[Opened]]

    def __post_init__(self) -> None:
        self.draining = False
        self.closed_since_collection = 0
        self._all: set[Stream] = set()
        self._owners: dict[str, Stream] = {}
        self._per_key: Counter[str | None] = Counter()
        self._per_token: Counter[str | None] = Counter()

    def __len__(self) -> int:
        return len(self._all)

    async def serve(self, scope: Scope, socket: ClientSocket) -> None:
        """Handle one connection to `/v1/stream`."""
        connected_at = time()
        with suppress(SocketClosed):
            await socket.accept()
            if self.draining or len(self._all) >= self.settings.max_streams:
                error = restarting() if self.draining else _too_many("server", self.settings.max_streams)
                self.metrics.refusals.labels(error.code).inc()
                await socket.close(error)
                return
            stream = self.new_stream(socket)
            self._all.add(stream)
            self.metrics.streams.inc()
            try:
                await stream.run(partial(self._attach, scope, stream, connected_at))
            finally:
                self._forget(stream)

    async def _attach(
        self, scope: Scope, stream: Stream, connected_at: float, start: Start
    ) -> tuple[SavedSession, str]:
        caller = await self.access.for_phone(start.token or secret_of(scope))
        self._admit(stream, caller, start.resume.session if start.resume else None)
        saved, resume_token, stream.progress = await self.open_session(caller, start, connected_at)
        if stream.progress is not None:
            self._own(stream, saved)
        self.metrics.starts.labels("resumed" if start.resume else "new").inc()
        log("stream started", session=saved.id, tenant=saved.tenant, key=caller.key_id, epoch=saved.epoch)
        return saved, resume_token

    def _admit(self, stream: Stream, caller: Caller, resumes: str | None) -> None:
        """Count a stream against its key and token."""
        per_key, per_token = self.settings.max_streams_per_key, self.settings.max_streams_per_token
        former = self._owners.get(resumes or "")
        spare = int(former is not None and former.caller == caller)  # the half-open socket that it replaces
        if self._per_key[caller.key_id] >= per_key + spare:
            raise _too_many("key", per_key)
        if caller.token_digest and self._per_token[caller.token_digest] >= per_token + spare:
            raise _too_many("token", per_token)
        self._per_key[caller.key_id] += 1
        self._per_token[caller.token_digest] += 1
        stream.caller = caller

    def _own(self, stream: Stream, saved: SavedSession) -> None:
        """Record a session's new owner. A former one in another process finds out at its next commit."""
        former = self._owners.get(saved.id)
        if former and former.progress and former.progress.session.epoch > saved.epoch:
            raise lost_session(CommitOutcome.SUPERSEDED)  # two resumes raced, and this one lost
        self._owners[saved.id] = stream
        if former is not None:
            former.interrupt(lost_session(CommitOutcome.SUPERSEDED))

    def check_ready(self) -> None:
        """Raise why new streams should go elsewhere, if they should."""
        if self.draining:
            raise restarting()
        if self.writer.failure is not None:
            raise StorageError(self.writer.failure.message)

    def save_now(self, session_ids: Iterable[str]) -> None:
        """Commit those of the sessions that are streaming here."""
        for session_id in session_ids:
            if stream := self._owners.get(session_id):
                stream.save()
                self.writer.hurry()

    def close_deleted(self, session_ids: Iterable[str]) -> None:
        for session_id in session_ids:
            if stream := self._owners.get(session_id):
                stream.interrupt(lost_session(CommitOutcome.DELETED))

    def keys_in_use(self) -> list[str]:
        return [key_id for key_id in self._per_key if key_id is not None]

    def close_revoked(self, revoked: Collection[str], *, needs_login: bool) -> None:
        """Cut off the callers whose key's id or token's digest is among these, or who now lack a key."""
        for stream in self._all if revoked or (needs_login and None in self._per_key) else ():
            if (caller := stream.caller) is None:
                continue
            if caller.key_id in revoked or caller.token_digest in revoked:
                stream.interrupt(refusal("unauthorized", "The key or token was revoked."))
            elif needs_login and caller == Caller():
                stream.interrupt(refusal("unauthorized", "This server needs a key now. Resume with one."))

    async def run(self) -> None:
        while True:
            due_at = monotonic() + _TICK_S
            await asyncio.sleep(_TICK_S)
            now = monotonic()
            self.metrics.loop_lag.observe(max(0.0, now - due_at))
            self.metrics.flush()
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
        self.metrics.streams.dec()
        if stream.progress is not None and self._owners.get(stream.progress.session.id) is stream:
            del self._owners[stream.progress.session.id]
        if (caller := stream.caller) is not None:
            for counts, holder in ((self._per_key, caller.key_id), (self._per_token, caller.token_digest)):
                counts[holder] -= 1
                if not counts[holder]:
                    del counts[holder]
        stream.progress = None  # the stream may be in a cycle with an exception; its buffers need not wait


def _too_many(holder: str, limit: int) -> GaitstreamError:
    return refusal("too_many_streams", f"This {holder} already has its {limit} streams. Try again later.")
