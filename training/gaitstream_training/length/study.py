"""Table 7 of Guo et al. (doi:10.3390/rs11010055): the error in distance of each step-length model."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gaitstream.inference.bundle import Bundle
from gaitstream_training.corpus.recordings import Recording, with_truth
from gaitstream_training.length.fitting import fit_length
from gaitstream_training.progress import track
from gaitstream_training.scoring import published
from gaitstream_training.scoring.served import bundle_name, bundle_with, served_events
from gaitstream_training.scoring.studies import Options, Table, percent, split_by_person


def run(recordings: Sequence[Recording], options: Options) -> list[Table]:
    """Fit every model's constants, and measure the test people's walks through the engine with each."""
    with_truth(recordings, "true_distance_m", "The length study")
    train, test = split_by_person(recordings, options.seed)
    test = with_truth(test, "true_distance_m", "The length study")
    fitted = fit_length(train, options.models)
    models = bundle_with([fitted], options.models)
    # Three of the models need a height, so walks without one are used only where there are no others.
    test = [recording for recording in test if recording.height_m] or test
    formulas, ours = list(fitted.settings["constants"]), options.models.require("length").settings["default"]
    errors = np.array([_errors(walk, formulas, models) for walk in track(test, "Measuring walks")])
    names = [f"{name}, {bundle_name(options.models)}" if name == ours else name for name in formulas]

    poses = np.array([recording.pose or "unlabelled" for recording in test])
    by_pose = [
        [
            *(name, *(percent(np.abs(column[poses == pose]).mean()) for pose in np.unique(poses))),
            *(percent(np.abs(column).mean()), _signed(column.mean())),
            f"{published.DISTANCE_ERROR[formula]}%" if formula in published.DISTANCE_ERROR else "–",
        ]
        for formula, name, column in zip(formulas, names, errors.T, strict=True)
    ]
    people = np.array([recording.person for recording in test])
    by_person = [
        [person, np.sum(people == person), *map(_with_bias, errors[people == person].T)]
        for person in np.unique(people)
    ]
    note = (
        f"Mean absolute error in the distance of {len(test)} walks by {len(by_person)} people, through the "
        "engine, with constants fitted on other people and no calibration. Paper is Guo et al.'s figure on "
        "their own data, which differ from these."
    )
    return [
        Table("Step length", ["Model", *np.unique(poses), "All", "Bias", "Paper"], by_pose, note),
        Table("Step length by person: error (bias)", ["Person", "Walks", *formulas], by_person),
    ]


def _errors(walk: Recording, formulas: Sequence[str], models: Bundle) -> list[float]:
    """The relative error in a walk's distance, for each model."""
    samples, errors = walk.load().samples, []
    for formula in formulas:
        steps = served_events(
            samples, "step", models, step_length=formula, height_m=walk.height_m, sex=walk.sex
        )
        errors.append(sum(step["length_m"] for step in steps) / (walk.true_distance_m or 1) - 1)
    return errors


def _with_bias(errors: NDArray[np.float64]) -> str:
    return f"{percent(np.abs(errors).mean())} ({_signed(errors.mean())})"


def _signed(share: float) -> str:
    return f"{100 * share:+.1f}%"
