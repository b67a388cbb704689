"""Step counts, their robustness, step times and how soon steps are reported."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from gaitstream.gait.tracker import Tracker
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Rows, Samples
from gaitstream_training.scoring.runs import Run, run
from gaitstream_training.scoring.tables import Ratio, Section, Share, grouped, pace, ratio
from gaitstream_training.scoring.tallies import markdown

WRONG_TRUTH = {
    ("oxford_steps", name)
    for name in ("s03_frontpocket1", "s03_armband2", "s03_backpocket1", "s02_frontpocket1")
}
"""Their foot switches missed 3 to 5% of the steps, or added stray ones."""
TOLERANCE_S = 0.2
FRAME_S = 0.25
_SETTLED_S = 4.0


def evaluate_steps(runs: Sequence[Run], models: Bundle) -> Section:
    """Every table on steps; nothing if no recording has a count."""
    counted = [r for r in runs if r.recording.true_steps]
    kept = [r for r in counted if (r.recording.dataset, r.recording.name) not in WRONG_TRUTH]
    if not kept:
        return "", {}
    by_source = grouped(kept, lambda r: r.recording.dataset)
    groups = by_source | grouped(kept, lambda r: f"pose: {r.recording.pose or 'unknown'}")
    groups |= grouped(kept, lambda r: f"pace: {pace(r.summary['cadence_spm'])}")
    text = [
        "## Steps",
        "The error of each recording's count, as a share of the true count. In a recording that also holds "
        "other things, as brajdic's do, only steps within the labelled walk are counted, as the truth was.",
        markdown(
            ["Recordings", "n, of people", "Mean absolute error", "Bias", "Worst"],
            [_count_row(name, group) for name, group in groups.items()],
        ),
    ]
    if left_out := [r for r in counted if (r.recording.dataset, r.recording.name) in WRONG_TRUTH]:
        names = ", ".join(
            f"{r.recording.dataset}/{r.recording.name} ({100 * _error(r):+.1f}%)" for r in left_out
        )
        text.append(f"Left out because their foot switches are known to miscount: {names}.")
    figures = {f"steps_{source}_error_pct": count_error(group).value for source, group in by_source.items()}
    for part, more in (_robustness(by_source, models), _timing(kept), _latency(kept, models)):
        text.append(part)
        figures |= more
    return "\n\n".join(filter(None, text)), figures


def count_error(runs: Sequence[Run]) -> Ratio:
    """The mean absolute error of the counts, in per cent."""
    return ratio((Share(r.recording, abs(_error(r))) for r in runs), 100)


def match_steps(true_s: Rows, found_s: Rows) -> Rows:
    """Found less true time of the steps that pair up one to one, in order, within TOLERANCE_S."""
    offsets, i, j = [], 0, 0
    while i < len(true_s) and j < len(found_s):
        offset = found_s[j] - true_s[i]
        if abs(offset) <= TOLERANCE_S:
            offsets.append(offset)
        i, j = i + (offset >= -TOLERANCE_S), j + (offset <= TOLERANCE_S)
    return np.array(offsets)


def _error(r: Run) -> float:
    return r.counted_steps() / (r.recording.true_steps or 1) - 1


def _count_row(name: str, runs: Sequence[Run]) -> list[str]:
    error, errors = count_error(runs), [100 * _error(r) for r in runs]
    return [name, error.n, error.text(2, "%"), f"{np.mean(errors):+.2f}%", f"{max(errors, key=abs):+.1f}%"]


def _robustness(by_source: dict[str, list[Run]], models: Bundle) -> Section:
    rng = np.random.default_rng(0)

    def turned(samples: Samples) -> Samples:
        turn = Rotation.random(rng=rng).as_matrix()
        return Samples(*(np.column_stack([rows[:, 0], rows[:, 1:] @ turn]) for rows in samples[:2]))

    def at_25_hz(samples: Samples) -> Samples:
        """Rows are picked, not filtered, so this aliases as a cheap sensor does."""
        return Samples(*(rows[np.unique(rows[:, 0] * 25 // 1, return_index=True)[1]] for rows in samples[:2]))

    changes: dict[str, Callable[[Samples], Samples]] = {
        "turned": turned,
        "at_25_hz": at_25_hz,
        "no_gyroscope": lambda samples: Samples(samples.acc),
    }
    rows, figures = [], {}
    for source, runs in by_source.items():
        errors = {
            name: count_error([run(r.recording, models, change(r.contents.samples)) for r in runs])
            for name, change in changes.items()
        }
        rows.append([source, *(error.text(2, "%") for error in errors.values())])
        recorded = count_error(runs).value
        figures[f"steps_{source}_worst_change_points"] = max(abs(e.value - recorded) for e in errors.values())
    header = ["Mean absolute error", "Turned by a random fixed rotation", "At 25 Hz", "Without a gyroscope"]
    return markdown(header, rows), figures


def _timing(runs: Sequence[Run]) -> Section:
    timed = [(r, r.contents.step_times_s) for r in runs if r.contents.step_times_s is not None]
    if not timed:
        return "", {}
    matched = [(r, len(true_s), match_steps(true_s, r.step_times_s)) for r, true_s in timed]
    rows, scores = [], []
    for name, group in ({"**all**": matched} | grouped(matched, lambda m: m[0].recording.pose)).items():
        precision = ratio((Share(r.recording, len(hits), len(r.step_times_s)) for r, _, hits in group), 100)
        recall = ratio((Share(r.recording, len(hits), count) for r, count, hits in group), 100)
        offsets_ms = 1000 * np.concatenate([hits for _, _, hits in group])
        offset = f"{offsets_ms.mean():+.0f} ± {offsets_ms.std():.0f} ms" if len(offsets_ms) else "–"
        rows.append([name, recall.n, precision.text(1, "%"), recall.text(1, "%"), offset])
        scores.append({"step_precision_pct": precision.value, "step_recall_pct": recall.value})
    text = (
        f"### Step times\n\nSteps are paired one to one with true step times within {TOLERANCE_S} s, so a "
        "miss and a false step cannot cancel. The offset is reported less true time: mean and standard "
        "deviation.\n\n"
    )
    return text + markdown(["Pose", "True steps, of people", "Precision", "Recall", "Offset"], rows), scores[
        0
    ]


def _latency(runs: Sequence[Run], models: Bundle) -> Section:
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
    if not steady_s:
        return "", {}
    rows, figures = [], {}
    for name, key, delays_s, limit_s in (
        (f"{_SETTLED_S:.0f} s or more into a bout", "steady", np.array(steady_s), 1),
        ("the first of a bout", "first", np.array(first_s), 4),
    ):
        figures[f"{key}_steps_in_time_pct"] = share = 100 * float(np.mean(delays_s <= limit_s))
        delays = [f"{delay:.2f} s" for delay in np.percentile(delays_s, [50, 95, 100])]
        rows.append([name, f"{len(delays_s):,}", *delays, f"{share:.1f}% within {limit_s} s"])
    text = (
        f"### Delay\n\nFrom a step to the newest sample of the {FRAME_S} s frame that brings its event, in "
        "sensor time. A step that is off the beat or unlike the last ones waits for the next window.\n\n"
    )
    return text + markdown(["Steps", "n", "Median", "95th percentile", "Longest", "In time"], rows), figures
