"""The timed walk and the short walk on real tests: their error, their ranges, and how many are refused."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from gaitstream.inference.bundle import Bundle
from gaitstream_training.progress import track
from gaitstream_training.scoring.estimates import estimate
from gaitstream_training.scoring.groups import grouped
from gaitstream_training.scoring.report import Figures, Section, section
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.tables import Excerpt, Row, Table, number, write_csv
from gaitstream_training.walk_tests.trials import TEST_S, is_short_walk, result_of, stated_course_m
from gaitstream_training.walk_tests.walks_refused import refusals

_ENVELOPE_S = 0.5
_STEADY, _MOVING = 0.5, 0.25
"""Shares of the walk's usual shaking."""


class Scored(NamedTuple):
    """A test's measure beside its truth. `found` is None if the test was refused."""

    run: Run
    true: float
    found: float | None
    bounds: Sequence[float] | None
    reason: str | None


def evaluate_walks(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """Nothing if the recordings hold neither test."""
    timed = [r for r in runs if stated_course_m(r) and r.contents.distance_m is not None]
    short = [r for r in runs if is_short_walk(r)]
    if not timed and not short:
        return "", {}
    figures: Figures = {}
    by_course, by_truth = _timed(timed, models), _short(short, models)
    write_csv(
        out / "walks.csv",
        [
            {"case": key, "dataset": s.run.recording.dataset, "recording": s.run.recording.name}
            | {"true": round(s.true, 3), "found": s.found, "reason": s.reason}
            for (key, _), scored in (by_course | by_truth).items()
            for s in scored
        ],
    )
    return section(
        "Timed and short walks",
        out,
        figures,
        Table(
            "Distance of the 2-minute walk",
            [_row("Course", *case, scored, figures, relative=True) for case, scored in by_course.items()],
            "The sensor is on the lower back, and the truth is from foot sensors. Not everyone walked the "
            "stated course (14 m for patients, 10 m for others). The measured one is from the foot sensors "
            "too, so that row tests the counting alone.",
            Excerpt(without=["Bias", "Worst"]),
        ),
        Table(
            "Speed of the short walk",
            [_row("Against", *case, scored, figures, relative=False) for case, scored in by_truth.items()],
            "Healthy adults walked a measured 15 m, which nobody timed. Steady speed takes the time for "
            "which the acceleration shakes at least half as much as in mid-walk. Overall speed takes the "
            "time above a quarter, which includes setting off and stopping.",
            Excerpt(keep=lambda row: "," not in str(row["Against"]), without=["Bias", "Worst"]),
        ),
        refusals(runs, timed, short, models, figures),
    )


def shaking_s(run: Run, share: float) -> float:
    """From when the acceleration first varies by `share` of what it does in mid-walk, until it last does."""
    times_s, size = run.contents.times_s, np.linalg.norm(run.contents.samples.acc[:, 1:], axis=1)
    rows = round(_ENVELOPE_S * run.recording.rate_hz)
    envelope = np.sqrt(np.maximum(uniform_filter1d(size**2, rows) - uniform_filter1d(size, rows) ** 2, 0))
    usual = np.median(envelope[envelope > 0.3 * np.percentile(envelope, 90)])
    return float(np.ptp(times_s[envelope > share * usual]))


def _timed(runs: Sequence[Run], models: Bundle) -> dict[tuple[str, str], list[Scored]]:
    stated: list[Scored] = []
    measured: list[Scored] = []
    without: list[Scored] = []
    for r in track(runs, "Timed walks"):
        times_s, true_m = r.contents.times_s, np.asarray(r.contents.distance_m)
        whole_m = float(
            np.interp(times_s[np.argmax(true_m > true_m[0])] + TEST_S, times_s, true_m) - true_m[0]
        )
        course_m = stated_course_m(r)
        results = [result_of(r, models, "timed_walk", test_s=TEST_S, course_m=m) for m in (None, course_m)]
        turns_s = [(p["start"] + p["end"]) / 2 for p in results[1]["phases"] if p["name"] == "turn"]
        if turns_s:
            course_m = round(np.median(np.diff(np.interp([times_s[0], *turns_s], times_s, true_m))))
        results.append(result_of(r, models, "timed_walk", test_s=TEST_S, course_m=course_m))
        for scored, result in zip((without, stated, measured), results, strict=True):
            scored.append(
                Scored(r, whole_m, result["distance_m"], result["distance_range_m"], result["reason"])
            )
    return (
        {
            ("timed_walk_stated_course", "as stated"): stated,
            ("timed_walk_measured_course", "as measured"): measured,
            ("timed_walk_no_course", "not given"): without,
        }
        if runs
        else {}
    )


def _short(runs: Sequence[Run], models: Bundle) -> dict[tuple[str, str], list[Scored]]:
    steady, overall = [], []
    for r in track(runs, "Short walks"):
        course_m = r.recording.true_distance_m or 0.0
        result = result_of(r, models, "short_walk", course_m=course_m)
        found: tuple[Any, ...] = result["speed_mps"], result["speed_range_mps"], result["reason"]
        steady.append(Scored(r, course_m / shaking_s(r, _STEADY), *found))
        overall.append(Scored(r, course_m / shaking_s(r, _MOVING), *found))
    if not runs:
        return {}
    poses = {
        (f"short_walk_steady_{pose}", f"steady speed, {pose}"): [
            s for s in steady if s.run.recording.pose == pose
        ]
        for pose in grouped(runs, lambda r: r.recording.pose)
    }
    return {
        ("short_walk_steady", "steady speed"): steady,
        **poses,
        ("short_walk_overall", "overall speed"): overall,
    }


def _row(column: str, key: str, name: str, scored: Sequence[Scored], figures: Figures, relative: bool) -> Row:
    errors = [(s.run.person, (s.found - s.true) / (s.true if relative else 1)) for s in scored if s.found]
    error = estimate((person, (abs(e), 1)) for person, e in errors)
    bias = estimate((person, (e, 1)) for person, e in errors)
    held = estimate((s.run.person, (s.bounds[0] <= s.true <= s.bounds[1], 1)) for s in scored if s.bounds)
    refused = sum(s.found is None for s in scored)
    digits, unit = (1, "%") if relative else (3, " m/s")
    figures[f"{key}_error_{'pct' if relative else 'mps'}"] = error.pct if relative else error.value
    figures[f"{key}_held_pct"], figures[f"{key}_refused_pct"] = held.pct, 100 * refused / len(scored)
    return {
        column: name,
        "People": len({s.run.person for s in scored}),
        "Walks": len(scored),
        "Refused": refused,
        "Mean error": error.text(digits, unit),
        "Bias": number(bias.value, digits, unit, "+"),
        "Worst": number(max((e for _, e in errors), key=abs, default=np.nan), digits, unit, "+"),
        "Range holds": number(held.value, 0),
    }
