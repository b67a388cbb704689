"""Walking windows, and steps counted when nobody walks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gaitstream_training.corpus.recordings import NOT_GAIT
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.tables import Ratio, Section, Share, grouped, pace, ratio
from gaitstream_training.scoring.tallies import markdown, plot_confusions

_NAMES = {"other": "hand and other motion"}


def evaluate_walking(runs: Sequence[Run], out: Path) -> Section:
    """Sensitivity and specificity by source, pose and pace, and false steps by activity."""
    sensitivity, specificity = rates(runs)
    by_source = grouped(runs, lambda run: run.recording.dataset)
    groups = {"**all**": list(runs)} | by_source
    walks = [run for run in runs if run.gait_windows.any()]
    groups |= grouped(walks, lambda run: f"pose: {run.recording.pose or 'unknown'}")
    groups |= grouped(walks, lambda run: f"pace: {pace(run.summary['cadence_spm'])}")
    rows = []
    for name, group in groups.items():
        found, refused = rates(group)
        if ":" in name:  # walks only, so their few other windows would say little
            refused = ratio([])
        if found.among or refused.among:
            rows.append(
                [
                    name,
                    *(cell for r in (found, refused) for cell in (r.n if r.among else "–", r.text(2, "%"))),
                ]
            )
    right = np.rint([r.among * np.nan_to_num(r.value) / 100 for r in (sensitivity, specificity)])
    counts = np.array(
        [[right[0], sensitivity.among - right[0]], [specificity.among - right[1], right[1]]], np.int64
    )
    plot_confusions(out / "walking.png", {"Walking, by window": counts}, ["walking", "not walking"])
    false = {activity: false_steps(runs, activity) for activity in NOT_GAIT}
    false = {activity: rate for activity, rate in false.items() if rate.among}
    false_rows = []
    for activity, total in false.items():
        false_rows.append([f"**{_NAMES.get(activity, activity)}**", total.n, total.text(2)])
        parts = {source: false_steps(group, activity) for source, group in by_source.items()}
        if total.value > 0.1:
            false_rows += [[source, part.n, part.text(2)] for source, part in parts.items() if part.among]
    text = [
        "## Walking",
        "A window counts when 75% of it is labelled gait, or 75% something else.",
        markdown(
            [
                "Recordings",
                "Gait windows, of people",
                "Sensitivity",
                "Other windows, of people",
                "Specificity",
            ],
            rows,
        ),
        "![Confusion matrix of walking](walking.png)",
        "Steps reported during time that is labelled as something other than gait:",
        markdown(["Activity", "Minutes, of people", "False steps a minute"], false_rows),
    ]
    figures = {"walking_sensitivity_pct": sensitivity.value, "walking_specificity_pct": specificity.value}
    return "\n\n".join(text), figures | {
        f"false_steps_{name}_per_min": rate.value for name, rate in false.items()
    }


def rates(runs: Sequence[Run]) -> tuple[Ratio, Ratio]:
    """Sensitivity and specificity in per cent."""
    found, refused = [], []
    for run in runs:
        walking = np.array([window["walking"] for window in run.windows], bool)
        found.append(Share(run.recording, walking[run.gait_windows].sum(), run.gait_windows.sum()))
        refused.append(Share(run.recording, (~walking)[run.other_windows].sum(), run.other_windows.sum()))
    return ratio(found, 100), ratio(refused, 100)


def false_steps(runs: Sequence[Run], activity: str) -> Ratio:
    """Steps a minute during an activity that is not gait."""
    return ratio(
        Share(
            run.recording,
            np.sum(run.activity_at(run.step_times_s) == activity),
            np.mean(run.contents.activity == activity) * run.summary["duration_s"] / 60,
        )
        for run in runs
    )
