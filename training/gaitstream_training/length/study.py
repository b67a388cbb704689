"""Table 7 of Guo et al. (doi:10.3390/rs11010055): the error in distance of each step-length model."""

from collections.abc import Sequence

import numpy as np

from gaitstream.gait.length.model import NETWORK
from gaitstream.gait.methods import length_model
from gaitstream_training.corpus.recordings import Recording, with_truth
from gaitstream_training.length.evaluation import distance_error
from gaitstream_training.length.fitting import fit_length
from gaitstream_training.progress import track
from gaitstream_training.scoring import published, runs
from gaitstream_training.scoring.studies import Options, bundle_name, bundle_with, split_by_person
from gaitstream_training.scoring.tables import FILE_ONLY, Excerpt, Table, number


def run(recordings: Sequence[Recording], options: Options) -> list[Table]:
    """Fit every model's constants, and measure the test people's walks through the engine with each."""
    with_truth(recordings, "true_distance_m", "The length study")
    train, test = split_by_person(recordings, options.seed)
    test = with_truth(test, "true_distance_m", "The length study")
    # Naming a formula as the default keeps the fit from training networks, which takes many minutes.
    fitted = fit_length(train, options.models, "pendulum")
    bundles = dict.fromkeys(fitted.settings["constants"], bundle_with([fitted], options.models))
    if NETWORK in length_model(options.models).names:
        bundles[NETWORK] = options.models
    # Three of the models need a height, so walks without one are used only where there are no others.
    test = [recording for recording in test if recording.height_m] or test
    poses = np.array([recording.pose or "unlabelled" for recording in test])
    people = np.array([recording.person for recording in test])
    ours = options.models.require("length").settings["default"]
    by_pose = []
    by_person = {p: {"Person": p, "Walks": np.sum(people == p)} for p in np.unique(people).tolist()}
    for formula, models in track(bundles.items(), "Measuring walks"):
        errors = np.array([distance_error(runs.run(walk, models, step_length=formula)) for walk in test])
        paper = published.DISTANCE_ERROR.get(formula)
        by_pose.append(
            {"Model": f"{formula}, {bundle_name(options.models)}" if formula == ours else formula}
            | {pose: number(np.abs(errors[poses == pose]).mean()) for pose in np.unique(poses).tolist()}
            | {"All": number(np.abs(errors).mean()), "Bias": number(errors.mean(), sign="+")}
            | {"Paper": f"{paper}%" if paper else "–"}
        )
        for person, row in by_person.items():
            own = errors[people == person]
            row[formula] = f"{np.abs(own).mean():.1%} ({own.mean():+.1%})"
    note = (
        f"Mean absolute error in the distance of {len(test)} walks by {len(by_person)} people, through the "
        "engine, with constants fitted on other people and no calibration."
    )
    if NETWORK in bundles:
        note += " The network is the bundle's own, and is not fitted again."
    return [
        Table("Step length", by_pose, note, Excerpt(without=np.unique(poses).tolist())),
        Table("Step length by person: error (bias)", list(by_person.values()), excerpt=FILE_ONLY),
    ]
