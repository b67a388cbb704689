"""Sensor Logger shows its user nothing but the text of a 499, so a lasting refusal takes that form."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

import orjson
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gaitstream.server.refusals import PROBLEM_TYPE

PUSH_PATH = "/v1/push/sensor-logger"
SHOWN_IN_THE_APP = 499

_MAY_PASS = (408, 429)
_HEAD_BYTES = 2048
_HEAD_WAIT_S = 2
_FOR_THE_WALKER = {
    "unauthorized": "The push address has no token, or one that is unknown or revoked. Ask for a new one.",
    "token_expired": "The token in the push address has expired. Ask to have it renewed.",
    "too_large": "Its messages are too large. Shorten the batch period in the app's settings.",
}


@dataclass
class PushRefusals:
    """Middleware. A program keeps its problem documents: it asks for them, or its body is not the app's."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("path") != PUSH_PATH or PROBLEM_TYPE in Headers(scope=scope).get("accept", ""):
            await self.app(scope, receive, send)
            return
        head, held = bytearray(), list[Message]()

        async def receive_noted() -> Message:
            message = await receive()
            head.extend(message.get("body", b"")[: _HEAD_BYTES - len(head)])
            return message

        async def send_plainly(message: Message) -> None:
            if 400 <= message.get("status", 0) < 500 and message["status"] not in _MAY_PASS:
                held.append(message)
                return
            if held:
                start = held.pop()
                if not head and scope["method"] == "POST":
                    with suppress(TimeoutError):
                        await asyncio.wait_for(receive_noted(), _HEAD_WAIT_S)
                if b'"payload"' in head and (text := _plain_text(start, message)):
                    start, message = _as_shown(start, text), {**message, "body": text}
                await send(start)
            await send(message)

        await self.app(scope, receive_noted, send_plainly)


def _plain_text(start: Message, body: Message) -> bytes | None:
    if Headers(scope=start).get("content-type") != PROBLEM_TYPE:
        return None
    problem = orjson.loads(body["body"])
    if problem["code"] == "invalid_push":
        return None
    cause = _FOR_THE_WALKER.get(problem["code"], problem["detail"])
    return f"The server is not saving this recording. {cause}".encode()


def _as_shown(start: Message, text: bytes) -> Message:
    kept = [(name, value) for name, value in start["headers"] if not name.startswith((b"content-", b"www-"))]
    described = [(b"content-type", b"text/plain; charset=utf-8"), (b"content-length", b"%d" % len(text))]
    return {**start, "status": SHOWN_IN_THE_APP, "headers": kept + described}
