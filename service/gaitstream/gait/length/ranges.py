"""The ranges that should hold the true distance and speed nine times in ten."""

import math
from collections.abc import Mapping

from gaitstream.events import Summary
from gaitstream.gait.log import Fields

UNKNOWN_HEIGHT = 0.045
"""Nine adults in ten are within 9% of the height that is assumed, and length goes with its root."""
NOT_LEVEL = 0.35
"""A rule, not a fit: no length is validated for stairs or running."""
ALIKE, UNLIKE = "calibrated_alike", "calibrated"
_SAME_SPEED = 1.2


def half_width(
    spread: Mapping[str, float], speed_mps: float, steps: int, height: bool, calibration: str | None
) -> float:
    """Of the range of the log of a level walk's distance.

    Args:
        spread: the bundle's fit for the method. `walker` is the error that any walk has, `slow_mps` one that
            stays as the speed falls, and `steps` one that averages out. ALIKE and UNLIKE are the shares of
            the first two that a calibration leaves.
        height: whether it is known.
        calibration: as `likeness` gives it; None without one.
    """
    personal = math.hypot(spread["walker"], spread["slow_mps"] / max(speed_mps, 0.1))
    personal = (
        spread.get(calibration, spread[UNLIKE]) * personal
        if calibration
        else math.hypot(personal, UNKNOWN_HEIGHT * (not height))
    )
    return math.hypot(personal, spread["steps"] / steps)


def likeness(speed_ratio: float, same_pose: bool) -> str:
    """A calibration says much of walks in its own pose and at about its own speed, and little of others."""
    return ALIKE if same_pose and 1 / _SAME_SPEED < speed_ratio < _SAME_SPEED else UNLIKE


def ranges(summary: Summary, spreads: Mapping[str, Mapping[str, float]]) -> Fields:
    """Null without a step, or with a bundle that has measured no spread."""
    profile, steps, speed_mps = summary["profile"], summary["steps"], summary["speed_mps"]
    if not speed_mps or profile["step_length"] not in spreads:
        return {"distance_range_m": None, "speed_range_mps": None}
    calibration = None
    if walks := profile["calibration"]:
        pose = max(summary["pose_s"], key=summary["pose_s"].__getitem__, default=None)
        calibration = likeness((walks["speed_mps"] or 0.0) / speed_mps, pose == walks["pose"])
    known = "height_m" not in profile["assumed"], calibration
    not_level = sum(count for name, count in summary["activity_steps"].items() if name != "level") / steps
    width = half_width(spreads[profile["step_length"]], speed_mps, steps, *known)
    factor, distance_m = math.exp(math.hypot(width, NOT_LEVEL * not_level)), summary["distance_m"]
    most_m = (distance_m + summary["uncounted_s"] * speed_mps) * factor
    return {
        "distance_range_m": [round(distance_m / factor, 2), round(most_m, 2)],
        "speed_range_mps": [round(speed_mps / factor, 3), round(speed_mps * factor, 3)],
    }
