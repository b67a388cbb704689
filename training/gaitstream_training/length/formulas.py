"""Fit the constants of each step-length formula."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from gaitstream.gait.length.formulas import Body, step_length_m
from gaitstream.gait.window import Stride
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.fitting.sampler import evened
from gaitstream_training.length.walks import Walk

PUBLISHED: dict[str, dict[str, float]] = {
    "static": {"female": 0.413, "male": 0.415},
    "weinberg": {"k": 0.45},
    "tian": {"female": 0.2975, "male": 0.3139},
    "kim": {"k": 0.6},
    "chen": {"a": 0.371, "b": 0.227, "c": 1.0},
    "pendulum": {"length_m": 0.7, "pace": 0.5, "pace_squared": 0.0, "rise": 0.1, "turn": 0.0, "hand": 0.0},
}
"""Where each fit starts, and stays if the data say nothing: the paper's constants where it gives any."""
_LEG_STEPS = 12


class Leg(NamedTuple):
    """Some steps of known total length: a whole walk, or part of a tracked one. `strides` is a sample."""

    recording: Recording
    body: Body
    steps: int
    strides: list[Stride]
    distance_m: float


def fit_formulas(walks: Sequence[Walk]) -> dict[str, dict[str, float]]:
    """They are of walking with a phone. Running and the waist count only if there is nothing else."""
    suited = [walk for walk in walks if walk.recording.pose != "waist" and walk.recording.activity != "run"]
    legs = [leg for walk in suited or walks for leg in _legs(walk)]
    return {name: _fit(name, legs) if legs else dict(start) for name, start in PUBLISHED.items()}


def _legs(walk: Walk) -> list[Leg]:
    strides, count = [step.stride for step in walk.steps], len(walk.steps)
    if walk.covered_m is None:
        return [Leg(walk.recording, walk.body, count, strides[:: count // 60 * 2 + 1], walk.distance_m)]
    legs, times_s = [], [step.t for step in walk.steps]
    for first in range(0, count - _LEG_STEPS, _LEG_STEPS):
        last = first + _LEG_STEPS
        distance_m = walk.covered_m[last] - walk.covered_m[first]
        if np.diff(times_s[first : last + 1]).max() < 2 and distance_m > 1:
            legs.append(Leg(walk.recording, walk.body, _LEG_STEPS, strides[first + 1 : last + 1], distance_m))
    return legs


def _fit(name: str, legs: Sequence[Leg]) -> dict[str, float]:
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
