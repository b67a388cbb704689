"""Watching a session: its history, then its live events, each once and in order, from any replica."""

import asyncio
import time
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import orjson
from starlette.datastructures import QueryParams
from starlette.types import Scope

from gaitstream.errors import GaitstreamError, InputError
from gaitstream.events import Event
from gaitstream.server.access import SUBPROTOCOL, Access, secret_of
from gaitstream.server.async_database import AsyncDatabase
from gaitstream.server.fields import checked_session_id
from gaitstream.server.live.broadcast import Broadcast
from gaitstream.server.live.client_socket import ClientSocket, SocketClosed
from gaitstream.server.live.session_tracker import summary_message
from gaitstream.server.live.stream import EVENTS_PER_MESSAGE
from gaitstream.server.live.streams import Streams
from gaitstream.server.logs import log_bug
from gaitstream.server.metrics import Metrics
from gaitstream.server.refusals import internal_error, refusal, restarting
from gaitstream.server.schemas import Session
from gaitstream.server.settings import Settings
from gaitstream.store import sessions
from gaitstream.store.database import StorageError

Message = dict[str, Any]

_FED_WITHIN_S = 2.0  # a live stream has a window event more often than this
_POLL_S = 0.5
_RECHECK_S = 5.0  # for a revoked key or a deleted session
_SILENCE_S = 15.0
_MAX_AHEAD = 2000


@dataclass
class Watchers:
    """All watchers of a process."""

    settings: Settings
    metrics: Metrics
    access: Access
    db: AsyncDatabase
    broadcast: Broadcast
    streams: Streams
    _count: int = 0

    async def follow(self, secret: str | None, session_id: str, after: int) -> AsyncGenerator[Message | None]:
        """Yield `session`, then `events` with ids above `after`, then `summary`; None marks a long silence.

        Live messages are the fast way. Whenever they leave a hole or fall silent, the database is read,
        and the stream's owner is asked to commit more often.
        """
        tenant = (await self.access.for_key(secret)).tenant
        session = await self.db.ask(sessions.get, tenant, checked_session_id(session_id))
        with self._seat(), self.broadcast.subscribe(tenant, session_id) as inbox:
            yield {"type": "session", **Session(**session).model_dump(mode="json")}
            ahead: dict[int, Event] = {}
            spoke_at = time.monotonic()
            read_at = fed_at = marked_until = float("-inf")
            while not self.streams.draining:
                now = time.monotonic()
                starved = bool(ahead) or now - fed_at > _FED_WITHIN_S
                if now - read_at >= (_POLL_S if starved else _RECHECK_S):
                    read_at = now
                    with suppress(StorageError):  # live events go on without the database
                        await self.access.for_key(secret)
                        session = await self.db.ask(sessions.get, tenant, session_id)
                        while after < session["events"] - 1:
                            events, _ = await self.db.ask(
                                sessions.read_events, tenant, session_id, after, EVENTS_PER_MESSAGE
                            )
                            yield {"type": "events", "events": events}
                            after = events[-1]["id"]
                        if session["status"] == "ended":
                            yield summary_message(session_id, session["summary"], session["end_reason"])
                            return
                        if starved and session["live"] and session["source"] == "stream":
                            self.streams.save_now([session_id])
                            if now > marked_until - 2:
                                marked_until = now + 5
                                await self.db.ask(sessions.mark_watched, session_id, time.time() + 5)
                else:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_POLL_S):
                            message = orjson.loads(await inbox.get())
                        fed_at = time.monotonic()
                        if message["type"] != "events":  # the end: the database has it all now
                            read_at = float("-inf")
                        elif len(ahead) < _MAX_AHEAD:
                            ahead.update((event["id"], event) for event in message["events"])
                ahead = {number: event for number, event in ahead.items() if number > after}
                events = []
                while after + 1 in ahead:
                    after += 1
                    events.append(ahead.pop(after))
                if events:
                    yield {"type": "events", "events": events}
                elif now - spoke_at > _SILENCE_S:
                    spoke_at = now
                    yield None
            raise restarting()

    async def serve(self, scope: Scope, socket: ClientSocket, session_id: str) -> None:
        """Handle one WebSocket to `/v1/sessions/{id}/live`."""
        with suppress(SocketClosed):
            await socket.accept(SUBPROTOCOL if SUBPROTOCOL in scope["subprotocols"] else None)
            telling = asyncio.create_task(self._tell(scope, socket, session_id))
            try:
                while True:  # a watcher has nothing to say, but only reading shows that it has left
                    await socket.next_message()
            finally:
                telling.cancel()

    async def _tell(self, scope: Scope, socket: ClientSocket, session_id: str) -> None:
        error = None
        try:
            after = QueryParams(scope["query_string"]).get("after", "-1")
            if after != "-1" and not (after.isascii() and after.isdigit() and len(after) < 16):
                raise InputError("'after' must be an event's id, or -1.", code="invalid_request")
            async with aclosing(self.follow(secret_of(scope), session_id, int(after))) as messages:
                async for message in messages:
                    if message is not None:
                        async with asyncio.timeout(self.settings.slow_reader_s):
                            await socket.tell(message)
        except SocketClosed:
            return
        except TimeoutError:
            error = refusal("slow_reader", "Events were not read. Connect again with 'after'.")
        except GaitstreamError as refused:
            error = refused
        except Exception:
            log_bug("watcher failed")
            error = internal_error()
        if error is not None:
            self.metrics.refusals.labels(error.code).inc()
        await socket.close(error)

    @contextmanager
    def _seat(self) -> Iterator[None]:
        limit = self.settings.max_watchers
        if self._count >= limit:
            raise refusal(
                "too_many_watchers", f"This server already has its {limit} watchers. Try again later."
            )
        self._count += 1
        try:
            with self.metrics.watchers.track_inprogress():
                yield
        finally:
            self._count -= 1
