"""What made a change of height. These are rules from the build of stairs, roads and lifts, and not fitted."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

STAIRS, SLOPE, RIDE = "stairs", "slope", "ride"
LEAST_RISE_M = {STAIRS: 1.2, SLOPE: 2.0, RIDE: 2.2}
"""Seven stairs; more than air pressure wanders indoors; the lowest floor. Lifting the phone is under all."""
LEAST_GRADE = 0.03
_UNFELT_STAIRS_M = 1.6
"""The least rise that is stairs when the gait does not show them."""
_STAIR_M, _SHARED_STAIR_M, _HIGHEST_STAIR_M = 0.11, 0.05, 0.4
"""Of rise a step: stairs with their landings; with both feet on each; and two at a time."""
_FELT = 0.4
_JUMP = 0.46
"""The share of a rise in one hop that no flight or lift reaches, and a door or a stale reading does."""
_SLOWEST_RIDE_MPS, _FASTEST_WALKED_MPS = 0.1, 1.0
_QUICK_RIDE_S, _PUSH_MPS2 = 8.0, 0.25
_ERRORS = 2.5
_AROUND_S, _NOISY_M = 10.0, 0.35


class Mark(NamedTuple):
    """One height. All from `steps` on are totals, so that any two marks describe what lies between them.

    Attributes:
        push_mps2: the slow part of the vertical acceleration, which shows a lift start and stop.
        on_foot_m, felt_m: the change of height while walking, and while the gait was that of such stairs.
    """

    t: float
    height_m: float
    error_m: float
    push_mps2: float
    steps: int
    distance_m: float
    on_foot_m: float
    felt_m: float


def kind_of(first: Mark, last: Mark, marks: Sequence[Mark], share: float = 1.0) -> str | None:
    """None for a change that is too small, too sudden or too slow to be a climb.

    Args:
        marks: the latest ones. Those of a long climb's start may be gone.
        share: of the usual least rise, that is enough.
    """
    rise_m, time_s = last.height_m - first.height_m, last.t - first.t
    size_m, within = abs(rise_m), [mark for mark in marks if first.t <= mark.t <= last.t]
    if max((abs(b.height_m - a.height_m) for a, b in pairwise(within)), default=0.0) >= _JUMP * size_m:
        return None
    step_m = size_m / max(last.steps - first.steps, 1)
    felt = (last.felt_m - first.felt_m) / rise_m > _FELT
    on_foot = (last.on_foot_m - first.on_foot_m) / rise_m
    error_m = max(first.error_m, last.error_m)
    if on_foot > 0.2 and not felt:
        # A slow barometer aliases a pocket's swing into smooth rises. The noise around them gives them away.
        error_m = max(mark.error_m for mark in [first, *marks] if mark.t >= first.t - _AROUND_S)
    if on_foot < 0.5 or step_m > _HIGHEST_STAIR_M:
        pushes_mps2 = [mark.push_mps2 for mark in marks if first.t - 2 <= mark.t <= last.t]
        moved = time_s > _QUICK_RIDE_S or max(pushes_mps2) - min(pushes_mps2) > _PUSH_MPS2
        walkable = on_foot < 0.5 or size_m < _FASTEST_WALKED_MPS * time_s
        kind = RIDE if moved and walkable and size_m > _SLOWEST_RIDE_MPS * time_s else None
    elif step_m > (_SHARED_STAIR_M if felt else _STAIR_M):
        kind = STAIRS if felt or error_m < _NOISY_M else None
    else:
        kind = SLOPE if size_m > LEAST_GRADE * (last.distance_m - first.distance_m) else None
    if kind is None:
        return None
    least_m = _UNFELT_STAIRS_M if kind == STAIRS and not felt else LEAST_RISE_M[kind]
    return kind if size_m > share * least_m + _ERRORS * error_m else None
