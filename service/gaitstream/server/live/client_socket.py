"""The other end of a WebSocket, straight on ASGI: each wrapper above it would cost time on every frame."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from time import monotonic
from typing import Any

import orjson
from starlette.types import Receive, Send

from gaitstream.errors import GaitstreamError
from gaitstream.server.refusals import error_message, wire_codes

_FAREWELL_S = 2


class SocketClosed(Exception):
    """The connection has closed."""


class ClientSocket:
    """One socket.

    Attributes:
        blocked_since: when the send now in progress began; 0 if there is none.
    """

    __slots__ = ("_receive", "_send", "blocked_since")

    def __init__(self, receive: Receive, send: Send) -> None:
        self._receive = receive
        self._send = send
        self.blocked_since = 0.0

    async def accept(self, subprotocol: str | None = None) -> None:
        await self._receive()
        try:
            await self._send({"type": "websocket.accept", "subprotocol": subprotocol})
        except OSError:
            raise SocketClosed from None

    async def receive(self) -> bytes | str:
        message = await self._receive()
        data = message.get("bytes")
        if data is None:
            data = message.get("text")
            if data is None:
                raise SocketClosed
        return data

    async def send(self, message: Mapping[str, Any]) -> None:
        self.blocked_since = monotonic()
        try:
            await self._send({"type": "websocket.send", "text": orjson.dumps(message).decode()})
        except (OSError, RuntimeError):  # uvicorn raises the second once it has closed the socket itself
            raise SocketClosed from None
        self.blocked_since = 0.0

    async def close(self, error: GaitstreamError | None, *last: Mapping[str, Any]) -> None:
        """Send some last messages and the error, if any, and close; give up if they are not read."""
        with suppress(SocketClosed, OSError, RuntimeError):
            async with asyncio.timeout(_FAREWELL_S):
                for message in last:
                    await self.send(message)
                if error is None:
                    await self._send({"type": "websocket.close", "code": 1000})
                else:
                    await self.send(error_message(error))
                    code = wire_codes(error).close_code
                    await self._send({"type": "websocket.close", "code": code, "reason": error.code})
