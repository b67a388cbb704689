"""Health, metrics, the models, and what the page needs."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import Field
from starlette.responses import FileResponse, PlainTextResponse

from gaitstream.server import asyncapi, schemas
from gaitstream.server.access import secret_of
from gaitstream.server.batch import jobs
from gaitstream.server.fields import Strict
from gaitstream.server.live.broadcast import Broadcast
from gaitstream.server.refusals import refusal
from gaitstream.server.routes.common import (
    PROBLEMS,
    AccessDep,
    BundleDep,
    Db,
    MetricsDep,
    StreamsDep,
    Who,
    Work,
    keyed_router,
    provided,
)
from gaitstream.server.settings import Settings
from gaitstream.version import __version__
from gaitstream_web import PAGE_FOLDER

public = APIRouter(tags=["operations"], responses=PROBLEMS)
router = keyed_router("operations")

_NO_KEY: dict[str, Any] = {"security": []}
_TURN = r"[0-9]{1,3}(\.[0-9]{1,3})?:-?[0-9]{1,3}(\.[0-9]{1,3})?"


class SimulationQuery(Strict):
    duration_s: float = Field(30, ge=5, le=600)
    pose: Literal["texting", "calling", "swinging", "pocket"] = "pocket"
    cadence_spm: float = Field(110, ge=60, le=180)
    seed: int = Field(0, ge=0, lt=2**32)
    turns: str | None = Field(
        None,
        pattern=f"^{_TURN}(,{_TURN}){{0,49}}$",
        description="Up to 50, each the second at which it begins and its degrees to the left.",
        examples=["8:90,15:-90"],
    )


@public.head("/healthz", include_in_schema=False)
@public.get("/healthz", response_model=schemas.Status, openapi_extra=_NO_KEY)
async def health() -> Any:
    """Whether the process answers. Restart it if not."""
    return {"status": "ok"}


@public.head("/readyz", include_in_schema=False)
@public.get("/readyz", response_model=schemas.Readiness, openapi_extra=_NO_KEY)
async def readiness(db: Db, streams: StreamsDep, broadcast: Annotated[Broadcast, provided(Broadcast)]) -> Any:
    """Whether the models are warm and the database takes writes; if not, a 503 says why."""
    streams.check_ready()
    await db.check_writable()
    return {"status": "ready", "redis": {True: "up", False: "down", None: None}[broadcast.redis_up]}


@public.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request, access: AccessDep, registry: MetricsDep) -> Response:
    """Prometheus metrics. They need a key of any tenant, and hold nothing of any."""
    await access.for_metrics(secret_of(request.scope))
    return Response(registry.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@public.get("/asyncapi.json", openapi_extra=_NO_KEY)
async def describe_sockets() -> dict[str, Any]:
    """The messages of the WebSockets, as an AsyncAPI 3 document."""
    return asyncapi.document()


@public.get("/", include_in_schema=False)
async def page() -> Response:
    return FileResponse(PAGE_FOLDER / "index.html")


@public.get("/certificate.crt", include_in_schema=False)
async def certificate(settings: Annotated[Settings, provided(Settings)]) -> Response:
    """The public certificate that an iPhone must install to trust `serve --lan`."""
    if settings.tls_authority is None:
        raise refusal("not_found", "This server did not make its own certificate.")
    return FileResponse(settings.tls_authority, media_type="application/x-x509-ca-cert")


@router.get("/v1/models")
async def list_models(bundle: BundleDep) -> dict[str, Any]:
    """The manifest of the served bundle, with its `version` and the software's."""
    return bundle.manifest | {"version": bundle.version, "software": __version__}


@router.get("/v1/access", response_model=schemas.Standing)
async def get_access(access: AccessDep, who: Who) -> Any:
    """Whose data this key sees."""
    return {"tenant": who.tenant, "login": await access.needs_login()}


@router.get("/v1/simulated-walk")
async def simulated_walk(query: Annotated[SimulationQuery, Query()], work: Work) -> Response:
    """The samples JSON of a simulated walk, for trying the service. It says nothing of accuracy."""
    style = query.model_dump(exclude={"duration_s"})
    style["turns"] = [tuple(map(float, turn.split(":"))) for turn in (query.turns or "").split(",") if turn]
    return await work.json(jobs.simulate, query.duration_s, style)
