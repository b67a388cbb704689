"""Table 5 of Guo et al. (doi:10.3390/rs11010055): steps in each pose, by their detector and by ours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.errors import InputError
from gaitstream.gait.baselines import STEP_POSES
from gaitstream.inference.bundle import Bundle
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.progress import track
from gaitstream_training.scoring import published
from gaitstream_training.scoring.served import bundle_name, bundle_with, served_events
from gaitstream_training.scoring.studies import Cache, Options, Table, percent, split_by_person
from gaitstream_training.steps import fitting as plain_steps
from gaitstream_training.walking.casado.trainer import Trainer
from gaitstream_training.walking.methods import Method

COLUMNS = ("Detector", "Pose", "Walks", "True steps", "Counted", "Mean error", "Worst", "Precision", "Paper")


def run(recordings: Sequence[Recording], options: Options) -> list[Table]:
    """Fit the plain detectors, and count the test people's steps with each through the engine."""
    plain_steps.counted(recordings)
    train, test = split_by_person(recordings, options.seed)
    test = plain_steps.counted(test)
    plain = plain_steps.fit(train)
    bundles = {
        bundle_name(options.models): options.models,
        "--steps guo": bundle_with([plain], options.models),
    }
    note = ""
    try:
        trainer = Trainer(
            train, options.seed, Cache(options.cache, "walking", recordings, options.seed).arrays
        )
        gate = trainer.fit(Method("threshold")).export(Method("threshold"), train)
        bundles["--steps guo --walking threshold"] = bundle_with([plain, gate], options.models)
    except InputError as error:
        if error.code != "missing_labels":
            raise
        note = " The threshold walk detector is left out, for want of labelled windows without gait."

    true = np.array([recording.true_steps for recording in test], float)
    poses = np.array([recording.pose if recording.pose in STEP_POSES else "other" for recording in test])
    counts = np.array(
        [_count(recording, list(bundles.values())) for recording in track(test, "Counting steps")]
    )
    rows = []
    for name, found in zip(bundles, counts.T, strict=True):
        for pose in (*STEP_POSES, "other", "all"):
            if (chosen := (poses == pose) | (pose == "all")).any():
                paper = published.STEP_PRECISION.get(pose) if name.startswith("--") else None
                rows.append(
                    [name, pose, *_scores(true[chosen], found[chosen]), f"{paper}%" if paper else "–"]
                )
    return [
        Table(
            "Steps",
            COLUMNS,
            rows,
            f"Thresholds fitted on {_people(plain.recordings)} people, and tested on {_people(test)} others "
            "through the engine, which also supplies the pose. Mean and worst error are those of a walk's "
            "count. Precision is Guo et al.'s measure, one minus the error of the total, in which missed "
            "and false steps cancel; Paper is their figure on their own data, which differ from "
            f"these.{note}",
        )
    ]


def _count(recording: Recording, bundles: Sequence[Bundle]) -> list[int]:
    contents = recording.load()
    times_s = [[step["t"] for step in served_events(contents.samples, "step", models)] for models in bundles]
    return [plain_steps.count_in_span(contents, np.array(steps_s, float)) for steps_s in times_s]


def _scores(true: NDArray[np.float64], found: NDArray[np.int64]) -> list[Any]:
    errors = np.abs(found / true - 1)
    precision = 1 - abs(found.sum() / true.sum() - 1)
    return [
        len(true),
        round(true.sum()),
        found.sum(),
        *map(percent, (errors.mean(), errors.max(), precision)),
    ]


def _people(recordings: Sequence[Recording]) -> int:
    return len({recording.person for recording in recordings})
