"""Table 5 of Guo et al. (doi:10.3390/rs11010055): steps in each pose, by their detector and by ours."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gaitstream.gait.steps.guo import STEP_POSES
from gaitstream_training.corpus.recordings import MissingLabelsError, Recording, with_truth
from gaitstream_training.progress import track
from gaitstream_training.scoring import published, runs
from gaitstream_training.scoring.studies import Cache, Options, bundle_name, bundle_with, split_by_person
from gaitstream_training.scoring.tables import Excerpt, Row, Table, number
from gaitstream_training.steps.fitting import count_in_span, fit_plain_steps
from gaitstream_training.walking.casado.trainer import Trainer
from gaitstream_training.walking.methods import Method


def run(recordings: Sequence[Recording], options: Options) -> list[Table]:
    """Fit the plain detectors, and count the test people's steps with each through the engine."""
    with_truth(recordings, "true_steps")
    train, test = split_by_person(recordings, options.seed)
    test = with_truth(test, "true_steps")
    plain = fit_plain_steps(train)
    bundles = {
        bundle_name(options.models): options.models,
        "--steps guo": bundle_with([plain], options.models),
    }
    note = ""
    try:
        cache = Cache(options.cache, "walking", recordings, options.seed)
        trainer = Trainer(train, options.seed, cache.arrays)
        gate = trainer.fit(Method("threshold")).export(Method("threshold"), train)
        bundles["--steps guo --walking threshold"] = bundle_with([plain, gate], options.models)
    except MissingLabelsError:
        note = " The threshold walk detector is left out, for want of labelled windows without gait."

    true = np.array([recording.true_steps for recording in test], float)
    poses = np.array([recording.pose if recording.pose in STEP_POSES else "other" for recording in test])
    rows = []
    for name, models in bundles.items():
        served = (runs.run(recording, models) for recording in track(test, "Counting steps"))
        found = np.array([count_in_span(r.contents, r.step_times_s) for r in served])
        for pose in (*STEP_POSES, "other", "all"):
            if (chosen := (poses == pose) | (pose == "all")).any():
                paper = published.STEP_PRECISION.get(pose) if name.startswith("--") else None
                row = {"Detector": name, "Pose": pose, **_scores(true[chosen], found[chosen])}
                rows.append(row | {"Paper": f"{paper}%" if paper else "–"})
    return [
        Table(
            "Steps",
            rows,
            f"Thresholds fitted on {_people(plain.recordings)} people, and tested on {_people(test)} others "
            "through the engine, which also supplies the pose. Mean and worst error are those of a walk's "
            "count. Precision is Guo et al.'s measure, one minus the error of the total, in which missed "
            f"and false steps cancel.{note}",
            Excerpt(keep=lambda row: row["Pose"] == "all", without=["Pose", "True steps", "Counted"]),
        )
    ]


def _scores(true: NDArray[np.float64], found: NDArray[np.int64]) -> Row:
    errors = np.abs(found / true - 1)
    return {
        "Walks": len(true),
        "True steps": round(true.sum()),
        "Counted": found.sum(),
        "Mean error": number(errors.mean()),
        "Worst": number(errors.max()),
        "Precision": number(1 - abs(found.sum() / true.sum() - 1)),
    }


def _people(recordings: Sequence[Recording]) -> int:
    return len({recording.person for recording in recordings})
