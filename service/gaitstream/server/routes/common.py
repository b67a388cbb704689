"""What routes share: the server's parts, the login, limited bodies, and the parameters that several take."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote

import fastapi
from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute
from pydantic import BeforeValidator
from starlette.responses import FileResponse

from gaitstream.errors import InputError, LimitError
from gaitstream.inference.bundle import Bundle
from gaitstream.server.access import Access, secret_of, walker_for
from gaitstream.server.async_database import AsyncDatabase
from gaitstream.server.batch.pool import AnalysisPool
from gaitstream.server.fields import Name, checked_session_id, parse_json
from gaitstream.server.live.streams import Streams
from gaitstream.server.metrics import Metrics
from gaitstream.server.refusals import PROBLEM_TYPE, refusal
from gaitstream.server.settings import Settings
from gaitstream.store import sessions
from gaitstream.store.credentials import Caller

MAX_JSON_BODY_BYTES = 64 * 1024

PROBLEMS: dict[int | str, dict[str, Any]] = {
    statuses: {
        "description": text,
        "content": {PROBLEM_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    for statuses, text in (("4XX", "The request is refused."), ("5XX", "The server cannot answer now."))
}
CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"
_REPORT_HEADERS = {"Content-Security-Policy": _REPORT_POLICY}


def provided(kind: type) -> Any:
    """A dependency that hands a route one part of the server."""

    async def provide(request: Request) -> object:
        return request.app.state.parts[kind]

    return Depends(provide)


async def _caller(request: Request) -> Caller:
    return request.state.caller


@dataclass
class Workspace:
    """A request's own folder, which lasts until the response has been sent, and the helpers that fill it."""

    request: Request
    folder: Path
    pool: AnalysisPool

    async def json(self, job: Callable[..., None], *arguments: Any, filename: str | None = None) -> Response:
        """Answer with the JSON that a job writes to its last argument."""
        await self.pool.run(job, *arguments, self.folder / "out")
        return FileResponse(self.folder / "out", media_type="application/json", filename=filename)

    async def report(self, job: Callable[..., None], *arguments: Any) -> Response:
        """Answer with the report that a job writes to its last argument."""
        await self.pool.run(job, *arguments, self.folder / "out")
        return FileResponse(self.folder / "out", media_type="text/html", headers=_REPORT_HEADERS)


async def _workspace(request: Request) -> AsyncIterator[Workspace]:
    pool = request.app.state.parts[AnalysisPool]
    async with pool.folder() as folder:
        yield Workspace(request, folder, pool)


async def _session_id(id: str) -> str:
    return checked_session_id(id)


Db = Annotated[AsyncDatabase, provided(AsyncDatabase)]
BundleDep = Annotated[Bundle, provided(Bundle)]
StreamsDep = Annotated[Streams, provided(Streams)]
AccessDep = Annotated[Access, provided(Access)]
MetricsDep = Annotated[Metrics, provided(Metrics)]
Who = Annotated[Caller, Depends(_caller)]
Work = Annotated[Workspace, Depends(_workspace)]
SessionId = Annotated[str, Depends(_session_id)]
# The middleware leaves these paths percent-encoded, so that a name may hold a slash.
WalkerName = Annotated[
    Name, BeforeValidator(lambda name: unquote(name, errors="strict")), fastapi.Path(examples=["p017"])
]


async def _own_walker(name: WalkerName, who: Who) -> str:
    walker_for(who, name)
    return name


async def _own_session(session_id: SessionId, db: Db, who: Who) -> sessions.Record:
    session = await db.ask(sessions.get, who.tenant, session_id)
    if who.walker not in (None, session["walker"]):
        raise sessions.unknown_session()
    return session


OwnWalker = Annotated[str, Depends(_own_walker)]
OwnSession = Annotated[sessions.Record, Depends(_own_session)]


async def body_blocks(request: Request, limit_bytes: int) -> AsyncIterator[bytes]:
    """The body as it arrives, refused as soon as it is known to be too long, or if it stalls."""
    too_large = LimitError(f"The body of this request may have {limit_bytes} bytes.")
    declared = request.headers.get("content-length", "")
    if declared.isdigit() and int(declared) > limit_bytes:
        raise too_large
    idle_s = request.app.state.parts[Settings].upload_idle_s
    blocks, size = request.stream(), 0
    while True:
        try:
            async with asyncio.timeout(idle_s):
                block = await anext(blocks, None)
        except TimeoutError:
            raise refusal("idle", f"Nothing of the body came for {idle_s:g} s. Send it again.") from None
        if block is None:
            return
        size += len(block)
        if size > limit_bytes:
            raise too_large
        yield block


async def read_body(request: Request, limit_bytes: int) -> bytes:
    return b"".join([block async for block in body_blocks(request, limit_bytes)])


class _KeyedRoute(APIRoute):
    """Checks the key before a byte of the body is read, so that no route can forget to."""

    identify = staticmethod(Access.for_key)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def checked(request: Request) -> Response:
            request.state.caller = await self.identify(
                request.app.state.parts[Access], secret_of(request.scope)
            )
            return await handle(request if self.body_field is None else await _as_json(request))

        return checked


class _HistoryRoute(_KeyedRoute):
    identify = staticmethod(Access.for_reader)


async def _as_json(request: Request) -> Request:
    """The request with its body checked, and taken as JSON whatever `curl -d` calls it."""
    body = await read_body(request, MAX_JSON_BODY_BYTES) or b"{}"
    if not isinstance(parse_json(body), dict):
        raise InputError("The body must be a JSON object.", code="invalid_request")

    async def receive() -> dict[str, Any]:
        return {"type": "http.request", "body": body}

    headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
    request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
    return Request(request.scope, receive)


def keyed_router(tag: str) -> APIRouter:
    """A router whose routes all need a key, wherever the server needs a login."""
    return APIRouter(route_class=_KeyedRoute, tags=[tag], responses=PROBLEMS)


def history_router(tag: str) -> APIRouter:
    """Its routes also take a token with `history`, so they ask for `OwnWalker` or `OwnSession`."""
    return APIRouter(route_class=_HistoryRoute, tags=[tag], responses=PROBLEMS)
