"""What the engine reports. Events are plain dictionaries, ready for JSON; an unknown value is None."""

from typing import Any, Literal, TypedDict

POSES = ("texting", "calling", "swinging", "pocket", "other")
ACTIVITIES = ("level", "stairs_up", "stairs_down", "incline_up", "incline_down", "run")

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
    """One step. A bout's first steps come late, so `t` may lie before that of an earlier event."""

    type: Literal["step"]
    count: int
    length_m: float
    speed_mps: float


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


class ClimbEvent(_Stamped):
    """A change of height that ended at `t`; down is negative. A ride is a lift, an escalator or a vehicle."""

    type: Literal["climb"]
    start: float
    rise_m: float
    by: Literal["stairs", "slope", "ride"]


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
