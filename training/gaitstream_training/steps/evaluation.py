"""Step counts, their robustness, step times and how soon steps are reported."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from gaitstream.gait.tracker import Tracker
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Rows, Samples
from gaitstream_training.scoring import phones
from gaitstream_training.scoring.estimates import estimate
from gaitstream_training.scoring.groups import breakdown, error_table, grouped, mean_error, pose, source
from gaitstream_training.scoring.report import Figures, Section, section
from gaitstream_training.scoring.runs import Run, rerun
from gaitstream_training.scoring.sources import MISCOUNTED, ROUGH_STEP_TIMES
from gaitstream_training.scoring.tables import Excerpt, Row, Table, extremes, number

TOLERANCE_S = 0.2
FRAME_S = 0.25
_SETTLED_S = 4.0


def evaluate_steps(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """Every table on steps; nothing if no recording has a count."""
    counted, kept = [r for r in runs if r.recording.true_steps], truly_counted(runs)
    if not kept:
        return "", {}
    by_source = grouped(kept, source)
    figures = {f"steps_{name}_error_pct": mean_error(rs, count_error).pct for name, rs in by_source.items()}
    note = (
        "Errors are shares of the true count. Where the truth covers only the labelled walking, so does "
        "our count."
    )
    if left_out := [f"{r.recording.name} ({count_error(r):+.1%})" for r in counted if _miscounted(r)]:
        note += f" Left out, as their foot switches are known to miscount: {', '.join(left_out)}."
    return section(
        "Steps",
        out,
        figures,
        error_table("Step counts", by_source | breakdown(kept), count_error, note),
        _other_phones(by_source, models, figures),
        _times(kept, figures),
        _delays(kept, models, figures),
    )


def truly_counted(runs: Sequence[Run]) -> list[Run]:
    """Those with a true count that can be trusted."""
    return [r for r in runs if r.recording.true_steps and not _miscounted(r)]


def count_error(r: Run) -> float:
    """Counted less true steps, as a share of the true ones."""
    return len(r.scored_steps) / (r.recording.true_steps or 1) - 1


def match_steps(true_s: Rows, found_s: Rows) -> Rows:
    """Found less true time of the steps that pair up one to one, in order, within TOLERANCE_S."""
    offsets, i, j = [], 0, 0
    while i < len(true_s) and j < len(found_s):
        offset = found_s[j] - true_s[i]
        if abs(offset) <= TOLERANCE_S:
            offsets.append(offset)
        i, j = i + (offset >= -TOLERANCE_S), j + (offset <= TOLERANCE_S)
    return np.array(offsets)


def _miscounted(r: Run) -> bool:
    return (r.recording.dataset, r.recording.name) in MISCOUNTED


def _other_phones(by_source: dict[str, list[Run]], models: Bundle, figures: Figures) -> Table:
    changes: dict[str, Callable[[Samples], Samples]] = {
        "Turned to a random angle": partial(phones.turned, rng=np.random.default_rng(0)),
        "At 25 Hz": partial(phones.at_rate, rate_hz=25),
        "Without a gyroscope": lambda samples: Samples(samples.acc),
    }
    rows = []
    for name, runs in by_source.items():
        errors = {
            how: mean_error((rerun(r, models, change(r.contents.samples)) for r in runs), count_error)
            for how, change in changes.items()
        }
        rows.append({"Source": name} | {how: error.text() for how, error in errors.items()})
        recorded = mean_error(runs, count_error).pct
        figures[f"steps_{name}_worst_change_points"] = max(abs(e.pct - recorded) for e in errors.values())
    excerpt = Excerpt(
        ends="Without a gyroscope",
        told="Without a gyroscope, their mean error runs from {low[Without a gyroscope]} in {low[Source]} to "
        "{high[Without a gyroscope]} in {high[Source]}.",
    )
    return Table("Step counts on other phones", rows, "The same recordings were altered.", excerpt)


def _times(runs: Sequence[Run], figures: Figures) -> Table:
    def row(name: str, group: Sequence[Run]) -> Row:
        found, real, offsets_s = [], [], []
        for r in group:
            true_s, found_s = np.asarray(r.contents.step_times_s), np.array([s["t"] for s in r.scored_steps])
            hits_s = match_steps(true_s, found_s)
            found.append((r.person, (len(hits_s), len(true_s))))
            real.append((r.person, (len(hits_s), len(found_s))))
            offsets_s += hits_s.tolist()
        recall, precision = estimate(found), estimate(real)
        if group is timed:
            figures.update(step_precision_pct=precision.pct, step_recall_pct=recall.pct)
        offset = f"{1000 * np.mean(offsets_s):+.0f} ± {1000 * np.std(offsets_s):.0f} ms" if offsets_s else "–"
        shares = {"True steps paired": recall.text(), "Our steps paired": precision.text()}
        return {"Group": name, **recall.sample("True steps"), **shares, "Offset": offset}

    timed = [r for r in runs if r.contents.step_times_s is not None and source(r) not in ROUGH_STEP_TIMES]
    groups = {"**all**": timed} | grouped(timed, source) | grouped(timed, pose)
    return Table(
        "Step times",
        [row(name, group) for name, group in groups.items() if group],
        f"Steps are paired one to one with true times within {TOLERANCE_S} s, unless those are "
        "model-labelled. The file's offsets are reported less true time.",
        extremes("True steps paired", ["True steps", "Our steps paired", "Offset"]),
    )


def _delays(runs: Sequence[Run], models: Bundle, figures: Figures) -> Table:
    first_s, steady_s = [], []
    for r in runs:
        tracker, start_s, newest_s = Tracker(models=models), None, 0.0
        for frame in r.contents.samples.frames(FRAME_S):
            newest_s = frame.acc[-1, 0] if len(frame.acc) else newest_s
            for event in tracker.feed(frame):
                if event["type"] == "bout":
                    start_s = None
                elif event["type"] == "step" and start_s is None:
                    start_s = event["t"]
                    first_s.append(newest_s - event["t"])
                elif event["type"] == "step" and event["t"] - start_s >= _SETTLED_S:
                    steady_s.append(newest_s - event["t"])
    rows = []
    for name, key, delays_s, limit_s in (
        (f"{_SETTLED_S:.0f} s or more into a bout", "steady", steady_s, 1),
        ("the first of a bout", "first", first_s, 4),
    ):
        if delays_s:
            figures[f"{key}_steps_in_time_pct"] = pct = 100 * float(np.mean(np.array(delays_s) <= limit_s))
            row = {"Which steps": name, "Steps": f"{len(delays_s):,}"}
            for column, rank in (("Median", 50), ("95th percentile", 95), ("Longest", 100)):
                row[column] = number(float(np.percentile(delays_s, rank)), 2, " s")
            rows.append(row | {"Reported": f"{pct:.1f}% within {limit_s} s"})
    return Table(
        "Delay of step events",
        rows,
        f"The delay runs from a step to the end of the {FRAME_S} s frame that brings its event, in sensor "
        "time.",
        Excerpt(without=["Steps", "Reported"]),
    )
