"""Sessions: history, exports, and watching by server-sent events."""

import csv
import io
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, get_type_hints

import orjson
from fastapi import Header, Query, Request, Response
from pydantic import ConfigDict, Field
from starlette.responses import HTMLResponse, StreamingResponse

from gaitstream.dating import Dating
from gaitstream.errors import GaitstreamError
from gaitstream.events import BoutEvent, ClimbEvent, Event, StepEvent, TurnEvent
from gaitstream.report.wording import csv_cell
from gaitstream.server import schemas
from gaitstream.server.access import secret_of, walker_for
from gaitstream.server.batch import jobs
from gaitstream.server.fields import InZone, Labels, Name, Strict, Text
from gaitstream.server.live.watch import Message, Watchers
from gaitstream.server.refusals import error_message
from gaitstream.server.routes.common import (
    CSV,
    Db,
    OwnSession,
    SessionId,
    StreamsDep,
    Who,
    Work,
    history_router,
    keyed_router,
    provided,
)
from gaitstream.store import sessions, totals, walkers

router, history = keyed_router("sessions"), history_router("sessions")

After = Annotated[int, Field(ge=-1, le=2**53, description="Give the events whose id is above this.")]


class SessionsQuery(Strict):
    walker: Name | None = None
    status: Literal["open", "ended"] | None = None
    limit: int = Field(100, ge=1, le=1000)
    cursor: Text | None = None


class EventsQuery(Strict):
    after: After = -1
    limit: int = Field(1000, ge=1, le=10_000)
    type: Literal["window", "step", "pose", "bout", "turn", "climb", "test", "identity", "warning"] | None = (
        None
    )


class ReportQuery(InZone):
    model_config = ConfigDict(extra="ignore")  # this route once took no parameter, and so ignored all


class SessionChange(Strict):
    labels: Labels = Field(description="Merged into the session's; null removes one.")


@history.get("/v1/sessions", response_model=schemas.Sessions)
async def list_sessions(query: Annotated[SessionsQuery, Query()], db: Db, who: Who) -> Any:
    """Sessions, the last stored first."""
    filters = {"walker": walker_for(who, query.walker), "status": query.status, "before": query.cursor}
    found = await db.ask(sessions.page, who.tenant, limit=query.limit + 1, **filters)
    return {"sessions": found[: query.limit], "next": found[-2]["id"] if len(found) > query.limit else None}


@history.get("/v1/sessions/{id}", response_model=schemas.Session)
async def get_session(session: OwnSession) -> Any:
    return session


@router.patch("/v1/sessions/{id}", response_model=schemas.Session)
async def label_session(session_id: SessionId, change: SessionChange, db: Db, who: Who) -> Any:
    """Set labels, during the walk or after it."""
    return await db.ask(
        sessions.relabel, who.tenant, session_id, change.labels.model_dump(exclude_unset=True)
    )


@router.delete("/v1/sessions/{id}", status_code=204)
async def delete_session(session_id: SessionId, db: Db, streams: StreamsDep, who: Who) -> None:
    """Remove a session with its events and kept samples. If it is streaming, its phone is cut off."""
    await db.ask(sessions.delete, who.tenant, session_id)
    streams.close_deleted([session_id])


@history.get("/v1/sessions/{id}/events", response_model=schemas.Events)
async def list_events(
    session: OwnSession, query: Annotated[EventsQuery, Query()], db: Db, who: Who
) -> Response:
    """Stored events, in order of id."""
    events, after = await db.ask(
        sessions.read_events, who.tenant, session["id"], query.after, query.limit, query.type
    )
    events = events if who.may_identify else walkers.without_names(events)
    return Response(orjson.dumps({"events": events, "next": after}), media_type="application/json")


@history.get("/v1/sessions/{id}/steps.csv", response_class=Response, responses=CSV)
async def export_steps(session: OwnSession, db: Db, who: Who) -> Response:
    """One row for each step. Its place is empty unless the session has a track."""
    return await _export(db, who.tenant, session["id"], "step", _columns(StepEvent))


@history.get("/v1/sessions/{id}/bouts.csv", response_class=Response, responses=CSV)
async def export_bouts(session: OwnSession, db: Db, who: Who) -> Response:
    """One row for each bout, with its gait quality."""
    return await _export(db, who.tenant, session["id"], "bout", _columns(BoutEvent))


@history.get("/v1/sessions/{id}/turns.csv", response_class=Response, responses=CSV)
async def export_turns(session: OwnSession, db: Db, who: Who) -> Response:
    """One row for each turn of 45° or more; left is positive."""
    return await _export(db, who.tenant, session["id"], "turn", _columns(TurnEvent))


@history.get("/v1/sessions/{id}/climbs.csv", response_class=Response, responses=CSV)
async def export_climbs(session: OwnSession, db: Db, who: Who) -> Response:
    """One row for each climb or descent: by stairs, on a slope, or riding a lift or a vehicle."""
    return await _export(db, who.tenant, session["id"], "climb", _columns(ClimbEvent))


@history.get("/v1/sessions/{id}/report", response_class=HTMLResponse)
async def get_report(
    session: OwnSession, query: Annotated[ReportQuery, Query()], who: Who, work: Work
) -> Response:
    """One self-contained page: totals, test, path, timeline, speed, cadence, bouts and warnings."""
    began = datetime.fromtimestamp(session["started_at"] or session["created_at"], query.zone)
    title = f"{session['walker'] or 'Walk'}, {began:%Y-%m-%d %H:%M %Z}"
    if session["labels"].get("simulated"):
        title += " (simulated)"
    return await work.report(jobs.report, who.tenant, session["id"], title, query.zone, who.may_identify)


@router.get("/v1/sessions/{id}/samples")
async def get_samples(session_id: SessionId, db: Db, who: Who, work: Work) -> Response:
    """The samples JSON of a session that kept them, with its `labels` and `profile`."""
    await db.ask(sessions.get, who.tenant, session_id)
    return await work.json(jobs.export_samples, who.tenant, session_id, filename=f"{session_id}.json")


@router.get(
    "/v1/sessions/{id}/live", response_class=Response, responses={200: {"content": {"text/event-stream": {}}}}
)
async def watch_session(
    request: Request,
    session_id: SessionId,
    watchers: Annotated[Watchers, provided(Watchers)],
    after: Annotated[After, Query()] = -1,
    last_event_id: Annotated[After | None, Header()] = None,
) -> Response:
    """`session`, then `events` past and live, then `summary`. The same URL takes a WebSocket."""
    messages = watchers.follow(
        secret_of(request.scope), session_id, after if last_event_id is None else last_event_id
    )
    first = await anext(messages)  # so that a refusal is an ordinary HTTP error
    headers = {"X-Accel-Buffering": "no"}
    return StreamingResponse(_server_sent(first, messages), media_type="text/event-stream", headers=headers)


async def _server_sent(first: Message | None, rest: AsyncGenerator[Message | None]) -> AsyncIterator[bytes]:
    async with aclosing(rest):
        yield b"data: %b\n\n" % orjson.dumps(first)
        try:
            async for message in rest:
                if message is None:
                    yield b":\n\n"  # a comment, so that proxies keep the connection
                    continue
                mark = b"id: %d\n" % message["events"][-1]["id"] if message["type"] == "events" else b""
                yield b"%bdata: %b\n\n" % (mark, orjson.dumps(message))
        except GaitstreamError as error:
            yield b"data: %b\n\n" % orjson.dumps(error_message(error))


def _columns(shape: type) -> list[str]:
    later = schemas.LATER_FIELDS.get(shape, ())
    return [*(name for name in get_type_hints(shape) if name not in ("type", *later)), *later]


async def _export(db: Db, tenant: str, session_id: str, kind: str, columns: list[str]) -> Response:
    tally = await db.ask(totals.of_session, session_id, counts=False)
    pages = sessions.all_events(db.blocking, tenant, session_id, kind)

    def row(event: Event) -> list[Any]:
        moment = Dating().at(tally.real_time_s(event), UTC)
        return [
            moment and moment.isoformat(timespec="milliseconds"),
            *(csv_cell(event.get(name)) for name in columns),
        ]

    def next_page() -> str | None:
        if (page := next(pages, None)) is None:
            return None
        text = io.StringIO()
        csv.writer(text).writerows(map(row, page))
        return text.getvalue()

    async def lines() -> AsyncIterator[str]:
        yield ",".join(["time_utc", *columns]) + "\r\n"
        while (text := await db.wait(next_page)) is not None:
            yield text

    disposition = f'attachment; filename="{session_id}-{kind}s.csv"'
    return StreamingResponse(lines(), media_type="text/csv", headers={"Content-Disposition": disposition})
