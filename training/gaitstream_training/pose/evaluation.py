"""How the phone is carried."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitstream.events import POSES
from gaitstream.inference.bundle import Bundle
from gaitstream_training.pose.fitting import UNFIT_SOURCES, reported_pose
from gaitstream_training.scoring import plots
from gaitstream_training.scoring.estimates import Estimate, estimate
from gaitstream_training.scoring.groups import grouped, pace
from gaitstream_training.scoring.report import Section, section
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.sources import NOT_PHONES
from gaitstream_training.scoring.tables import Excerpt, Table, figure_in, is_total

NAMED_POSES = POSES[:4]
_WEAK_PCT = 90


class Answers(NamedTuple):
    """What was reported in the windows of one recording that have one true `label`, and the right `pose`."""

    run: Run
    label: str
    pose: str
    counts: Counter[str]


def evaluate_pose(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """Recall of each pose while walking, by source and pace, and when not walking."""
    runs = [run for run in runs if run.recording.dataset not in (*UNFIT_SOURCES, *NOT_PHONES)]
    on_foot = [answers for run in runs for answers in window_answers(run, on_foot=True)]
    if not on_foot:
        return "", {}
    by_pose = {pose: group for pose in POSES if (group := [a for a in on_foot if a.pose == pose])}
    groups: dict[str, list[Answers]] = {}
    for pose, group in by_pose.items():
        groups |= {f"**{pose}**": group} | grouped(group, lambda a: f"{a.label}, {a.run.recording.dataset}")
    groups |= grouped([a for a in on_foot if a.pose != "other"], lambda a: f"all but other, {pace(a.run)}")
    resting = [answers for run in runs for answers in window_answers(run, on_foot=False)]
    groups |= grouped([a for a in resting if a.pose != "other"], lambda a: f"{a.pose}, not walking")
    shares = {name: recall(group) for name, group in groups.items()}
    rows = [{"True pose": n, **s.sample("Windows"), "Named rightly": s.text()} for n, s in shares.items()]

    figures = {f"pose_{pose}_recall_pct": shares[f"**{pose}**"].pct for pose in by_pose}
    if recalls := [shares[f"**{pose}**"].pct for pose in NAMED_POSES if pose in by_pose]:
        figures |= {"pose_mean_recall_pct": float(np.mean(recalls)), "pose_least_recall_pct": min(recalls)}
    counts = [[sum(a.counts[answer] for a in by_pose.get(pose, [])) for answer in POSES] for pose in POSES]
    return section(
        "Pose",
        out,
        figures,
        Table(
            "Pose by window",
            rows,
            "A window counts when 75% of it has one labelled pose. Sensors that are not phones are left out, "
            "as are recordings whose gravity was added afterwards.",
            Excerpt(
                f"the totals and groups under {_WEAK_PCT}%",
                lambda row: is_total(row) or figure_in(row["Named rightly"]) < _WEAK_PCT,
                without=["Windows"],
            ),
        ),
        plots.confusions(out / "pose.png", {"Pose, by window": np.array(counts)}, POSES),
    )


def window_answers(run: Run, *, on_foot: bool) -> list[Answers]:
    """One entry for each pose label in the recording."""
    reported = np.array([window["pose"] or "unknown" for window in run.windows])
    found = []
    for label in sorted(set(np.unique(run.contents.pose).tolist()) - {""}):
        chosen = run.mostly(run.contents.pose == label) & (run.other_windows != on_foot)
        if chosen.any():
            found.append(Answers(run, label, reported_pose(label), Counter(reported[chosen].tolist())))
    return found


def recall(group: Sequence[Answers]) -> Estimate:
    """The share of windows with the right pose."""
    return estimate((a.run.person, (a.counts[a.pose], a.counts.total())) for a in group)
