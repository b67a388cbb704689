"""Walkers, with their calibrations, templates and walk tests."""

from typing import Annotated, Any

from fastapi import Query
from pydantic import Field

from gaitstream.errors import BundleError
from gaitstream.gait.identity.gallery import encoders_of
from gaitstream.server import schemas
from gaitstream.server.fields import Name, Strict, WalkTestName
from gaitstream.server.galleries import GalleryCache
from gaitstream.server.routes.common import (
    BundleDep,
    Db,
    OwnWalker,
    StreamsDep,
    WalkerName,
    Who,
    history_router,
    keyed_router,
    provided,
)
from gaitstream.store import walk_tests, walkers

router, history = keyed_router("walkers"), history_router("walkers")

GalleriesDep = Annotated[GalleryCache, provided(GalleryCache)]


class WalkersQuery(Strict):
    limit: int = Field(100, ge=1, le=1000)
    cursor: Name | None = None


class WalkTestsQuery(Strict):
    test: WalkTestName | None = None
    limit: int = Field(100, ge=1, le=1000)
    cursor: str | None = Field(None, pattern=walk_tests.CURSOR_PATTERN)


@router.get("/v1/walkers", response_model=schemas.Walkers)
async def list_walkers(query: Annotated[WalkersQuery, Query()], db: Db, who: Who) -> Any:
    """Walkers in order of name."""
    found = await db.ask(walkers.page, who.tenant, query.cursor, query.limit + 1)
    return {"walkers": found[: query.limit], "next": found[-2]["name"] if len(found) > query.limit else None}


@router.put("/v1/walkers/{name}", response_model=schemas.Walker)
async def put_walker(name: WalkerName, profile: schemas.Profile, db: Db, who: Who) -> Any:
    """Create a walker or replace the profile. Streams under way keep the one they started with."""
    return await db.ask(walkers.put, who.tenant, name, profile.height_m, profile.sex)


@history.get("/v1/walkers/{name}", response_model=schemas.Walker)
async def get_walker(name: OwnWalker, db: Db, who: Who) -> Any:
    return await db.ask(walkers.get, who.tenant, name)


@router.delete("/v1/walkers/{name}", status_code=204)
async def delete_walker(
    name: WalkerName, db: Db, streams: StreamsDep, galleries: GalleriesDep, who: Who
) -> None:
    """Remove the profile, calibrations, templates, tokens, sessions, events and kept samples."""
    streams.close_deleted(await db.ask(walkers.delete, who.tenant, name))
    await db.wait(galleries.forget_deleted)


@router.get("/v1/walkers/{name}/calibration", response_model=schemas.Calibrations)
async def list_calibrations(name: WalkerName, db: Db, who: Who) -> Any:
    return {"calibrations": await db.ask(walkers.list_calibrations, who.tenant, name)}


@router.delete("/v1/walkers/{name}/calibration", status_code=204)
async def delete_calibrations(name: WalkerName, db: Db, who: Who) -> None:
    await db.ask(walkers.clear_calibrations, who.tenant, name)


@router.get("/v1/walkers/{name}/enrolments", response_model=schemas.Enrolments)
async def list_enrolments(name: WalkerName, db: Db, bundle: BundleDep, who: Who) -> Any:
    found = await db.ask(walkers.list_enrolments, who.tenant, name)
    try:
        served = encoders_of(bundle)
    except BundleError:  # these models cannot identify at all
        served = {}
    return {"enrolments": [enrolment | {"stale": enrolment["encoder"] not in served} for enrolment in found]}


@router.delete("/v1/walkers/{name}/enrolments", status_code=204)
async def delete_enrolments(name: WalkerName, db: Db, galleries: GalleriesDep, who: Who) -> None:
    """Remove a walker's gait templates and nothing else."""
    await db.ask(walkers.clear_enrolments, who.tenant, name)
    await db.wait(galleries.forget_deleted)


@history.get("/v1/walkers/{name}/tests", response_model=schemas.WalkTests, response_model_exclude_unset=True)
async def list_tests(name: OwnWalker, query: Annotated[WalkTestsQuery, Query()], db: Db, who: Who) -> Any:
    """Results of walk tests that are over, valid or not, newest first."""
    found, cursor = await db.ask(walk_tests.page, who.tenant, name, **query.model_dump())
    return {"tests": found, "next": cursor}
