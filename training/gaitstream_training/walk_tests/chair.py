"""The Timed Up and Go and the chair stand on real tests: their error, and how many are refused."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gaitstream.gait.walk_tests.motion import runs as true_runs
from gaitstream.inference.bundle import Bundle
from gaitstream_training.scoring.estimates import estimate
from gaitstream_training.scoring.report import Figures, Section, section
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.tables import FILE_ONLY, Excerpt, Row, Table, number, write_csv
from gaitstream_training.walk_tests.chair_refused import refusals
from gaitstream_training.walk_tests.trials import result_of

_LABELS = ("stand_up", "walk", "turn", "walk", "turn", "sit_down")
_STRAY_S = 0.1
"""A label that is shorter lies between two others that do not quite meet."""


class Tried(NamedTuple):
    """A recording of a test, and the engine's result."""

    run: Run
    result: Mapping[str, Any]


Truth = Callable[[Run], float | None]


def evaluate_chair(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """Nothing if the recordings hold neither test."""
    tugs, stands = _try(runs, models, "tug", "tug"), _try(runs, models, "sit_to_stand", "chair_stand")
    if not tugs and not stands:
        return "", {}
    write_csv(out / "chair.csv", [_line(tried) for tried in tugs + stands])
    figures: Figures = {}
    times = [
        *_rows(tugs, "total_s", _true_total_s, "tug_total", figures, "total, video"),
        *_rows(tugs, "off_seat_s", _true_off_seat_s, "tug_off_seat", figures, "off the seat, mat"),
        *_rows(tugs, "total_s", _true_off_seat_s, "tug_against_mat", figures, "total, mat"),
    ]
    timed = [t for t in _valid(tugs) if _true_total_s(t.run)]
    held = estimate((t.run.person, (_holds(t), 1)) for t in timed)
    figures["tug_range_held_pct"] = held.pct
    return section(
        "Timed Up and Go and chair stand",
        out,
        figures,
        Table(
            "Time of the Timed Up and Go",
            times,
            "Video gives the time from starting to rise until seated. A pressure mat gives the time off the "
            "seat, which leaves out the lean at each end and so explains most of the total's error against "
            "it." + (f" The total's range holds the video's in {held.text(0)}." if timed else ""),
            Excerpt(without=["Bias", "Worst"]),
        ),
        Table(
            "Phases of the Timed Up and Go",
            _phases(timed, figures),
            "The file has mean errors against the video.",
            FILE_ONLY,
        ),
        Table(
            "Count of the chair stand",
            _rows(stands, "stands", _true_stands, "chair_stand", figures, "stands"),
            "A mat's count includes a last rise after the 30 s, which the test's rule leaves out. A "
            "recording without a count is a single transfer. No source times five stands.",
            Excerpt(without=["Measure", "Bias", "Worst"]),
        ),
        refusals(runs, _valid(tugs), _valid(stands), models, figures),
    )


def _try(runs: Sequence[Run], models: Bundle, label: str, test: str) -> list[Tried]:
    return [Tried(r, result_of(r, models, test)) for r in runs if r.recording.test == label]


def _valid(tried: Sequence[Tried]) -> list[Tried]:
    return [t for t in tried if t.result["valid"]]


def _true_phases(run: Run) -> list[tuple[float, float, str]]:
    times_s, phase = run.contents.times_s, run.contents.phase
    spans = [
        (float(times_s[first]), float(times_s[min(end, len(times_s) - 1)]), name)
        for name in set(_LABELS)
        for first, end in true_runs(phase == name)
    ]
    return sorted(span for span in spans if span[1] - span[0] > _STRAY_S)


def _true_total_s(run: Run) -> float | None:
    spans = _true_phases(run)
    return spans[-1][1] - spans[0][0] if spans and (spans[0][2], spans[-1][2]) == _LABELS[::5] else None


def _true_off_seat_s(run: Run) -> float | None:
    return run.recording.true_off_seat_s


def _true_stands(run: Run) -> float:
    return run.recording.true_stands or 1.0


def _holds(tried: Tried) -> bool:
    low, high = tried.result["total_range_s"]
    return bool(low <= _true_total_s(tried.run) <= high)


def _rows(
    tried: Sequence[Tried], measure: str, truth: Truth, key: str, figures: Figures, name: str
) -> list[Row]:
    """A row for each source and place of the phone."""
    rows: list[Row] = []
    known = [t for t in tried if truth(t.run)]
    unit, suffix = ("", "stands") if measure == "stands" else (" s", "s")
    for source, place in sorted({_place(t.run) for t in known}):
        group = [t for t in known if _place(t.run) == (source, place)]
        errors = [(t.run.person, t.result[measure] - truth(t.run)) for t in _valid(group)]
        error = estimate((person, (abs(e), 1)) for person, e in errors)
        values = [e for _, e in errors] or [np.nan]
        figures[f"{key}_{source}_{place}_error_{suffix}"] = error.value
        figures[f"{key}_{source}_{place}_refused_pct"] = 100 * (1 - len(errors) / len(group))
        rows.append(
            {
                "Measure": name,
                "Source": f"{source}, {place}",
                "People": len({t.run.person for t in group}),
                "Tests": len(group),
                "Refused": len(group) - len(errors),
                "Mean error": error.text(2, unit),
                "Bias": number(float(np.mean(values)), 2, unit, "+"),
                "Worst": number(max(values, key=abs), 2, unit, "+"),
            }
        )
    return rows


def _place(run: Run) -> tuple[str, str]:
    return run.recording.dataset, run.recording.pose or "unfixed"


def _phases(timed: Sequence[Tried], figures: Figures) -> list[Row]:
    errors: dict[str, list[tuple[float, float]]] = {}
    for run, result in timed:
        spans = _true_phases(run)
        if tuple(name for _, _, name in spans) == _LABELS:
            for phase, (start_s, end_s, _) in zip(result["phases"], spans, strict=True):
                errors.setdefault(phase["name"], []).append((phase["start"] - start_s, phase["end"] - end_s))
    rows: list[Row] = []
    for name, edges in errors.items():
        starts, ends = np.array(edges).T
        start, end, length = (float(np.abs(e).mean()) for e in (starts, ends, ends - starts))
        figures[f"tug_phase_{name}_error_s"] = length
        cells = {"Start": start, "End": end, "Duration": length}
        rows.append({"Phase": name, "Tests": len(edges)} | {k: number(v, 2, " s") for k, v in cells.items()})
    return rows


def _line(tried: Tried) -> Row:
    run, result = tried
    true_total_s = _true_total_s(run)
    return {
        "dataset": run.recording.dataset,
        "recording": run.recording.name,
        **{field: result.get(field) for field in ("name", "total_s", "off_seat_s", "stands", "reason")},
        "true_total_s": true_total_s and round(true_total_s, 2),
        "true_off_seat_s": run.recording.true_off_seat_s,
        "true_stands": run.recording.true_stands,
    }
