"""Walkers, with their calibrations and gait templates."""

import secrets
import time
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from gaitstream.errors import LimitError
from gaitstream.events import Event
from gaitstream.store import deletions
from gaitstream.store.database import Database, NotFoundError
from gaitstream.store.schema import calibrations, enrolments, sessions, walkers

MAX_WALKS = 100
"""Calibrations, and enrolments, that one walker may have."""

ALIAS_PREFIX = "walker-id:"
"""With a walker's id, it stands for their name in galleries, checkpoints and stored events."""

Record = dict[str, Any]


def _count(table: sa.Table) -> sa.Label[int]:
    query = sa.select(sa.func.count()).where(table.c.walker_id == walkers.c.id)
    return query.scalar_subquery().label(table.name)


_DESCRIBED = sa.select(
    *walkers.c["name", "height_m", "sex", "created_at"], _count(calibrations), _count(enrolments)
)


def put(db: Database, tenant: str, name: str, height_m: float | None, sex: str | None) -> Record:
    """Create a walker or replace the profile. Calibrations, templates and sessions stay."""
    profile = {"height_m": height_m, "sex": sex}
    insert = _insert(db, tenant, name).values(profile)
    with db.write() as connection:
        connection.execute(insert.on_conflict_do_update(index_elements=["tenant", "name"], set_=profile))
        return _one(connection, _DESCRIBED, tenant, name)._asdict()


def ensure(db: Database, tenant: str, name: str) -> None:
    """Create a walker with an empty profile, unless there is one."""
    db.change(creation(db, tenant, name))


def creation(db: Database, tenant: str, name: str) -> sa.Insert:
    """The statement of `ensure`, for a transaction that is under way."""
    return _insert(db, tenant, name).on_conflict_do_nothing()


def get(db: Database, tenant: str, name: str) -> Record:
    with db.read() as connection:
        return _one(connection, _DESCRIBED, tenant, name)._asdict()


def page(db: Database, tenant: str, after: str | None, limit: int) -> list[Record]:
    query = _DESCRIBED.where(walkers.c.tenant == tenant).order_by(walkers.c.name).limit(limit)
    if after is not None:
        query = query.where(walkers.c.name > after)
    return [row._asdict() for row in db.rows(query)]


def delete(db: Database, tenant: str, name: str) -> list[str]:
    """Remove everything about a walker; returns the ids of the sessions that were still open."""
    with db.write() as connection:
        walker_id = _one(connection, sa.select(walkers.c.id).with_for_update(), tenant, name).id
        still_open = sa.select(sessions.c.id).where(
            sessions.c.walker_id == walker_id, sessions.c.ended_at.is_(None)
        )
        # Locked in the order that checkpoints lock them, so that the two cannot deadlock.
        session_ids = list(connection.scalars(still_open.order_by(sessions.c.id).with_for_update()))
        deletions.record(connection, sessions.c.walker_id == walker_id)
        connection.execute(sa.delete(walkers).where(walkers.c.id == walker_id))
    db.scrub()
    return session_ids


def find(connection: sa.Connection, tenant: str, name: str) -> sa.Row[Any]:
    return _one(connection, sa.select(walkers), tenant, name)


def find_if_any(connection: sa.Connection, tenant: str, name: str | None) -> sa.Row[Any] | None:
    return connection.execute(
        sa.select(walkers).where(walkers.c.tenant == tenant, walkers.c.name == name)
    ).first()


def hold(connection: sa.Connection, tenant: str, name: str) -> sa.Row[Any]:
    """A walker's row, which nobody can delete before this transaction ends."""
    return _one(connection, sa.select(walkers).with_for_update(read=True), tenant, name)


def names_in(connection: sa.Connection, events: list[Event]) -> dict[str, str]:
    """By alias, the names of those walkers in `events` who still exist."""
    aliases = {event["walker"] for event in events if event["type"] == "identity"} - {None}
    ids = [alias.removeprefix(ALIAS_PREFIX) for alias in aliases]
    rows = connection.execute(sa.select(walkers).where(walkers.c.id.in_(ids))) if ids else ()
    return {ALIAS_PREFIX + row.id: row.name for row in rows}


def with_names(events: list[Event], by_alias: Mapping[str, str]) -> list[Event]:
    """Identity events are stored with an alias, so a deleted walker is named in nobody's session."""
    return [
        event | {"walker": name_of(event["walker"], by_alias)} if event["type"] == "identity" else event
        for event in events
    ]


def without_names(events: list[Event]) -> list[Event]:
    """For a caller who may not learn who else is enrolled."""
    return [event | {"walker": None} if event["type"] == "identity" else event for event in events]


def name_of(walker: str | None, by_alias: Mapping[str, str]) -> str | None:
    """None for a deleted walker. A closed-set model's own labels are no aliases, and stand as they are."""
    return by_alias.get(walker) if walker is not None and walker.startswith(ALIAS_PREFIX) else walker


def profile(db: Database, tenant: str, name: str, asked: Record) -> Record:
    with db.read() as connection:
        return _complete_profile(connection, find(connection, tenant, name), asked)


def profile_if_any(connection: sa.Connection, tenant: str, name: str | None, asked: Record) -> Record:
    walker = find_if_any(connection, tenant, name)
    return asked if walker is None else _complete_profile(connection, walker, asked)


def _complete_profile(connection: sa.Connection, walker: sa.Row[Any], asked: Record) -> Record:
    """What was asked for, with the walker's height, sex and calibrations where it says nothing."""
    walks = sa.select(calibrations.c.walk).where(calibrations.c.walker_id == walker.id)
    return asked | {
        "height_m": asked.get("height_m") or walker.height_m,
        "sex": asked.get("sex") or walker.sex,
        "calibrations": list(connection.scalars(walks.order_by(calibrations.c.id))),
    }


def add_calibration(db: Database, tenant: str, name: str, walk: Record) -> Record:
    return _calibration(_add(db, calibrations, tenant, name, {"walk": walk}))


def list_calibrations(db: Database, tenant: str, name: str) -> list[Record]:
    return [_calibration(row) for row in _list(db, calibrations, tenant, name)]


def clear_calibrations(db: Database, tenant: str, name: str) -> None:
    _clear(db, calibrations, tenant, name)


def add_enrolment(
    db: Database, tenant: str, name: str, encoder: str, walking_s: float, template: bytes
) -> Record:
    values = {"tenant": tenant, "encoder": encoder, "walking_s": walking_s, "template": template}
    return _enrolment(_add(db, enrolments, tenant, name, values))


def list_enrolments(db: Database, tenant: str, name: str) -> list[Record]:
    return [_enrolment(row) for row in _list(db, enrolments, tenant, name)]


def clear_enrolments(db: Database, tenant: str, name: str) -> None:
    _clear(db, enrolments, tenant, name)


def gallery_edition(db: Database, tenant: str, upto: int | None = None) -> tuple[int, int]:
    """The highest id and the number of a tenant's templates up to an id. Any change to them changes this."""
    highest, total = sa.func.max(enrolments.c.id).label("highest"), sa.func.count().label("total")
    query = sa.select(highest, total).where(enrolments.c.tenant == tenant)
    [row] = db.rows(query if upto is None else query.where(enrolments.c.id <= upto))
    return row.highest or 0, row.total


def gallery_rows(db: Database, tenant: str, upto: int, *, templates: bool) -> list[sa.Row[Any]]:
    """`alias`, `name` and, if asked for, `template` of a tenant's enrolments up to an id."""
    alias = (ALIAS_PREFIX + walkers.c.id).label("alias")
    query = (
        sa.select(alias, walkers.c.name, *([enrolments.c.template] if templates else []))
        .join_from(enrolments, walkers)
        .where(enrolments.c.tenant == tenant, enrolments.c.id <= upto)
        .order_by(enrolments.c.id)
    )
    return db.rows(query)


def _insert(db: Database, tenant: str, name: str) -> Any:
    return db.insert(walkers).values(
        id=secrets.token_hex(12), tenant=tenant, name=name, created_at=time.time()
    )


def _one(connection: sa.Connection, query: Any, tenant: str, name: str) -> sa.Row[Any]:
    row = connection.execute(query.where(walkers.c.tenant == tenant, walkers.c.name == name)).first()
    if row is None:
        raise NotFoundError(
            f"There is no walker named {name!r}. Create one with PUT /v1/walkers/{{name}}.",
            code="unknown_walker",
        )
    return row


def _add(db: Database, table: sa.Table, tenant: str, name: str, values: Record) -> sa.Row[Any]:
    with db.write() as connection:
        # One at a time, so that a template never appears below an id that a stream has already pinned.
        db.exclude(connection, f"{table.name} of {tenant}")
        walker_id = hold(connection, tenant, name).id
        count = sa.select(sa.func.count()).where(table.c.walker_id == walker_id)
        if connection.execute(count).scalar_one() >= MAX_WALKS:
            raise LimitError(
                f"A walker may have {MAX_WALKS} {table.name}. Delete the old ones first.",
                code="too_many_walks",
            )
        insert = sa.insert(table).values(walker_id=walker_id, created_at=time.time(), **values)
        added: Any = connection.execute(insert).inserted_primary_key  # SQLite before 3.35 has no RETURNING
        return connection.execute(sa.select(table).where(table.c.id == added[0])).one()


def _list(db: Database, table: sa.Table, tenant: str, name: str) -> list[sa.Row[Any]]:
    with db.read() as connection:
        query = sa.select(table).where(table.c.walker_id == find(connection, tenant, name).id)
        return list(connection.execute(query.order_by(table.c.id)))


def _clear(db: Database, table: sa.Table, tenant: str, name: str) -> None:
    with db.write() as connection:
        connection.execute(sa.delete(table).where(table.c.walker_id == find(connection, tenant, name).id))
    db.scrub()


def _calibration(row: sa.Row[Any]) -> Record:
    steps, distance_m = row.walk["steps"], row.walk["distance_m"]
    return {"id": row.id, "steps": steps, "distance_m": distance_m, "created_at": row.created_at}


def _enrolment(row: sa.Row[Any]) -> Record:
    return {"id": row.id, "encoder": row.encoder, "walking_s": row.walking_s, "created_at": row.created_at}
