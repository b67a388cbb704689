"""Run every evaluation and write the results to a folder."""

import json
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from gaitstream.errors import InputError
from gaitstream.gait.tracker import warm_up
from gaitstream.inference.bundle import load_bundle
from gaitstream_training.activity import evaluation as activity
from gaitstream_training.climbs.evaluation import evaluate_climbs
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, Recording, read_corpus
from gaitstream_training.doubt.evaluation import evaluate_doubt
from gaitstream_training.heading.evaluation import evaluate_heading
from gaitstream_training.identity import evaluate_closed_set, evaluate_identity
from gaitstream_training.impaired.evaluation import evaluate_impaired
from gaitstream_training.length.evaluation import evaluate_distance, evaluate_speed
from gaitstream_training.pose.evaluation import evaluate_pose
from gaitstream_training.progress import track
from gaitstream_training.quality.evaluation import evaluate_quality
from gaitstream_training.scoring.report import Figures, Place
from gaitstream_training.scoring.runs import Run, run
from gaitstream_training.scoring.tables import Row, Table, write_csv
from gaitstream_training.steps.evaluation import evaluate_steps
from gaitstream_training.walk_tests.chair import evaluate_chair
from gaitstream_training.walk_tests.walks import evaluate_walks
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
    "impaired_*_steps_error_pct": ("Patients, error of the step count", "{:.1f}%"),
    "impaired_*_speed_error_mps": ("Patients, error of a walk's speed", "{:.3f} m/s"),
    "range_all_*_held_pct": ("Ranges that hold the truth", "{:.1f}%"),
    "uncounted_*_warned_pct": ("Warned of uncounted motion", "{:.1f}%"),
    "activity_macro_f1_*": ("Activity, macro F1", "{:.1%}"),
    "climbs_found_all_pct": ("Flights and rides found", "{:.1f}%"),
    "false_climbs_*_per_hour": ("False climbs an hour", "{:.1f}"),
    "turns_*_f1": ("Turns, F1", "{:.2f}"),
    "track_*_error_pct": ("Error of the track over its distance", "{:.1f}%"),
    "tug_total_*_error_s": ("Timed Up and Go, error of the total", "{:.2f} s"),
    "tug_off_seat_*_error_s": ("Timed Up and Go, error of the time off the seat", "{:.2f} s"),
    "chair_stand_*_error_stands": ("Chair stand, error of the count", "{:.2f}"),
    "timed_walk_*_error_pct": ("2-minute walk, error of the distance", "{:.1f}%"),
    "short_walk_steady_error_mps": ("Short walk, error of the steady speed", "{:.3f} m/s"),
    "identity_named_*": ("Enrolled people named rightly", "{:.1%}"),
    "identity_strangers_named_*": ("Strangers who get a name", "{:.1%}"),
    "closed_set_accuracy": ("Closed-set LSTM, by the paper's protocol", "{:.1%}"),
}
"""What the command prints of figures.json. A star stands for a source, an activity or a pose."""
_FITTED = (
    "**These recordings are of the train split, which the models were fitted on. Expect worse figures for "
    "new people.**"
)


def evaluate(
    corpus: Path,
    out: Path,
    *,
    models: Path | None = None,
    page: Path | None = None,
    closed_set: bool = True,
    split: str = "test",
    sources: Sequence[str] = (),
) -> str:
    """Write accuracy.md, figures.json, per-recording CSV and plots to `out`. Returns the headline table.

    Args:
        page: a Markdown file that takes the report between its marks, in the place of accuracy.md.
        closed_set: also train and score the published identity model, which takes minutes. It has its
            own split, so it is left out when another split or some sources are asked for.
        split: "test", or "train" to score the recordings that models are fitted on.
        sources: the data sets to score; none means all.
    """
    bundle = load_bundle(models)
    warm_up(bundle)
    recordings = read_corpus(corpus)
    tested = _chosen(recordings, corpus, split, sources)
    place = Place(page, "evaluate") if page else None
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {error.filename}: {error.strerror}.") from error

    runs = [run(recording, bundle) for recording in track(tested, f"Tracking the {split} split")]
    write_csv(out / "recordings.csv", [_row(r) for r in runs])
    fast = [r for r in runs if r.recording.rate_hz >= MIN_RATE_HZ]
    sections = [
        evaluate_walking(fast, bundle, out),
        evaluate_steps(fast, bundle, out),
        evaluate_pose(runs, bundle, out),
        evaluate_distance(fast, bundle, out),
        evaluate_speed(fast, bundle, out),
        evaluate_impaired(fast, bundle, out),
        evaluate_doubt(fast, bundle, out),
        evaluate_quality(fast, bundle, out),
        activity.evaluate_runs(fast, bundle, out),
        evaluate_climbs(fast, bundle, out),
        evaluate_heading(fast, bundle, out),
        evaluate_chair(fast, bundle, out),
        evaluate_walks(fast, bundle, out),
        evaluate_identity(tested, bundle, out),
    ]
    if closed_set and split == "test" and not sources:
        sections.append(evaluate_closed_set(recordings, bundle, out))
    figures = {
        name: round(value, 4) for _, found in sections for name, value in found.items() if value == value
    }
    about: dict[str, object] = {"models": bundle.version}
    if split != "test" or sources:  # so that these figures cannot pass for the usual ones
        about |= {"split": split, "sources": sorted({r.dataset for r in tested})}
    (out / "figures.json").write_text(json.dumps(about | figures, indent=1) + "\n")

    hours, people = sum(r.duration_s for r in tested) / 3600, len({r.person for r in tested})
    scope = f"the {split} split" + (f" of {', '.join(sorted(set(sources)))}" if sources else "")
    caution = _FITTED if split == "train" else ""
    method = (
        f"Bundle `{bundle.version}` on {scope}: {len(tested):,} recordings, {hours:.1f} hours, "
        f"{people} people. Brackets hold 95% intervals from resampling people, and are absent where there "
        "is only one person. A mean error ignores the sign and counts each recording once. The bias keeps "
        "the sign, so a negative one is too low, and Worst is the recording with the largest. Recordings "
        f"under {MIN_RATE_HZ:.0f} Hz count for pose alone. A file beside a title holds the whole table, and "
        "rows in bold are totals."
    )
    text = "\n\n".join(filter(None, [caution, method, *(section for section, _ in sections)]))
    if place:
        place.fill(text, out)
    else:
        (out / "accuracy.md").write_text(f"# Accuracy\n\n{text}\n", encoding="utf-8")
    return Table(f"On {scope}", _headline(figures), caution).markdown()


def _chosen(
    recordings: Sequence[Recording], corpus: Path, split: str, sources: Sequence[str]
) -> list[Recording]:
    """The recordings to score, each marked "test": identity picks its own by that mark."""
    if split not in ("test", "train"):
        raise InputError(f"The split must be test or train, not {split!r}.")
    if not (found := [recording for recording in recordings if recording.split == split]):
        raise InputError(f"{corpus} has no recordings whose split is '{split}'.", code="missing_labels")
    known = {recording.dataset for recording in found}
    if missing := sorted(set(sources) - known):
        raise InputError(
            f"The {split} split has nothing from {', '.join(missing)}. It has: {', '.join(sorted(known))}.",
            code="missing_labels",
        )
    return [replace(r, split="test") for r in found if not sources or r.dataset in sources]


def _headline(figures: Figures) -> list[Row]:
    rows: list[Row] = []
    for pattern, (name, style) in _HEADLINE.items():
        before, _, after = pattern.partition("*")
        for key, value in figures.items():
            if fnmatchcase(key, pattern):
                group = key.removeprefix(before).removesuffix(after)
                rows.append({"Figure": name, "Of": group, "Measured": style.format(value)})
    return rows


def _row(r: Run) -> Row:
    recording, summary = r.recording, r.summary
    return {
        "dataset": recording.dataset,
        "recording": recording.name,
        "subject": recording.subject,
        "group": recording.group,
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
        "true_speed_mps": r.true_speed_mps and round(r.true_speed_mps, 3),
        "uncounted_s": summary["uncounted_s"],
        "commonest_pose": max(summary["pose_s"], key=summary["pose_s"].__getitem__, default=None),
    }
