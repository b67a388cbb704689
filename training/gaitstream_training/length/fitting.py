"""Fit the constants of every step-length model, and choose the one that does best on unseen people."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from gaitstream.gait.inspection import steps_of
from gaitstream.gait.length import Body, make_body, step_length_m
from gaitstream.gait.window import Stride
from gaitstream.inference.bundle import Bundle
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, MissingLabelsError, Recording
from gaitstream_training.fitting.bundles import Fitted
from gaitstream_training.fitting.sampler import evened
from gaitstream_training.progress import track

PUBLISHED: dict[str, dict[str, float]] = {
    "static": {"female": 0.413, "male": 0.415},
    "weinberg": {"k": 0.45},
    "tian": {"female": 0.2975, "male": 0.3139},
    "kim": {"k": 0.6},
    "chen": {"a": 0.371, "b": 0.227, "c": 1.0},
    "pendulum": {"length_m": 0.7, "pace": 0.5, "pace_squared": 0.0, "rise": 0.1, "turn": 0.0, "hand": 0.0},
}
"""Where each fit starts, and stays if the data say nothing: the paper's constants where it gives any."""
UNFIT_SOURCES = ("tyrex",)
"""Its walks are slow, in tight turns, and at a pace that goes with the pose."""
_LEG_STEPS = 12
_FOLDS = 4


class Leg(NamedTuple):
    """Some steps of known total length: a whole walk, or part of a tracked one. `strides` is a sample."""

    recording: Recording
    body: Body
    steps: int
    strides: list[Stride]
    distance_m: float


def fit_length(recordings: Sequence[Recording], models: Bundle, default: str | None = None) -> Fitted:
    """The `length` model, on the steps that `models` finds. Without a `default`, the best formula is."""
    legs = measure_legs(recordings, models)
    if not legs:
        raise MissingLabelsError(
            "Step length needs walks with true_distance_m or a distance column; the train split has none."
        )
    errors = {name: _error_on_unseen(name, legs) for name in PUBLISHED}
    best = default or min(errors, key=errors.__getitem__)
    scores = ", ".join(f"{name} {100 * error:.1f}%" for name, error in errors.items())
    return Fitted(
        role="length",
        kind="formulas",
        labels=[],
        files={},
        inputs={},
        settings={"default": best, "constants": {name: fit_constants(name, legs) for name in PUBLISHED}},
        recordings=list(dict.fromkeys(leg.recording for leg in legs)),
        purpose=(
            f"Gives each step's length. It holds the constants of six formulas, and serves `{best}` by "
            "default."
        ),
        method=(
            f"Least squares on the distance of whole walks and of {_LEG_STEPS}-step parts of tracked ones. "
            f"Mean error by person, cross-validated in the train split: {scores}."
        ),
        limits=(
            "Fitted on level walking by healthy adults. Running, stairs and children are extrapolated and "
            "not validated. Most of the error is personal, and one calibration walk removes it."
        ),
    )


def measure_legs(recordings: Sequence[Recording], models: Bundle) -> list[Leg]:
    """Run the engine over the walks whose distance is known."""
    legs = []
    usable = [r for r in recordings if r.dataset not in UNFIT_SOURCES and r.rate_hz >= MIN_RATE_HZ]
    for recording in track([r for r in usable if r.true_distance_m], "Measuring steps"):
        contents = recording.load()
        steps = list(steps_of([contents.samples], models))
        times_s, measured = np.array([step.t for step in steps]), [step.stride for step in steps]
        body, count = make_body(recording.height_m, recording.sex), len(times_s)
        if contents.distance_m is None:
            if count:
                sample = measured[:: count // 60 * 2 + 1]
                legs.append(Leg(recording, body, count, sample, recording.true_distance_m or 0.0))
            continue
        covered_m = np.interp(times_s, contents.times_s, contents.distance_m)
        for first in range(0, count - _LEG_STEPS, _LEG_STEPS):
            last = first + _LEG_STEPS
            if np.diff(times_s[first : last + 1]).max() < 2 and covered_m[last] - covered_m[first] > 1:
                strides = measured[first + 1 : last + 1]
                legs.append(Leg(recording, body, _LEG_STEPS, strides, covered_m[last] - covered_m[first]))
    return legs


def fit_constants(name: str, legs: Sequence[Leg]) -> dict[str, float]:
    """Least squares on the log of each leg's distance."""
    if name != "pendulum":  # the published models are of straight walking, and turns would drag them down
        legs = [leg for leg in legs if np.mean([stride.turn_radps for stride in leg.strides]) < 0.15] or legs
    names, start = list(PUBLISHED[name]), np.array(list(PUBLISHED[name].values()))
    roots = np.sqrt(_weights(legs))

    def residuals(values: NDArray[np.float64]) -> NDArray[np.float64]:
        ratios = _ratios(name, dict(zip(names, values.tolist(), strict=True)), legs)
        return np.concatenate([roots * np.log(ratios), 0.005 * (values - start)])

    values = least_squares(residuals, start, ftol=1e-4).x
    return {key: round(float(value), 4) for key, value in zip(names, values, strict=True)}


def _ratios(name: str, constants: dict[str, float], legs: Sequence[Leg]) -> NDArray[np.float64]:
    totals_m = [
        sum(step_length_m(name, stride, leg.body, constants) for stride in leg.strides) for leg in legs
    ]
    return np.array(totals_m) * [leg.steps / len(leg.strides) / leg.distance_m for leg in legs]


def _weights(legs: Sequence[Leg]) -> NDArray[np.float64]:
    """Each person counts once, or half without a height, and each of their legs by its length."""
    weights = evened([leg.distance_m for leg in legs], [leg.recording.person for leg in legs])
    weights *= [1.0 if leg.recording.height_m else 0.5 for leg in legs]
    return weights / weights.sum()


def _error_on_unseen(name: str, legs: Sequence[Leg]) -> float:
    people = sorted({leg.recording.person for leg in legs})
    folds = np.array([people.index(leg.recording.person) % _FOLDS for leg in legs])
    errors = np.zeros(len(legs))
    for fold in set(folds):
        seen = [leg for leg, other in zip(legs, folds, strict=True) if other != fold]
        unseen = [leg for leg, other in zip(legs, folds, strict=True) if other == fold]
        errors[folds == fold] = np.abs(_ratios(name, fit_constants(name, seen or unseen), unseen) - 1)
    return float(errors @ _weights(legs))
