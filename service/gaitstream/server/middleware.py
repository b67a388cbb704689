"""What every connection passes first: the origin check, safety headers and the request log."""

import logging
import re
from dataclasses import dataclass
from time import monotonic

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gaitstream.errors import GaitstreamError
from gaitstream.server.access import Access
from gaitstream.server.live.client_socket import ClientSocket
from gaitstream.server.live.streams import Streams
from gaitstream.server.live.watch import Watchers
from gaitstream.server.logs import log, log_bug
from gaitstream.server.metrics import Metrics
from gaitstream.server.refusals import internal_error, problem, refusal

_WATCH_PATH = re.compile(r"/v1/sessions/([^/]+)/live")
_PROBES = ("/healthz", "/readyz", "/metrics")
_POLICY = (
    "default-src 'self'; script-src 'self'{scripts}; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-src 'self' blob:; connect-src 'self'{sockets}; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_BLANK_PARAMETER = re.compile(rb"(?<![^&])[^&=]*+=(?![^&])")
_PLAIN_HOST = re.compile(rb"[A-Za-z0-9.:\[\]-]+")


@dataclass
class SocketRouter:
    """Hands WebSockets straight to their handlers."""

    app: ASGIApp
    access: Access
    metrics: Metrics
    streams: Streams
    watchers: Watchers

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "websocket":
            await self.app(scope, receive, send)
            return
        watching = _WATCH_PATH.fullmatch(scope["path"])
        try:
            await self.access.check_origin(scope)
            if not watching and scope["path"] != "/v1/stream":
                raise refusal("not_found", "The sockets are /v1/stream and /v1/sessions/{id}/live.")
        except GaitstreamError as error:
            self.metrics.refusals.labels(error.code).inc()
            await problem(error)(scope, receive, send)
            return
        if watching:
            await self.watchers.serve(scope, ClientSocket.of(scope), watching[1])
        else:
            await self.streams.serve(scope, ClientSocket.of(scope))


@dataclass
class RequestMiddleware:
    """Middleware for HTTP requests."""

    app: ASGIApp
    access: Access
    metrics: Metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        began, status = monotonic(), 0
        if scope["path"].startswith("/v1/walkers/"):
            scope["path"] = scope["raw_path"].decode("latin-1")  # a name may hold %2F; its route decodes it
        # A form or a URL template leaves `height_m=` for what is not given.
        scope["query_string"] = _BLANK_PARAMETER.sub(b"", scope["query_string"])

        async def send_guarded(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                _add_headers(scope, MutableHeaders(scope=message))
            await send(message)

        try:
            await self.access.check_origin(scope)
            await self.app(scope, receive, send_guarded)
        except ClientDisconnect:
            pass
        except Exception as error:
            if not isinstance(error, GaitstreamError):
                log_bug("request failed", route=_route(scope))
            refused = error if isinstance(error, GaitstreamError) else internal_error()
            self.metrics.refusals.labels(refused.code).inc()
            if not status:  # else the server drops the connection, so the client knows it is cut short
                await problem(refused)(scope, receive, send_guarded)
        # The route's pattern, never the URL: paths hold names, and the push's query may hold a token.
        route = _route(scope)
        self.metrics.requests.labels(route, status).inc()
        routine = status < 400 and (route in _PROBES or not route.startswith("/v1/") or "/push/" in route)
        spent_ms = round(1000 * (monotonic() - began))
        level = logging.DEBUG if routine else logging.INFO
        log("request", level, method=scope["method"], route=route, status=status, ms=spent_ms)


def _route(scope: Scope) -> str:
    return getattr(scope.get("route"), "path", "other")


def _add_headers(scope: Scope, headers: MutableHeaders) -> None:
    path = scope["path"]
    headers["X-Content-Type-Options"] = "nosniff"
    headers["Referrer-Policy"] = "no-referrer"
    headers["Cache-Control"] = "no-store" if path.startswith("/v1/") else "no-cache"
    if headers.get("content-type", "").startswith("text/html"):
        host = dict(scope["headers"]).get(b"host", b"")
        # Safari before 15.4 does not count a page's own WebSockets as 'self'.
        sockets = f" ws://{host.decode()} wss://{host.decode()}" if _PLAIN_HOST.fullmatch(host) else ""
        scripts = " 'unsafe-inline'" if path == "/docs" else ""  # Swagger UI starts from an inline script
        headers.setdefault("Content-Security-Policy", _POLICY.format(scripts=scripts, sockets=sockets))
