"""Distance, with and without calibration, and speed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gaitstream.errors import InputError
from gaitstream.gait.calibration import measure_walk
from gaitstream.inference.bundle import Bundle
from gaitstream_training.length.fitting import UNFIT_SOURCES
from gaitstream_training.scoring import plots
from gaitstream_training.scoring.runs import WINDOW_S, Run, run
from gaitstream_training.scoring.tables import Ratio, Section, Share, grouped, pace, ratio
from gaitstream_training.scoring.tallies import markdown

LONG_WALK_M = 50.0
Speeds = list[tuple[float, float]]
"""Pairs of true and estimated speed."""


def evaluate_distance(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """Every table on distance and speed; nothing if no recording has a distance."""
    measured = [r for r in runs if r.recording.true_distance_m]
    if not measured:
        return "", {}
    long_walks = [r for r in measured if is_long_walk(r)]
    groups = grouped(measured, _source)
    groups |= grouped(long_walks, lambda r: f"long walks, pose: {r.recording.pose or 'unknown'}")
    groups |= grouped(long_walks, lambda r: f"long walks, pace: {pace(r.summary['cadence_spm'])}")
    rows = [_distance_row(name, group) for name, group in groups.items()]
    figures = {}
    if long_walks:
        figures["distance_error_pct"] = distance_error(long_walks).value
        for length, is_long in (("long", True), ("short", False)):
            if calibrated := _calibrated(measured, is_long, models):
                rows.append(_distance_row(f"long walks, calibrated on one {length} walk", calibrated))
                figures[f"distance_calibrated_{length}_error_pct"] = distance_error(calibrated).value
    pairs = {
        source: [(r.recording.true_distance_m or 0.0, r.summary["distance_m"]) for r in group]
        for source, group in grouped(measured, lambda r: r.recording.dataset).items()
    }
    plots.bland_altman(out / "distance.png", "distance (m)", pairs)
    speed_text, speed_figures = _speed(measured, out)
    text = [
        "## Distance",
        f"The error of each recording's distance. Long walks are over {LONG_WALK_M:.0f} m and of known "
        "height. For calibration, each person's walk at their middle pace in each pose is used in turn, "
        "and scored on all their other long walks, at every pace and in every pose.",
        markdown(["Recordings", "n, of people", "Mean absolute error", "Bias"], rows),
        "![Bland-Altman plot of distance](distance.png)",
        _formulas(long_walks, models),
        speed_text,
    ]
    return "\n\n".join(filter(None, text)), figures | speed_figures


def is_long_walk(r: Run) -> bool:
    """Long enough for its first and last step not to matter, and by a walker of known height."""
    return bool(r.recording.height_m) and (r.recording.true_distance_m or 0) > LONG_WALK_M


def distance_error(runs: Sequence[Run]) -> Ratio:
    """The mean absolute error, in per cent."""
    return ratio((Share(r.recording, abs(_error(r))) for r in runs), 100)


def _error(r: Run) -> float:
    return r.summary["distance_m"] / (r.recording.true_distance_m or 1) - 1


def _source(r: Run) -> str:
    length = (
        (", long walks" if is_long_walk(r) else ", short walks")
        if r.recording.height_m
        else ", height unknown"
    )
    return r.recording.dataset + length


def _distance_row(name: str, runs: Sequence[Run]) -> list[str]:
    error = distance_error(runs)
    return [name, error.n, error.text(1, "%"), f"{100 * np.mean([_error(r) for r in runs]):+.1f}%"]


def _calibrated(runs: Sequence[Run], on_long: bool, models: Bundle) -> list[Run]:
    scored = []
    for own in grouped([r for r in runs if r.recording.height_m], lambda r: r.recording.person).values():
        for walks in grouped(
            [r for r in own if is_long_walk(r) == on_long], lambda r: r.recording.pose
        ).values():
            walk = sorted(walks, key=lambda r: r.recording.duration_s)[len(walks) // 2]
            try:
                known = measure_walk(
                    [walk.contents.samples], walk.recording.true_distance_m or 0, models=models
                )
            except InputError:  # a user would be asked to walk again
                continue
            others = [r for r in own if is_long_walk(r) and r is not walk]
            scored += [run(r.recording, models, calibrations=[known]) for r in others]
    return scored


def _formulas(long_walks: Sequence[Run], models: Bundle) -> str:
    settings = models.require("length").settings
    others = [name for name in settings["constants"] if name != settings["default"]]
    rows = [
        _distance_row(n, [run(r.recording, models, step_length=n) for r in long_walks])
        for n in others
        if long_walks
    ]
    text = (
        f"The figures above are those of `{settings['default']}`. The other step-length models, on the long "
        "walks:\n\n"
    )
    return text + markdown(["Model", "n, of people", "Mean absolute error", "Bias"], rows) if rows else ""


def _speeds(r: Run) -> Speeds:
    """By window where the distance is tracked.

    Else the walk's mean, whose true value uses the engine's time.
    """
    if r.contents.distance_m is None:
        time_s = r.summary["walking_s"] or r.summary["duration_s"]
        return [((r.recording.true_distance_m or 0) / time_s, r.summary["speed_mps"] or 0.0)]
    end_m, start_m = (
        np.interp(r.window_ends_s - back, r.contents.times_s, r.contents.distance_m) for back in (0, WINDOW_S)
    )
    return [
        (true, w["speed_mps"] or 0.0) for true, w in zip((end_m - start_m) / WINDOW_S, r.windows, strict=True)
    ]


def _speed(runs: Sequence[Run], out: Path) -> Section:
    def error(group: Sequence[Run], signed: bool = False) -> Ratio:
        errors = [(r, np.diff(_speeds(r)).ravel()) for r in group]
        return ratio(Share(r.recording, float(np.mean(e if signed else abs(e)))) for r, e in errors if len(e))

    fair = [r for r in runs if r.recording.dataset not in UNFIT_SOURCES]
    kinds = grouped(fair, lambda r: "untracked" if r.contents.distance_m is None else "tracked")
    groups = {f"**{kind}**": group for kind, group in kinds.items()} | grouped(
        runs, lambda r: r.recording.dataset
    )
    groups |= grouped(fair, lambda r: f"pose: {r.recording.pose or 'unknown'}")
    groups |= grouped(fair, lambda r: f"pace: {pace(r.summary['cadence_spm'])}")
    rows = [
        [name, error(g).n, error(g).text(3, " m/s"), f"{error(g, True).value:+.3f}"]
        for name, g in groups.items()
    ]
    by_source = grouped(fair or runs, lambda r: r.recording.dataset)
    plots.bland_altman(
        out / "speed.png",
        "speed (m/s)",
        {s: [p for r in g for p in _speeds(r)] for s, g in by_source.items()},
    )
    text = [
        "## Speed",
        "Where distance is tracked, each window's speed is compared with the true speed over its 2.5 s, and "
        "a missing speed counts as zero. Elsewhere a walk's mean speed is compared with its true distance "
        "over the time that the engine found walking. Each recording counts once. tyrex has its own row and "
        "is in no other: its slow walks in tight turns are unsuited to step length.",
        markdown(["Recordings", "n, of people", "Mean absolute error", "Bias"], rows),
        "![Bland-Altman plot of speed](speed.png)",
    ]
    return "\n\n".join(text), {f"speed_{kind}_error_mps": error(group).value for kind, group in kinds.items()}
