"""The FastAPI application."""

import mimetypes
from functools import partial
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from gaitstream.errors import GaitstreamError
from gaitstream.server.metrics import Metrics
from gaitstream.server.middleware import RequestMiddleware, SocketRouter
from gaitstream.server.push_refusals import PushRefusals
from gaitstream.server.refusals import invalid_fields, problem, refusal
from gaitstream.server.routes import days, operations, push, recordings, sessions, tokens, walkers
from gaitstream.server.schemas import Problem
from gaitstream.server.service import Service
from gaitstream.version import __version__
from gaitstream_web import CLIENT_FOLDER, PAGE_FOLDER

_DESCRIPTION = """Steps, pose, speed, stairs and identity from a phone's motion sensors.

Phones stream to the WebSocket `/v1/stream`, which [/asyncapi.json](/asyncapi.json) describes.
On loopback, until a key is made, no key is needed."""
_HTTP_FAULTS = {
    404: ("not_found", "There is no such route. /docs lists them."),
    405: ("method_not_allowed", "This route does not take that method. /docs lists those it does."),
}


def create_app(service: Service) -> ASGIApp:
    app = FastAPIOffline(
        title="gaitstream",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        lifespan=lambda _: service.running(),
    )
    app.state.parts = {type(part): part for part in vars(service).values()}  # for `provided`
    for routes in (recordings, walkers, days, tokens, sessions, push, operations):
        for router in (part for part in vars(routes).values() if isinstance(part, APIRouter)):
            app.include_router(router)
    mimetypes.add_type("text/javascript", ".js")  # Windows may say text/plain, which no browser will run
    for path, folder in (("/static/client", CLIENT_FOLDER), ("/static", PAGE_FOLDER)):
        app.mount(path, StaticFiles(directory=folder, check_dir=False))

    for kind in (GaitstreamError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, partial(_refuse, service.metrics))
    if origins := service.settings.allowed_origins:
        app.add_middleware(CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"])
    app.add_middleware(RequestMiddleware, access=service.access, metrics=service.metrics)
    app.add_middleware(PushRefusals)
    _complete_openapi(app)
    return SocketRouter(app, service.access, service.metrics, service.streams, service.watchers)


async def _refuse(metrics: Metrics, _: Request, error: Exception) -> Response:
    status = headers = None
    if isinstance(error, RequestValidationError):
        error = invalid_fields(error.errors(), "invalid_request")
    elif isinstance(error, HTTPException):
        status, headers = error.status_code, error.headers
        error = refusal(*_HTTP_FAULTS.get(status, ("invalid_request", error.detail)))
    assert isinstance(error, GaitstreamError)
    metrics.refusals.labels(error.code).inc()
    return problem(error, status, headers)


def _complete_openapi(app: FastAPI) -> None:
    """Add what FastAPI cannot see: the login and the errors are handled outside the routes' signatures."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        document["components"]["schemas"]["Problem"] = Problem.model_json_schema()
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"key": []}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]
