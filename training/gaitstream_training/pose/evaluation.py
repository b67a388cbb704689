"""How the phone is carried."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitstream.events import POSES
from gaitstream_training.pose.fitting import UNFIT_SOURCES, reported_pose
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.tables import Ratio, Section, Share, grouped, pace, ratio
from gaitstream_training.scoring.tallies import markdown, plot_confusions

NAMED_POSES = POSES[:4]


class Answers(NamedTuple):
    """What was reported in the windows of one recording that have one true pose."""

    run: Run
    label: str
    counts: Counter[str]

    @property
    def pose(self) -> str:
        """The right answer."""
        return reported_pose(self.label)


def evaluate_pose(runs: Sequence[Run], out: Path) -> Section:
    """Recall of each pose while walking, by source and pace, and when not walking."""
    runs = [run for run in runs if run.recording.dataset not in UNFIT_SOURCES]
    on_foot = [answers for run in runs for answers in window_answers(run, on_foot=True)]
    if not on_foot:
        return "", {}
    by_pose = {pose: group for pose in POSES if (group := [a for a in on_foot if a.pose == pose])}
    groups: dict[str, list[Answers]] = {}
    for pose, group in by_pose.items():
        groups[f"**{pose}**"] = group
        groups |= grouped(group, lambda a: f"{a.label}, {a.run.recording.dataset}")
    named = [a for a in on_foot if a.pose != "other"]
    groups |= grouped(named, lambda a: f"the first four, pace: {pace(a.run.summary['cadence_spm'])}")
    resting = [answers for run in runs for answers in window_answers(run, on_foot=False)]
    groups |= grouped([a for a in resting if a.pose != "other"], lambda a: f"{a.pose}, not walking")
    counts = np.array(
        [[sum(a.counts[answer] for a in by_pose.get(pose, [])) for answer in POSES] for pose in POSES]
    )
    plot_confusions(out / "pose.png", {"Pose, by window": counts}, POSES)
    figures = {f"pose_{pose}_recall_pct": recall(group).value for pose, group in by_pose.items()}
    if recalls := [recall(by_pose[pose]).value for pose in NAMED_POSES if pose in by_pose]:
        figures |= {"pose_mean_recall_pct": float(np.mean(recalls)), "pose_least_recall_pct": min(recalls)}
    text = [
        "## Pose",
        "The `pose` of windows that are 75% one labelled pose and are not labelled as something other than "
        "gait; those come last. Left out: sle, whose gravity was added afterwards, and dsads and "
        "seglearn_watch, which are not phones.",
        markdown(
            ["True pose", "Windows, of people", "Recall"],
            [[name, recall(group).n, recall(group).text(1, "%")] for name, group in groups.items()],
        ),
        "![Confusion matrix of pose](pose.png)",
    ]
    return "\n\n".join(text), figures


def window_answers(run: Run, *, on_foot: bool) -> list[Answers]:
    """One entry for each pose label in the recording."""
    reported = np.array([window["pose"] or "unknown" for window in run.windows])
    found = []
    for label in sorted(set(np.unique(run.contents.pose)) - {""}):
        chosen = run.mostly(run.contents.pose == label) & (run.other_windows != on_foot)
        if chosen.any():
            found.append(Answers(run, str(label), Counter(reported[chosen].tolist())))
    return found


def recall(group: Sequence[Answers]) -> Ratio:
    """In per cent."""
    return ratio((Share(a.run.recording, a.counts[a.pose], a.counts.total()) for a in group), 100)
