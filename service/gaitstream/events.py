"""What the engine reports. Events are plain dictionaries, ready for JSON; an unknown value is None."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NotRequired, TypedDict

POSES = ("texting", "calling", "swinging", "pocket", "other")
ACTIVITIES = ("level", "stairs_up", "stairs_down", "incline_up", "incline_down", "run")
WALK_TESTS = ("tug", "chair_stand", "timed_walk", "short_walk")
WINDOW_S, HOP_S = 2.5, 1.25
"""What a `window` event covers, and the time from one to the next."""

Event = dict[str, Any]
"""One of the typed dictionaries below, told apart by `type`."""


class _Stamped(TypedDict):
    id: int
    t: float


class WindowEvent(_Stamped):
    """The last 2.5 s, every 1.25 s; `t` is the window's end."""

    type: Literal["window"]
    walking: bool
    p_walking: float
    pose: str | None
    activity: str | None
    cadence_spm: float | None
    speed_mps: float | None


class StepEvent(_Stamped):
    """One step. A bout's first steps come late, so `t` may lie before that of an earlier event.

    With `track` it has a place: x is along the first steps of its `segment`, and y to their left.
    """

    type: Literal["step"]
    count: int
    length_m: float
    speed_mps: float
    x_m: NotRequired[float | None]
    y_m: NotRequired[float | None]
    heading_deg: NotRequired[float | None]
    segment: NotRequired[int | None]


class PoseEvent(_Stamped):
    """The phone is carried in a new way."""

    type: Literal["pose"]
    pose: str
    confidence: float


class BoutEvent(_Stamped):
    """A walk that ended at `t`. Gait quality is None where its length or pose cannot support it."""

    type: Literal["bout"]
    start: float
    duration_s: float
    steps: int
    distance_m: float
    cadence_spm: float | None
    speed_mps: float | None
    pose: str | None
    step_length_m: float
    stride_time_s: float | None
    stride_time_cv: float | None
    step_time_cv: float | None
    step_regularity: float | None
    stride_regularity: float | None
    symmetry: float | None
    activity_steps: dict[str, int]
    turns: int | None


class TurnEvent(_Stamped):
    """A turn of 45° or more that ended at `t`; left is positive."""

    type: Literal["turn"]
    start: float
    angle_deg: float
    duration_s: float
    peak_dps: float


class ClimbEvent(_Stamped):
    """A change of height that ended at `t`; down is negative. A ride is a lift, an escalator or a vehicle."""

    type: Literal["climb"]
    start: float
    rise_m: float
    by: Literal["stairs", "slope", "ride"]


class Span(TypedDict):
    """A part of a walk test, on the phone's clock."""

    name: str
    start: float
    end: float


class WalkTestResult(TypedDict):
    """A walk test. It has the measures of its kind, which are all None unless it is `valid`.

    A range is `[low, high]`, and holds the truth nine times in ten.
    """

    name: Literal["tug", "chair_stand", "timed_walk", "short_walk"]
    valid: bool
    reason: str | None
    start: float | None
    end: float | None
    phases: list[Span]
    test_s: NotRequired[float]
    course_m: NotRequired[float | None]
    total_s: NotRequired[float | None]
    total_range_s: NotRequired[list[float] | None]
    off_seat_s: NotRequired[float | None]
    stands: NotRequired[int | None]
    five_stands_s: NotRequired[float | None]
    stopped_early: NotRequired[bool | None]
    duration_s: NotRequired[float | None]
    distance_m: NotRequired[float | None]
    distance_range_m: NotRequired[list[float] | None]
    lengths: NotRequired[int | None]
    distance_by_minute_m: NotRequired[list[float] | None]
    rests: NotRequired[int | None]
    rest_s: NotRequired[float | None]
    speed_mps: NotRequired[float | None]
    speed_range_mps: NotRequired[list[float] | None]
    cadence_spm: NotRequired[float | None]
    step_length_m: NotRequired[float | None]


class WalkTestEvent(_Stamped, WalkTestResult):
    """The walk test is over. `signal` has columns of one length to draw it by: `t`, and others with units."""

    type: Literal["test"]
    signal: dict[str, list[float | None]]


class IdentityEvent(_Stamped):
    """Who is walking; `walker` is None for nobody enrolled."""

    type: Literal["identity"]
    walker: str | None
    score: float | None


class WarningEvent(_Stamped):
    """Something degrades the results. Each `code` is sent once in a stream."""

    type: Literal["warning"]
    code: str
    message: str


class Notice(TypedDict):
    """A warning, as a summary lists it."""

    code: str
    message: str


class Versions(TypedDict):
    """What produced a result."""

    software: str
    models: str


class Calibrated(TypedDict):
    """The calibration walks' total distance, speed and main pose, and the factor on each step's length."""

    distance_m: float | None
    scale: float
    speed_mps: float | None
    pose: str | None


class Profile(TypedDict):
    """What step lengths rest on. `assumed` lists those of "height_m" and "sex" that were not given."""

    height_m: float
    sex: str | None
    calibration: Calibrated | None
    step_length: str
    assumed: list[str]


class Summary(TypedDict):
    """Totals of a stream. `duration_s` is the time covered by samples, so it leaves out `gap_s`."""

    start: float | None
    end: float | None
    duration_s: float
    gap_s: float
    walking_s: float
    steps: int
    bouts: int
    distance_m: float
    cadence_spm: float | None
    speed_mps: float | None
    distance_range_m: list[float] | None
    speed_range_mps: list[float] | None
    uncounted_s: float
    turns: int | None
    test: WalkTestResult | None
    climbed_m: float | None
    descended_m: float | None
    profile: Profile
    pose_s: dict[str, float]
    activity_s: dict[str, float]
    activity_steps: dict[str, int]
    rate_hz: float | None
    dropped_rows: int
    warnings: list[Notice]
    versions: Versions


_LOSES_STEPS = frozenset({"uncounted_motion", "gap", "low_rate", "push_missing"})


def loses_steps(warning_codes: Iterable[str]) -> bool:
    """Whether any of these warnings means that steps may have been missed."""
    return not _LOSES_STEPS.isdisjoint(warning_codes)


def may_be_short(summary: Mapping[str, Any]) -> bool:
    """Whether the count, and with it the distance, must be marked."""
    return loses_steps(warning["code"] for warning in summary["warnings"])
