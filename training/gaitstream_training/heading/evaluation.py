"""Turns against tracked paths and labels, turns where nobody walks, and the track against true positions."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaitstream.events import Event
from gaitstream.inference.bundle import Bundle
from gaitstream_training.corpus.recordings import NOT_GAIT
from gaitstream_training.heading import truth
from gaitstream_training.heading.truth import TrueTurn, Truth
from gaitstream_training.scoring import plots
from gaitstream_training.scoring.estimates import Counts, estimate, share
from gaitstream_training.scoring.groups import grouped, source
from gaitstream_training.scoring.report import Figures, Section, section
from gaitstream_training.scoring.runs import Run, rerun
from gaitstream_training.scoring.sources import ROUGH_PATH, TRUE_ONLY_IN_GAIT, TURN_DEG
from gaitstream_training.scoring.tables import Excerpt, Row, Table, extremes, number

LARGE_DEG, NEAR_DEG = 90.0, 15.0
Points = NDArray[np.complex128]


class Score(NamedTuple):
    """Of one recording's large turns: the true ones, the reported ones, and the errors of those found."""

    found: int
    true: int
    right: int
    reported: int
    errors_deg: list[float]


def evaluate_heading(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """Nothing without a gyroscope."""
    runs = [r for r in runs if r.summary["turns"] is not None]
    figures: Figures = {}
    parts = _turns(runs, figures), _needless(runs, figures), *_tracks(runs, models, figures, out)
    return section("Turns and track", out, figures, *parts) if figures else ("", {})


def true_turns(r: Run) -> Truth | None:
    """None if the recording does not say."""
    dataset, contents = r.recording.dataset, r.contents
    if dataset in TURN_DEG:
        return truth.from_labels(contents, TURN_DEG[dataset], dataset in TRUE_ONLY_IN_GAIT)
    positions_m = contents.positions_m
    dense = len(positions_m) > 10 and np.median(np.diff(positions_m[:, 0])) < truth.SMOOTHING_S
    return truth.from_path(positions_m) if dense and dataset not in ROUGH_PATH else None


def score_turns(known: Truth, reported: Sequence[Event]) -> Score:
    """Pair turns one to one, the longest overlap first. A pair may have one turn under LARGE_DEG."""
    overlaps = sorted(
        (-overlap_s, i, j)
        for i, true in enumerate(known.turns)
        for j, turn in enumerate(reported)
        if (overlap_s := min(true.end_s, turn["t"]) - max(true.start_s, turn["start"])) > 0
        and (not true.sided or (true.angle_deg or 0.0) * turn["angle_deg"] > 0)
    )
    pairs: dict[int, int] = {}
    for _, i, j in overlaps:
        if i not in pairs and j not in pairs.values():
            pairs[i] = j
    large = [i for i, true in enumerate(known.turns) if _is_large(true) and known.covers(*true[:2])]
    right = [
        j in pairs.values()
        for j, turn in enumerate(reported)
        if abs(turn["angle_deg"]) >= LARGE_DEG and known.covers(turn["start"], turn["t"])
    ]
    errors_deg = [
        abs(abs(reported[pairs[i]]["angle_deg"]) - abs(angle_deg))
        for i in large
        if i in pairs and (angle_deg := known.turns[i].angle_deg)
    ]
    return Score(sum(i in pairs for i in large), len(large), sum(right), len(right), errors_deg)


def laid_over(r: Run) -> tuple[Points, Points] | None:
    """The true positions and the track's at their times: from one start, turned to fit best, not scaled.

    The segments of a track with gaps are joined end to start.
    """
    steps, true = [step for step in r.of_type("step") if step["x_m"] is not None], r.contents.positions_m
    if not steps:
        return None
    places = np.array([complex(step["x_m"], step["y_m"]) for step in steps])
    starts = np.diff([step["segment"] for step in steps], prepend=-1) > 0
    places = np.cumsum(np.where(starts, places, np.diff(places, prepend=0)))
    set_off_s = steps[0]["t"] - steps[0]["length_m"] / max(steps[0]["speed_mps"], 0.1)
    track = np.interp(true[:, 0], [set_off_s, *(step["t"] for step in steps)], np.append(0, places))
    track, path = track - track[0], (true[:, 1:] - true[0, 1:]) @ np.array([1, 1j])
    return path, track * np.exp(1j * np.angle(np.vdot(track, path)))


def _is_large(true: TrueTurn) -> bool:
    return true.angle_deg is None or abs(true.angle_deg) >= LARGE_DEG


def _f1(counts: Counts) -> float:
    recall, precision = share(counts[:2]), share(counts[2:])
    return 2 * recall * precision / (recall + precision) if recall + precision else 0.0


def _turns(runs: Sequence[Run], figures: Figures) -> Table:
    scores = [(r, score_turns(known, r.of_type("turn"))) for r in runs if (known := true_turns(r))]
    rows: list[Row] = []
    for name, group in ({"**all**": scores} | grouped(scores, lambda scored: source(scored[0]))).items():
        f1 = estimate(((r.person, score[:4]) for r, score in group), _f1)
        if not f1.total[1]:
            continue
        errors_deg = np.array([error for _, score in group for error in score.errors_deg] or [np.nan])
        near = np.nan if np.isnan(errors_deg[0]) else float(np.mean(errors_deg <= NEAR_DEG))
        key, median_deg = name.strip("*"), float(np.median(errors_deg))
        figures |= {f"turns_{key}_f1": f1.value, f"turns_{key}_median_error_deg": median_deg}
        rows.append(
            {"Source": name, **f1.sample("True turns"), "Found": number(share(f1.total[:2]), 0)}
            | {"Reported rightly": number(share(f1.total[2:]), 0), "F1": f1.text(2, "")}
            | {"Median error": number(median_deg, 0, "°"), f"Within {NEAR_DEG:g}°": number(near, 0)}
        )
    note = (
        f"A path's turn lasts while it bends one way at over {truth.EDGE_DPS:g}° a second, above "
        f"{truth.LEAST_MPS:g} m/s. Turns are paired one to one. That of a Timed Up and Go is taken as 180°, "
        "and `mobilised` gives no angle, so its small turns count too."
    )
    excerpt = extremes("F1", ["True turns", "Found", "Reported rightly", f"Within {NEAR_DEG:g}°"])
    return Table(f"Turns of {LARGE_DEG:g}° or more", rows, note, excerpt)


def _needless(runs: Sequence[Run], figures: Figures) -> Table:
    rows: list[Row] = []
    for activity in NOT_GAIT:
        group = [r for r in runs if r.recording.activity == activity]
        if (
            rate := estimate(
                (r.person, (r.summary["turns"] or 0, r.summary["duration_s"] / 60)) for r in group
            )
        ).people:
            figures[f"turns_in_{activity}_per_min"] = rate.value
            rows.append({"Activity": activity, **rate.sample("Minutes"), "Turns a minute": rate.text(2, "")})
    told = "There are up to {high[Turns a minute]} a minute, in the activity `{high[Activity]}`."
    excerpt = Excerpt(ends="Turns a minute", told=told)
    return Table("Turns without walking", rows, "Some are real turns on the spot.", excerpt)


def _tracks(runs: Sequence[Run], models: Bundle, figures: Figures, out: Path) -> tuple[Table, str]:
    tracked = [r for r in runs if len(r.contents.positions_m) > 1 and r.recording.true_distance_m]
    laid = [(r, pair) for r in tracked if (pair := laid_over(rerun(r, models, track=True)))]
    rows: list[Row] = []
    middling = {}
    for name, group in grouped(laid, lambda item: source(item[0])).items():
        off_m = np.array([np.sqrt(np.mean(np.abs(track - path) ** 2)) for _, (path, track) in group])
        shares = off_m / [r.recording.true_distance_m for r, _ in group]
        error = estimate((r.person, (part, 1)) for (r, _), part in zip(group, shares, strict=True))
        figures[f"track_{name}_error_pct"] = error.pct
        middling[name] = group[np.argsort(shares)[len(group) // 2]][1]
        rows.append(
            {"Source": name, **error.sample("Walks"), "Error over distance": error.text()}
            | {"Worst": number(shares.max()), "Mean error": number(off_m.mean(), 1, " m")}
        )
    note = (
        "The error is the root mean square distance from the true position, with the track turned to fit "
        "best, but not scaled. Loops in a room have a small share because they are long. The plot shows each "
        "source's median walk."
    )
    table = Table("Track", rows, note, Excerpt(without=["Walks", "Mean error"]))
    return table, plots.paths(out / "track.png", middling) if middling else ""
