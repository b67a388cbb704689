"""The other end of a WebSocket.

uvicorn makes the handshake, the pings and the close, and ASGI carries those past the same guards as any
request. Messages take a shorter way, through callbacks: ASGI's queue, its task switches, and its pausing of
the socket after each message would cost as much as all the rest of a socket.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from time import monotonic
from typing import Any, cast

import orjson
from starlette.types import Scope
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame
from websockets.protocol import State

from gaitstream.errors import GaitstreamError
from gaitstream.server.refusals import error_message, wire_codes

_EXTENSION = "gaitstream.socket"
_FAREWELL_S = 2


class SocketClosed(Exception):
    """The connection has closed."""


class ClientSocket(WebSocketsSansIOProtocol):
    """One socket, as uvicorn's protocol for it.

    Attributes:
        inbox: the messages that have not been taken. While it holds two, the socket is not read.
        listener: is called when a message has come, or the connection has closed.
        blocked_since: since when the other end has left too much unread; 0 if it has not.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.inbox: deque[bytes | str] = deque()
        self._news = asyncio.Event()
        self.listener: Callable[[], None] = self._news.set
        self.blocked_since = 0.0
        self.is_closed = False

    @staticmethod
    def of(scope: Scope) -> "ClientSocket":
        return scope["extensions"][_EXTENSION]

    async def accept(self, subprotocol: str | None = None) -> None:
        try:
            await self.send({"type": "websocket.accept", "subprotocol": subprotocol})
        except OSError:
            raise SocketClosed from None

    def take(self) -> bytes | str:
        """The oldest message of the inbox."""
        if self.read_paused and len(self.inbox) == 1:
            self.read_paused = False
            self.transport.resume_reading()
        return self.inbox.popleft()

    async def next_message(self) -> bytes | str:
        """For a socket that has been given no listener."""
        while not self.inbox:
            if self.is_closed:
                raise SocketClosed
            self._news.clear()
            await self._news.wait()
        return self.take()

    def write(self, message: Mapping[str, Any]) -> None:
        """Send without waiting. The caller must then heed `blocked_since`."""
        if self.conn.state is not State.OPEN or self.transport.is_closing():
            raise SocketClosed
        self.conn.send_text(orjson.dumps(message))
        self.transport.write(b"".join(self.conn.data_to_send()))

    async def tell(self, message: Mapping[str, Any]) -> None:
        """Send, once the other end has read enough."""
        await self.writable.wait()
        self.write(message)

    async def close(self, error: GaitstreamError | None, *last: Mapping[str, Any]) -> None:
        """Send some last messages and the error, if any, and close; give up if they are not read."""
        with suppress(SocketClosed, OSError, RuntimeError):
            async with asyncio.timeout(_FAREWELL_S):
                for message in last:
                    await self.tell(message)
                if error is None:
                    await self.send({"type": "websocket.close", "code": 1000})
                else:
                    await self.tell(error_message(error))
                    code = wire_codes(error).close_code
                    await self.send({"type": "websocket.close", "code": code, "reason": error.code})

    # The rest overrides uvicorn's.

    async def run_asgi(self) -> None:
        self.scope["extensions"][_EXTENSION] = cast(Any, self)
        await super().run_asgi()
        del self.scope["extensions"][_EXTENSION]  # or the socket's memory would wait for the collector

    def send_receive_event_to_app(self) -> None:
        if self.close_sent:
            self.frames = []
            return
        if self.curr_msg_data_type == "bytes":
            self.inbox.append(b"".join(self.frames))
        else:
            try:
                self.inbox.append(b"".join(self.frames).decode())
            except UnicodeDecodeError:
                self.conn.send_close(1007, "A text message must be UTF-8.")
                return self.handle_parser_exception()
        self.frames = []
        if len(self.inbox) > 1 and not self.read_paused:
            self.read_paused = True
            self.transport.pause_reading()
        self.listener()

    def pause_writing(self) -> None:
        super().pause_writing()
        self.blocked_since = monotonic()

    def resume_writing(self) -> None:
        super().resume_writing()
        self.blocked_since = 0.0

    def handle_close(self, event: Frame) -> None:
        super().handle_close(event)
        self._end()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._end()

    def _end(self) -> None:
        self.is_closed = True
        self.listener()
