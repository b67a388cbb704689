"""The JSON of the HTTP routes, as the OpenAPI document shows it."""

from datetime import date, datetime
from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints, is_typeddict

from pydantic import BaseModel, ConfigDict, Field, create_model

from gaitstream import events
from gaitstream.outcomes.columns import BOUT_OUTCOMES
from gaitstream.server.fields import Height, Name, Sex, Strict
from gaitstream.store.credentials import MAX_TOKEN_LIFE_S

LATER_FIELDS: dict[type, tuple[str, ...]] = {
    events.BoutEvent: ("pose", "step_length_m", "stride_time_s", "stride_time_cv", "activity_steps", "turns")
}
"""Events that an earlier version stored lack these. In CSV they come last, in this order."""
_RENAMED = {events.Profile: "UsedProfile"}  # `Profile` is what a walker is given


@cache
def documented(kind: Any) -> Any:
    """A model for a typed dictionary, which pydantic refuses before Python 3.12."""
    if get_origin(kind) is list:
        return list[documented(get_args(kind)[0])]  # type: ignore[misc]
    if get_origin(kind) is UnionType or get_origin(kind) is Union:
        return reduce(or_, map(documented, get_args(kind)))
    if not is_typeddict(kind):
        return kind
    optional = {*LATER_FIELDS.get(kind, ()), *kind.__optional_keys__}
    fields: Any = {
        name: (documented(hint), None if name in optional else ...)
        for name, hint in get_type_hints(kind).items()
    }
    name = _RENAMED.get(kind, kind.__name__)
    return create_model(name, __doc__=kind.__doc__, __config__=ConfigDict(extra="allow"), **fields)


Summary: Any = documented(events.Summary)
WalkTestResult: Any = documented(events.WalkTestResult)
_EVENT_KINDS = [
    kind for kind in vars(events).values() if is_typeddict(kind) and "type" in kind.__annotations__
]
Event: Any = Annotated[reduce(or_, map(documented, _EVENT_KINDS)), Field(discriminator="type")]
_STEP = {"id": 12, "type": "step", "t": 4.31, "count": 3, "length_m": 0.71, "speed_mps": 1.29}
_NEXT = "Pass it as `cursor` for the next page; null on the last."


class Problem(BaseModel):
    """An RFC 9457 problem document."""

    type: str = Field(examples=["about:blank"])
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    code: str = Field(description="Stable; docs/api.md lists them.", examples=["unknown_walker"])
    detail: str = Field(description="The cause and the fix, for people.")


class Analysis(BaseModel):
    summary: Summary
    events: list[Event] = Field(examples=[[_STEP]])


class Profile(Strict):
    height_m: Height | None = None
    sex: Sex | None = None


class Walker(BaseModel):
    name: str = Field(examples=["p017"])
    height_m: float | None = Field(examples=[1.72])
    sex: Sex | None
    created_at: datetime
    calibrations: int
    enrolments: int


class Walkers(BaseModel):
    walkers: list[Walker]
    next: str | None = Field(description=_NEXT)


class Calibration(BaseModel):
    id: int
    steps: int = Field(examples=[56])
    distance_m: float = Field(examples=[40.0])
    created_at: datetime


class Calibrations(BaseModel):
    calibrations: list[Calibration]


class Enrolment(BaseModel):
    id: int
    encoder: str = Field(description="The version of the model that made the template.")
    walking_s: float = Field(examples=[42.5])
    stale: bool = Field(description="Made by an encoder that the served bundle lacks, so never compared.")
    created_at: datetime


class Enrolments(BaseModel):
    enrolments: list[Enrolment]


class Identification(BaseModel):
    walker: str | None = Field(description="Null for nobody enrolled.", examples=["p017"])
    scores: dict[str, float] = Field(examples=[{"p017": 0.91, "p018": 0.34}])
    stale: list[str] = Field(description="Walkers with templates of an encoder that the served bundle lacks.")


class _DayTotals(BaseModel):
    date: date
    recorded_s: float = Field(description="The time that samples cover. With 0 the day has no data.")
    steps: int = Field(examples=[6210])
    distance_m: float = Field(examples=[4390.5])
    walking_s: float = Field(examples=[3450.0])
    distance_range_m: list[float] | None = Field(
        description="The day's share of its sessions' ranges. Null without steps, or if a session lacks one.",
        examples=[[3820.0, 5050.0]],
    )
    uncounted_s: float | None = Field(
        description="Of the sessions that touch the day, each in full. Null if one did not measure it."
    )
    warnings: list[str] = Field(description="The codes of those sessions' warnings.")
    may_be_short: bool = Field(description="Whether any of them means that steps may have been missed.")


_OUTCOMES: Any = {
    column.name: ((int if column.kind == "integer" else float) | None, Field(description=column.meaning))
    for column in BOUT_OUTCOMES
}
Day: Any = create_model("Day", __base__=_DayTotals, **_OUTCOMES)


class Days(BaseModel):
    tz: str = Field(examples=["Europe/Madrid"])
    days: list[Day]


class TokenLife(Strict):
    ttl_s: float = Field(gt=0, le=MAX_TOKEN_LIFE_S, description="How long from now it can start streams.")


class TokenRequest(Strict):
    walker: Name = Field(examples=["p017"])
    ttl_s: float = Field(3600, gt=0, le=MAX_TOKEN_LIFE_S, description="How long it can start streams.")
    identify: bool = Field(False, description="Whether it may ask who is walking, and so learn names.")
    history: bool = Field(False, description="Whether it may read its own walker's history.")
    page: str | None = Field(
        None,
        pattern=r"^https?://[!$-~]{1,300}$",
        description="The address at which a phone reaches the web page, to get a link and its QR code.",
        examples=["https://gait.example.org/"],
    )


class Token(BaseModel):
    token: str
    id: str = Field(description="By which it is listed, renewed and revoked.")
    walker: str
    expires_at: datetime
    link: str | None = Field(None, description="With `page`: it opens the page as this walker.")
    qr: list[str] | None = Field(None, description="The link's QR code, row by row; 1 is dark.")


class ListedToken(BaseModel):
    id: str
    walker: str = Field(examples=["p017"])
    key_id: str | None = Field(description="The key that minted it; null for that of `serve --lan`.")
    identify: bool
    history: bool
    created_at: datetime | None = Field(description="Null if an earlier version made it.")
    expires_at: datetime
    revoked_at: datetime | None = Field(description="When it or its key was revoked.")


class Tokens(BaseModel):
    tokens: list[ListedToken]
    next: str | None = Field(description=_NEXT)


class TokenHolder(BaseModel):
    walker: str = Field(examples=["p017"])


class StoredWalkTest(WalkTestResult):
    session: str
    started_at: datetime = Field(
        description="By the phone's clock if that reads as a date, else the server's."
    )
    simulated: bool = Field(description="The session's label.")


class WalkTests(BaseModel):
    tests: list[StoredWalkTest]
    next: str | None = Field(description=_NEXT)


class Session(BaseModel):
    id: str
    walker: str | None = Field(examples=["p017"])
    source: Literal["stream", "sensor-logger", "upload"]
    status: Literal["open", "ended"]
    live: bool = Field(description="Whether its phone is connected and was heard in the last 30 s.")
    end_reason: Literal["end", "abandoned"] | None
    started_at: datetime | None = Field(description="When the walk began; null if that is not known.")
    created_at: datetime
    updated_at: datetime
    ended_at: datetime | None
    height_m: float | None
    sex: Sex | None
    keep_samples: bool
    labels: dict[str, Any] = Field(examples=[{"pose": "pocket", "true_steps": 56}])
    events: int = Field(description="How many are stored.")
    summary: dict[str, Any] | None = Field(
        description="A `Summary`, as of the last checkpoint. An earlier version's has fewer fields."
    )


class Sessions(BaseModel):
    sessions: list[Session]
    next: str | None = Field(description=_NEXT)


class Events(BaseModel):
    events: list[Event] = Field(examples=[[_STEP]])
    next: int | None = Field(description="Pass it as `after` for the next page; null when there is none yet.")


class Status(BaseModel):
    status: str = Field(examples=["ok"])


class Readiness(BaseModel):
    status: Literal["ready"]
    redis: Literal["up", "down"] | None = Field(description="Null without Redis. Phones do not need it.")


class Standing(BaseModel):
    tenant: str = Field(examples=["default"])
    login: bool = Field(description="False on a loopback server that has no keys.")
