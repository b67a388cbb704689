"""Distance, with and without calibration, and speed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gaitstream.errors import InputError
from gaitstream.gait.calibration import measure_walk
from gaitstream.gait.methods import length_model
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Rows
from gaitstream_training.length.fitting import UNFIT_SOURCES
from gaitstream_training.scoring import plots
from gaitstream_training.scoring.groups import (
    breakdown,
    error_table,
    grouped,
    is_healthy,
    is_patient,
    mean_error,
    pose,
    source,
)
from gaitstream_training.scoring.report import Section, section
from gaitstream_training.scoring.runs import WINDOW_S, Run, rerun
from gaitstream_training.scoring.sources import NOT_PHONES, ROUGH_DISTANCE, ROUGH_SPEED

LONG_WALK_M = 50.0


def evaluate_distance(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """Distance by source, and on long walks with each calibration and method; nothing without a truth."""
    if not (measured := [r for r in runs if r.recording.true_distance_m]):
        return "", {}
    long_walks = [r for r in measured if is_long_walk(r)]
    settings = models.require("length").settings
    variants = {f"{settings['default']}, the default": long_walks}
    figures = {"distance_error_pct": mean_error(long_walks, distance_error).pct}
    for length in ("long", "short"):
        calibrated = _calibrated(measured, length == "long", models)
        variants[f"{settings['default']}, calibrated on one {length} walk"] = calibrated
        figures[f"distance_calibrated_{length}_error_pct"] = mean_error(calibrated, distance_error).pct
    for method in length_model(models).names:
        walks = long_walks
        if method != settings["default"]:
            variants[method] = walks = [rerun(r, models, step_length=method) for r in long_walks]
        figures[f"distance_by_{method}_error_pct"] = mean_error(walks, distance_error).pct
    pairs = {name: np.array([distances_m(r) for r in rs]) for name, rs in grouped(measured, source).items()}
    return section(
        "Distance",
        out,
        figures,
        error_table(
            "Distance of all walks",
            grouped(measured, _source_and_kind) | breakdown(truly_measured(measured)),
            distance_error,
            "Errors are shares of the true distance, with no calibration. "
            f"Long walks are over {LONG_WALK_M:.0f} m and of known height. {_unfair(measured)}",
        ),
        plots.bland_altman(out / "distance.png", "distance (m)", pairs),
        error_table(
            "Distance of long walks",
            variants | breakdown(long_walks),
            distance_error,
            "Each row is a step-length method. For calibration, each person's walk at their middle pace in "
            "each pose is used in turn, and scored on all their other long walks.",
        ),
    )


def evaluate_speed(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """Speed against tracked distance, and on walks of known length; nothing without a truth."""
    if not (measured := [r for r in runs if r.recording.true_distance_m]):
        return "", {}
    fair = truly_measured(measured)
    kinds = grouped(fair, lambda r: "untracked" if r.contents.distance_m is None else "tracked")
    groups = {f"**{kind}**": rs for kind, rs in kinds.items()}
    tracked = [r for r in kinds.get("tracked", []) if source(r) not in ROUGH_SPEED]
    healthy = [r for r in tracked if is_healthy(r) and source(r) not in NOT_PHONES]
    patients = [r for r in tracked if is_patient(r)]
    groups |= {"**tracked, healthy with a phone**": healthy, "**tracked, patients**": patients}
    groups |= grouped(measured, source) | breakdown(fair)
    kinds |= {"tracked_healthy": healthy, "tracked_patients": patients}
    plotted = grouped(fair or measured, source)
    pairs = {name: np.concatenate([_speeds_mps(r) for r in rs]) for name, rs in plotted.items()}
    note = (
        "Where the true distance is tracked, each window's speed is compared with the true one, and a "
        "missing speed counts as zero. Elsewhere, a walk's mean speed is compared with its true length over "
        "the time that the engine found walking. "
        + (f"Healthy with a phone are: {', '.join(grouped(healthy, source))}. " if healthy else "")
        + _unfair(measured)
    )
    return section(
        "Speed",
        out,
        {f"speed_{kind}_error_mps": mean_error(rs, _speed_errors).value for kind, rs in kinds.items()},
        error_table("Speed of all walks", groups, _speed_errors, note, 3, " m/s"),
        plots.bland_altman(out / "speed.png", "speed (m/s)", pairs),
    )


def is_long_walk(r: Run) -> bool:
    """Long enough for its first and last step not to matter, and by a walker of known height."""
    return bool(r.recording.height_m) and (r.recording.true_distance_m or 0) > LONG_WALK_M


def distance_error(r: Run) -> float:
    """Reported less true distance, as a share of the true one."""
    true_m, reported_m = distances_m(r)
    return reported_m / true_m - 1


def mean_speed_error(r: Run) -> float:
    """Reported less true mean speed of a walk."""
    true_mps, reported_mps = mean_speeds_mps(r)
    return reported_mps - true_mps


def mean_speeds_mps(r: Run) -> tuple[float, float]:
    """A walk's true and reported mean speed. With no step it is reported as zero.

    Where the distance is not tracked, the labels may include standing at the ends. The time that the engine
    found walking then stands in for the true time.
    """
    true_mps = r.true_speed_mps or 0.0
    if r.contents.distance_m is None and r.summary["walking_s"]:
        true_mps = distances_m(r)[0] / r.summary["walking_s"]
    if r.scored_rows.all():
        return true_mps, r.summary["speed_mps"] or 0.0
    steps = [step for step in r.scored_steps if step["speed_mps"]]
    time_s = sum(step["length_m"] / step["speed_mps"] for step in steps)
    return true_mps, sum(step["length_m"] for step in steps) / time_s if time_s else 0.0


def distances_m(r: Run) -> tuple[float, float]:
    """The true distance, and the one reported for the part of the recording that it covers."""
    scored_m = sum(step["length_m"] for step in r.scored_steps)
    return r.recording.true_distance_m or 1, r.summary["distance_m"] if r.scored_rows.all() else scored_m


def truly_measured(runs: Sequence[Run]) -> list[Run]:
    """Those whose truth can judge step length."""
    unsuited = (*UNFIT_SOURCES, *ROUGH_DISTANCE)
    return [r for r in runs if r.recording.true_distance_m and source(r) not in unsuited]


def _unfair(runs: Sequence[Run]) -> str:
    names = ", ".join(sorted(set(map(source, runs)) - set(map(source, truly_measured(runs)))))
    return names and f"Unsuited to judging step length, and so in no row but their own: {names}."


def _source_and_kind(r: Run) -> str:
    length = "long walks" if is_long_walk(r) else "short walks"
    return f"{source(r)}, {length if r.recording.height_m else 'height unknown'}"


def _calibrated(runs: Sequence[Run], on_long: bool, models: Bundle) -> list[Run]:
    scored = []
    for own in grouped([r for r in runs if r.recording.height_m], lambda r: r.person).values():
        for walks in grouped([r for r in own if is_long_walk(r) == on_long], pose).values():
            walk = sorted(walks, key=lambda r: r.recording.duration_s)[len(walks) // 2]
            try:
                known = measure_walk([walk.contents.samples], distances_m(walk)[0], models=models)
            except InputError:  # a user would be asked to walk again
                continue
            others = [r for r in own if is_long_walk(r) and r is not walk]
            scored += [rerun(r, models, calibrations=[known]) for r in others]
    return scored


def _speeds_mps(r: Run) -> Rows:
    """Rows of true and reported speed: by window where the distance is tracked, else the walk's mean."""
    if r.contents.distance_m is None:
        time_s = r.summary["walking_s"] or r.summary["duration_s"]
        return np.array([[distances_m(r)[0] / time_s, r.summary["speed_mps"] or 0.0]])
    end_m, start_m = (
        np.interp(r.window_ends_s - back, r.contents.times_s, r.contents.distance_m) for back in (0, WINDOW_S)
    )
    pairs = np.column_stack([(end_m - start_m) / WINDOW_S, [w["speed_mps"] or 0.0 for w in r.windows]])
    return pairs[r.mostly(r.scored_rows, 1.0)]


def _speed_errors(r: Run) -> Rows:
    return np.diff(_speeds_mps(r))
