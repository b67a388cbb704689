"""The groups of recordings that tables have rows for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gaitstream_training.scoring.estimates import Estimate, estimate
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.tables import Excerpt, Table, number

Item = TypeVar("Item")
Groups = Mapping[str, Sequence[Run]]
Errors = Callable[[Run], ArrayLike]
"""Estimate less truth in a run: one number, or one for each window."""

SPEED_BANDS = {"under_04": "under 0.4 m/s", "04_to_08": "0.4 to 0.8 m/s", "over_08": "over 0.8 m/s"}
"""By their names in figures.json. Clinics use these limits for walking at home, nearby and anywhere."""
_HEALTHY = ("", "healthy", "older")
_BY_GROUP = Excerpt(
    keep=lambda row: not str(row["Group"]).startswith(("pose:", "pace:")), without=["Recordings"]
)


def grouped(items: Iterable[Item], key: Callable[[Item], str]) -> dict[str, list[Item]]:
    """The items by key, in the keys' order. An item whose key is empty is in no group."""
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return {name: groups[name] for name in sorted(groups) if name}


def source(run: Run) -> str:
    """The data set."""
    return run.recording.dataset


def pose(run: Run) -> str:
    """Where the phone or sensor truly was."""
    return f"pose: {run.recording.pose or 'unknown'}"


def pace(run: Run) -> str:
    """The cadence that the engine measured."""
    if not (cadence_spm := run.summary["cadence_spm"]):
        return "pace: no steps found"
    band = ("below 90", "from 90 to 125", "over 125")[(cadence_spm >= 90) + (cadence_spm > 125)]
    return f"pace: {band} steps a minute"


def true_speed(run: Run) -> str:
    """The mean speed with any halts, where the distance is tracked."""
    if run.contents.distance_m is None or not (distance_m := run.recording.true_distance_m):
        return ""
    speed_mps = distance_m / (run.recording.duration_s * float(run.scored_rows.mean()))
    band = ("below 0.4", "from 0.4 to 0.8", "over 0.8")[(speed_mps >= 0.4) + (speed_mps > 0.8)]
    return f"true speed: {band} m/s"


def speed_band(run: Run) -> str:
    """The key in SPEED_BANDS of the true speed while walking, where the distance is known."""
    speed_mps = run.true_speed_mps
    return "" if speed_mps is None else list(SPEED_BANDS)[(speed_mps >= 0.4) + (speed_mps > 0.8)]


def is_healthy(run: Run) -> bool:
    """Of any age. A source that names no group is taken to be of healthy people."""
    return run.recording.group in _HEALTHY


def is_patient(run: Run) -> bool:
    """Every other group but blind walkers, so a corpus can bring conditions of its own."""
    return not is_healthy(run) and not run.recording.group.startswith("blind")


def breakdown(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """The groups that walking, steps, distance and speed are all shown by, besides their sources."""
    return {name: group for key in (true_speed, pose, pace) for name, group in grouped(runs, key).items()}


def mean_error(runs: Iterable[Run], errors: Errors) -> Estimate:
    """The mean absolute error, in which each recording counts once."""
    return estimate((r.person, (np.abs(e).mean(), 1)) for r in runs if np.size(e := errors(r)))


def error_table(
    title: str, groups: Groups, errors: Errors, note: str, digits: int = 1, unit: str = "%"
) -> Table:
    """For each group its mean error, and the mean and the worst of its recordings' signed errors."""
    rows = {}
    for name, runs in groups.items():
        if signed := [float(np.asarray(e).mean()) for r in runs if np.size(e := errors(r))]:
            error = mean_error(runs, errors)
            rows[name] = {
                **{"Group": name, **error.sample("Recordings"), "Mean error": error.text(digits, unit)},
                "Bias": number(float(np.mean(signed)), digits, unit, "+"),
                "Worst": number(max(signed, key=abs), digits, unit, "+"),
            }
    return Table(title, list(rows.values()), note, _BY_GROUP)
