"""Walkers' days, as JSON for one and as CSV for all."""

import csv
import io
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import date, datetime, timedelta, tzinfo
from typing import Annotated, Any

from fastapi import Query, Response
from pydantic import Field
from starlette.responses import StreamingResponse

from gaitstream.errors import InputError
from gaitstream.outcomes import columns, rows
from gaitstream.report.wording import table_cell
from gaitstream.server import schemas
from gaitstream.server.fields import InZone
from gaitstream.server.routes.common import CSV, Db, OwnWalker, Who, history_router, keyed_router
from gaitstream.store import totals, walkers
from gaitstream.store.database import NotFoundError

router, history = keyed_router("walkers"), history_router("walkers")

_MAX_DAYS = 366
_USUAL_DAYS = 30
_WALKERS_AT_ONCE = 200
_ALWAYS_NUMBERS = {"steps": 0, "distance_m": 0.0, "walking_s": 0.0, "uncounted_s": 0.0, "may_be_short": False}
"""Programs add these up, so `recorded_s` alone tells them that a day has no data."""
_Date = Annotated[date, Field(ge=date(2000, 1, 1), le=date(2999, 12, 31))]


class DaysQuery(InZone):
    first: _Date | None = Field(None, alias="from", description=f"By default, {_USUAL_DAYS} days are given.")
    last: _Date | None = Field(None, alias="to", description="The last day given; by default today.")

    def period(self) -> tuple[tzinfo, date, date]:
        last = self.last or datetime.now(self.zone).date()
        first = self.first or last - timedelta(_USUAL_DAYS - 1)
        if not 0 <= (last - first).days < _MAX_DAYS:
            raise InputError(f"'from' and 'to' must span 1 to {_MAX_DAYS} days.", code="invalid_request")
        return self.zone, first, last


@history.get("/v1/walkers/{name}/daily", response_model=schemas.Days)
async def daily_totals(name: OwnWalker, query: Annotated[DaysQuery, Query()], db: Db, who: Who) -> Any:
    """Totals and bout outcomes for each day of a time zone, and how sure they are."""
    days = await db.ask(totals.daily, who.tenant, name, *query.period())
    return {"tz": query.tz, "days": [day | _ALWAYS_NUMBERS if day["steps"] is None else day for day in days]}


@router.get("/v1/days.csv", response_class=Response, responses=CSV)
async def export_days(query: Annotated[DaysQuery, Query()], db: Db, who: Who) -> Response:
    """A row for each walker and day. A day without data has `recorded_s` 0 and no measures."""
    period, names = query.period(), [column.name for column in columns.DAY]

    def text_of(walker: str) -> str:
        text = io.StringIO()
        with suppress(NotFoundError):  # deleted since it was listed
            for row in map(rows.day_row, totals.daily(db.blocking, who.tenant, walker, *period)):
                csv.writer(text).writerow(map(table_cell, [walker, *map(row.get, names)]))
        return text.getvalue()

    async def lines() -> AsyncIterator[str]:
        yield ",".join(["walker", *names]) + "\r\n"
        after = None
        while page := await db.ask(walkers.page, who.tenant, after, _WALKERS_AT_ONCE):
            after = page[-1]["name"]
            for walker in page:
                yield await db.wait(text_of, walker["name"])

    disposition = f'attachment; filename="days-{period[1]}-{period[2]}.csv"'
    return StreamingResponse(lines(), media_type="text/csv", headers={"Content-Disposition": disposition})
