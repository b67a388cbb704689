"""Routes that take a whole recording."""

import asyncio
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import Query, Response
from pydantic import Field

from gaitstream.errors import InputError
from gaitstream.formats import ReadOptions
from gaitstream.samples import ROW_SHAPES
from gaitstream.server import schemas
from gaitstream.server.batch import jobs
from gaitstream.server.batch.pool import no_room
from gaitstream.server.fields import Height, InZone, Name, Sex, Strict, Text, TrackAndTest, checked_session_id
from gaitstream.server.routes.common import BundleDep, Db, WalkerName, Who, Work, body_blocks, keyed_router
from gaitstream.server.settings import Settings
from gaitstream.store import sessions, walkers
from gaitstream.store.ownership import NewSession

router = keyed_router("recordings")

_WRITE_BYTES = 2**20
_FILE = {"type": "string", "format": "binary"}
_ROWS = {"type": "array", "items": {"type": "array", "items": {"type": "number"}}}
_RECORDING = {
    "requestBody": {
        "description": "The samples JSON or any supported export, recognised by its content.",
        "content": {
            "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _FILE}}},
            "application/octet-stream": {"schema": _FILE},
            "application/json": {
                "schema": {
                    "type": "object",
                    "required": ["acc"],
                    "properties": {name: _ROWS | {"description": row} for name, row in ROW_SHAPES.items()},
                },
                "example": {
                    "acc": [[round(0.02 * row, 2), 0.1, 0.2, 9.8] for row in range(10)],
                    "gyro": [[round(0.02 * row, 2), 0.0, 0.0, 0.0] for row in range(10)],
                },
            },
        },
    }
}


class ReadQuery(Strict):
    """How to read a file that does not say. A column is its name, or its number from 1."""

    session: str | None = Field(None, description="Take this session's kept samples in place of a body.")
    filename: Text | None = Field(None, description="The name of a raw body's file.")
    time_column: Text | None = None
    acc_columns: Text | None = Field(None, description="x, y and z, joined by commas.")
    gyro_columns: Text | None = Field(None, description="x, y and z, joined by commas.")
    light_column: Text | None = None
    proximity_column: Text | None = None
    pressure_column: Text | None = Field(None, description="Of air pressure.")
    time_unit: Literal["s", "ms", "100us", "us", "100ns", "ns"] | None = None
    acc_unit: Literal["m/s2", "g", "mg"] | None = None
    gyro_unit: Literal["rad/s", "deg/s"] | None = None
    acc_scale: float | None = Field(None, description="Raw counts times this are in `acc_unit`.")
    gyro_scale: float | None = Field(None, description="Raw counts times this are in `gyro_unit`.")
    pressure_unit: Literal["hPa", "mbar", "Pa", "kPa", "bar", "atm", "mmHg", "inHg", "psi"] | None = None
    rate_hz: float | None = Field(None, description="Take rows as evenly spaced, and ignore their times.")
    platform: Literal["android", "ios"] | None = Field(None, description="Whose sign acceleration has.")


class _Walk(Strict):
    height_m: Height | None = None
    sex: Sex | None = None
    walker: Name | None = Field(None, description="Use this walker's profile and calibrations.")
    identify: bool = Field(False, description="Add `identity` events.")
    step_length: Text | None = Field(
        None, description="A step-length model, in place of the bundle's choice."
    )
    format: Literal["json", "html"] = Field("json", description="`html` gives the report.")
    title: Text | None = Field(None, description="Of the report.")


class _Upload(Strict):
    walker: Name = Field(description="Whose walk it is. A new name makes a walker.", examples=["p017"])
    height_m: Height | None = None
    sex: Sex | None = None
    start: datetime | None = Field(
        None, description="When it began, in place of what the file says. Without an offset, it is in `tz`."
    )


class _Distance(Strict):
    distance_m: float = Field(gt=0, le=100_000, description="The true length of the walk.", examples=[40])


# Listed so that their own fields come before those of ReadQuery in the documentation.
class AnalyzeQuery(ReadQuery, InZone, TrackAndTest, _Walk):
    pass


class UploadQuery(ReadQuery, InZone, TrackAndTest, _Upload):
    pass


class CalibrationQuery(ReadQuery, _Distance):
    pass


@router.post(
    "/v1/analyze",
    response_model=schemas.Analysis,
    responses={200: {"content": {"text/html": {}}}},
    openapi_extra=_RECORDING,
)
async def analyze(
    query: Annotated[AnalyzeQuery, Query()], work: Work, db: Db, bundle: BundleDep, who: Who
) -> Response:
    """Steps, speed, bouts and turns of a recording, and if asked its path or test. Nothing is stored."""
    profile = query.model_dump(include={"height_m", "sex", "step_length"}) | query.checked_arguments(bundle)
    if query.walker is not None:
        profile = await db.ask(walkers.profile, who.tenant, query.walker, profile)
    zone, source = query.zone, await _receive(work, query, who.tenant)
    title = (query.title or query.walker or query.filename or "Walk") if query.format == "html" else None
    answer = work.json if title is None else work.report
    return await answer(jobs.analyze, source, profile, query.identify, title, zone)


@router.post(
    "/v1/sessions",
    status_code=201,
    response_model=schemas.Session,
    responses={200: {"model": schemas.Session, "description": "It was stored before."}},
    openapi_extra=_RECORDING,
)
async def upload(
    query: Annotated[UploadQuery, Query()],
    response: Response,
    work: Work,
    db: Db,
    bundle: BundleDep,
    who: Who,
) -> Any:
    """Store a recording as an ended session, on the days it was walked. The same again changes nothing."""
    if query.session is not None:
        raise InputError("That session is stored already. Send a recording.", code="invalid_request")
    profile = query.model_dump(include={"height_m", "sex"}, exclude_none=True) | query.checked_arguments(
        bundle
    )
    zone, source = query.zone, await _receive(work, query, who.tenant)
    new_session = NewSession(who, query.walker, profile)
    session_id, is_new = await work.pool.run(jobs.upload, source, new_session, query.start, zone)
    response.status_code = 201 if is_new else 200
    return await db.ask(sessions.get, who.tenant, session_id)


@router.post("/v1/walkers/{name}/calibration", response_model=schemas.Calibration, openapi_extra=_RECORDING)
async def calibrate(
    name: WalkerName, query: Annotated[CalibrationQuery, Query()], work: Work, db: Db, who: Who
) -> Any:
    """Learn a walker's step length from a walk of known distance. Several walks add up."""
    await db.ask(walkers.get, who.tenant, name)
    source = await _receive(work, query, who.tenant)
    walk = await work.pool.run(jobs.calibrate, source, query.distance_m)
    return await db.ask(walkers.add_calibration, who.tenant, name, walk)


@router.post("/v1/walkers/{name}/enrolments", response_model=schemas.Enrolment, openapi_extra=_RECORDING)
async def enrol(name: WalkerName, query: Annotated[ReadQuery, Query()], work: Work, db: Db, who: Who) -> Any:
    """Store a gait template, which is biometric data, from 30 to 60 s of walking. Several add up."""
    await db.ask(walkers.get, who.tenant, name)
    source = await _receive(work, query, who.tenant)
    template = await work.pool.run(jobs.enrol, source)
    return await db.ask(walkers.add_enrolment, who.tenant, name, *template) | {"stale": False}


@router.post("/v1/identify", response_model=schemas.Identification, openapi_extra=_RECORDING)
async def identify(query: Annotated[ReadQuery, Query()], work: Work, who: Who) -> Any:
    """Which of the enrolled walkers made a recording, if any. This is no login factor."""
    return await work.pool.run(jobs.identify, await _receive(work, query, who.tenant))


async def _receive(work: Work, query: ReadQuery, tenant: str) -> jobs.RecordingSource:
    """Spool the body to disk. The event loop only passes it on; a helper parses it."""
    request, folder = work.request, work.folder
    fields = query.model_dump(include=ReadQuery.model_fields.keys() - {"session", "filename"})
    options = ReadOptions(**fields, file_name=query.filename)
    if query.session is not None:
        return jobs.RecordingSource(tenant, folder, options, session_id=checked_session_id(query.session))
    content_type = request.headers.get("content-type", "")
    is_multipart = content_type.lower().startswith("multipart/") and "boundary=" in content_type.lower()
    source = jobs.RecordingSource(tenant, folder, options, content_type if is_multipart else None)
    try:
        with source.body.open("wb") as file:
            held = bytearray()
            async for block in body_blocks(request, request.app.state.parts[Settings].max_upload_bytes):
                held += block
                if len(held) >= _WRITE_BYTES:
                    await asyncio.to_thread(file.write, held)
                    held = bytearray()
            await asyncio.to_thread(file.write, held)
            size = file.tell()
    except OSError as error:
        raise no_room(error) from error
    if not size:
        raise InputError(
            "The body is empty. Send the recording raw or as a file part.", code="empty_recording"
        )
    return source
