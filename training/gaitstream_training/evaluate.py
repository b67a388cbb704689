"""Run every evaluation and write the results to a folder."""

import json
from fnmatch import fnmatchcase
from pathlib import Path

from gaitstream.errors import InputError
from gaitstream.gait.tracker import warm_up
from gaitstream.inference.bundle import load_bundle
from gaitstream_training.activity import evaluate_activity
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, read_corpus
from gaitstream_training.identity import evaluate_closed_set, evaluate_identity
from gaitstream_training.length.evaluation import evaluate_distance, evaluate_speed
from gaitstream_training.pose.evaluation import evaluate_pose
from gaitstream_training.progress import track
from gaitstream_training.scoring.report import Figures, Place
from gaitstream_training.scoring.runs import Run, run
from gaitstream_training.scoring.tables import Row, Table, write_csv
from gaitstream_training.steps.evaluation import evaluate_steps
from gaitstream_training.walking.evaluation import evaluate_walking

_HEADLINE = {
    "walking_sensitivity_pct": ("Walking windows found", "{:.1f}%"),
    "walking_specificity_pct": ("Other windows refused", "{:.1f}%"),
    "false_steps_*_per_min": ("False steps a minute", "{:.2f}"),
    "steps_*_error_pct": ("Error of the step count", "{:.1f}%"),
    "pose_*_recall_pct": ("Pose named rightly", "{:.1f}%"),
    "distance_error_pct": ("Error of the distance of long walks", "{:.1f}%"),
    "distance_calibrated_long_error_pct": ("The same after one calibration walk", "{:.1f}%"),
    "speed_*_error_mps": ("Error of the speed", "{:.3f} m/s"),
    "activity_macro_f1_*": ("Activity, macro F1", "{:.1%}"),
    "identity_named_*": ("Enrolled people named rightly", "{:.1%}"),
    "identity_strangers_named_*": ("Strangers who get a name", "{:.1%}"),
    "closed_set_accuracy": ("Closed-set LSTM, by the paper's protocol", "{:.1%}"),
}
"""What the command prints of figures.json. A star stands for a source, an activity or a pose."""


def evaluate(
    corpus: Path, out: Path, *, models: Path | None = None, page: Path | None = None, closed_set: bool = True
) -> str:
    """Write accuracy.md, figures.json, per-recording CSV and plots to `out`. Returns the headline table.

    Args:
        page: a Markdown file that takes the report between its marks, in the place of accuracy.md.
        closed_set: also train and score the published identity model, which takes minutes.
    """
    bundle = load_bundle(models)
    warm_up(bundle)
    recordings = read_corpus(corpus)
    tested = [recording for recording in recordings if recording.split == "test"]
    if not tested:
        raise InputError(f"{corpus} has no recordings whose split is 'test'.", code="missing_labels")
    place = Place(page, "evaluate") if page else None
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {error.filename}: {error.strerror}.") from error

    runs = [run(recording, bundle) for recording in track(tested, "Tracking the test split")]
    write_csv(out / "recordings.csv", [_row(r) for r in runs])
    fast = [r for r in runs if r.recording.rate_hz >= MIN_RATE_HZ]
    sections = [
        evaluate_walking(fast, bundle, out),
        evaluate_steps(fast, bundle, out),
        evaluate_pose(runs, bundle, out),
        evaluate_distance(fast, bundle, out),
        evaluate_speed(fast, bundle, out),
        evaluate_activity(recordings, bundle, out),
        evaluate_identity(recordings, bundle, out),
    ]
    if closed_set:
        sections.append(evaluate_closed_set(recordings, bundle, out))
    figures = {
        name: round(value, 4) for _, found in sections for name, value in found.items() if value == value
    }
    (out / "figures.json").write_text(json.dumps({"models": bundle.version} | figures, indent=1) + "\n")

    hours, people = sum(r.duration_s for r in tested) / 3600, len({r.person for r in tested})
    method = (
        f"Bundle `{bundle.version}` on the test split: {len(tested):,} recordings, {hours:.1f} hours, "
        f"{people} people. Brackets hold 95% intervals from resampling people, and are absent where there "
        "is only one person. A mean error ignores the sign and counts each recording once. The bias keeps "
        "the sign, so a negative one is too low, and Worst is the recording with the largest. Recordings "
        f"under {MIN_RATE_HZ:.0f} Hz count for pose alone."
    )
    text = "\n\n".join([method, *(section for section, _ in sections if section)])
    if place:
        place.fill(text, out)
    else:
        (out / "accuracy.md").write_text(f"# Accuracy\n\n{text}\n", encoding="utf-8")
    return _headline(figures).markdown()


def _headline(figures: Figures) -> Table:
    rows = []
    for pattern, (name, style) in _HEADLINE.items():
        before, _, after = pattern.partition("*")
        for key, value in figures.items():
            if fnmatchcase(key, pattern):
                group = key.removeprefix(before).removesuffix(after)
                rows.append({"Figure": name, "Of": group, "Measured": style.format(value)})
    return Table("On the test split", rows)


def _row(r: Run) -> Row:
    recording, summary = r.recording, r.summary
    return {
        "dataset": recording.dataset,
        "recording": recording.name,
        "subject": recording.subject,
        "activity": recording.activity,
        "pose": recording.pose,
        "duration_s": summary["duration_s"],
        "gait_windows": r.gait_windows.sum(),
        "gait_windows_found": r.walking[r.gait_windows].sum(),
        "other_windows": r.other_windows.sum(),
        "other_windows_taken_for_gait": r.walking[r.other_windows].sum(),
        "steps": summary["steps"],
        "counted_steps": len(r.scored_steps) if recording.true_steps else None,
        "true_steps": recording.true_steps,
        "distance_m": summary["distance_m"],
        "true_distance_m": recording.true_distance_m,
        "cadence_spm": summary["cadence_spm"],
        "speed_mps": summary["speed_mps"],
        "commonest_pose": max(summary["pose_s"], key=summary["pose_s"].__getitem__, default=None),
    }
