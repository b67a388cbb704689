"""Run every evaluation and write the results to a folder."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from gaitstream.errors import InputError
from gaitstream.gait.tracker import warm_up
from gaitstream.inference.bundle import load_bundle
from gaitstream_training.activity import evaluate_activity
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, read_corpus
from gaitstream_training.identity import evaluate_closed_set, evaluate_identity
from gaitstream_training.length.evaluation import evaluate_distance
from gaitstream_training.pose.evaluation import evaluate_pose
from gaitstream_training.progress import track
from gaitstream_training.scoring.headline import headline
from gaitstream_training.scoring.runs import Run, run
from gaitstream_training.scoring.tables import Section
from gaitstream_training.scoring.tallies import write_rows
from gaitstream_training.steps.evaluation import evaluate_steps
from gaitstream_training.walking.evaluation import evaluate_walking

_MARKED = re.compile(r"(<!-- evaluate -->\n).*(<!-- /evaluate -->)", re.DOTALL)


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
    try:
        out.mkdir(parents=True, exist_ok=True)
        if page and not _MARKED.search(page.read_text(encoding="utf-8")):
            raise InputError(
                f"{page} needs the lines <!-- evaluate --> and <!-- /evaluate -->, in that order."
            )
    except OSError as error:
        raise InputError(f"Cannot use {error.filename}: {error.strerror}.") from error

    runs = [run(recording, bundle) for recording in track(tested, "Tracking the test split")]
    write_rows(out / "recordings.csv", [_row(r) for r in runs])
    fast = [r for r in runs if r.recording.rate_hz >= MIN_RATE_HZ]
    sections = [
        evaluate_walking(fast, out),
        evaluate_steps(fast, bundle),
        evaluate_pose(runs, out),
        evaluate_distance(fast, bundle, out),
        _with_plot(evaluate_activity(recordings, bundle, out), out / "activity.png", "Confusion matrices"),
        _with_plot(evaluate_identity(recordings, bundle, out), out / "identity.png", "Scores of identity"),
    ]
    if closed_set:
        sections.append(evaluate_closed_set(recordings, bundle, out))
    figures = {
        name: round(value, 4) for _, found in sections for name, value in found.items() if value == value
    }
    (out / "figures.json").write_text(json.dumps({"models": bundle.version} | figures, indent=1) + "\n")

    hours, people = sum(r.duration_s for r in tested) / 3600, len({r.person for r in tested})
    method = (
        f"Bundle `{bundle.version}` on the test split: {len(tested)} recordings, {hours:.1f} hours, "
        f"{people} people. Brackets hold 95% intervals from resampling people, and are absent where there "
        f"is only one person. Recordings under {MIN_RATE_HZ:.0f} Hz count for pose alone."
    )
    text = "\n\n".join([headline(figures), method, *(section for section, _ in sections if section)]) + "\n"
    if page:
        folder = Path(os.path.relpath(out, page.parent)).as_posix()
        linked = re.sub(r"\]\(([\w-]+\.(?:png|csv))\)", lambda match: f"]({folder}/{match[1]})", text)
        page.write_text(
            _MARKED.sub(lambda m: m[1] + linked + m[2], page.read_text(encoding="utf-8")), encoding="utf-8"
        )
    else:
        (out / "accuracy.md").write_text(f"# Accuracy\n\n{text}", encoding="utf-8")
    return headline(figures)


def _with_plot(section: Section, plot: Path, title: str) -> Section:
    text, figures = section
    return f"{text}\n\n![{title}]({plot.name})" if figures else text, figures


def _row(r: Run) -> dict[str, Any]:
    recording, summary = r.recording, r.summary
    walking = np.array([window["walking"] for window in r.windows], bool)
    return {
        "dataset": recording.dataset,
        "recording": recording.name,
        "subject": recording.subject,
        "activity": recording.activity,
        "pose": recording.pose,
        "duration_s": summary["duration_s"],
        "gait_windows": r.gait_windows.sum(),
        "gait_windows_found": walking[r.gait_windows].sum(),
        "other_windows": r.other_windows.sum(),
        "other_windows_taken_for_gait": walking[r.other_windows].sum(),
        "steps": summary["steps"],
        "counted_steps": r.counted_steps() if recording.true_steps else None,
        "true_steps": recording.true_steps,
        "distance_m": summary["distance_m"],
        "true_distance_m": recording.true_distance_m,
        "cadence_spm": summary["cadence_spm"],
        "speed_mps": summary["speed_mps"],
        "commonest_pose": max(summary["pose_s"], key=summary["pose_s"].__getitem__, default=None),
    }
