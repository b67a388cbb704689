"""Fit the width of the ranges of distance and speed, from errors on walks that a method never saw."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from gaitstream.gait.length.ranges import ALIKE, UNLIKE, half_width, likeness
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.fitting.sampler import evened
from gaitstream_training.fitting.variation import Floats
from gaitstream_training.scoring.groups import grouped

COVERAGE = 0.9
_START = {"walker": 0.1, "slow_mps": 0.05, "steps": 1.0}
_LEAST = {"walker": 0.03, "slow_mps": 0.01, "steps": 0.5}
"""Few or alike walks could otherwise promise more than any method can keep."""
_CALIBRATED = (0.3, 0.9)
_CALIBRATION_STEPS, _FEWEST_PAIRS, _MOST_PAIRS = 50, 10, 2000


class Miss(NamedTuple):
    """The log of a walk's estimated distance over its true one, and what the engine knew of the walk."""

    recording: Recording
    error: float
    speed_mps: float
    steps: int


def weights(misses: Sequence[Miss]) -> Floats:
    """Each person counts once, and a source by the root of its people: its habits are shared by them all."""
    shares = evened(np.ones(len(misses)), [miss.recording.person for miss in misses])
    shares = evened(shares, [miss.recording.dataset for miss in misses], 0.5)
    return shares / shares.sum()


def fit_spread(misses: Sequence[Miss]) -> dict[str, float]:
    """The settings of `half_width`, by quantile regression."""
    bounds = [(least, None) for least in _LEAST.values()]
    found = _fit(misses, lambda x: dict(zip(_START, x, strict=True)), list(_START.values()), bounds, None)
    pairs, most = _calibrated(misses), _CALIBRATED[1]
    for name in (UNLIKE, ALIKE):
        if len(pairs[name]) >= _FEWEST_PAIRS:
            with_share = partial(_with_share, found, name)
            most = _fit(pairs[name], with_share, [most], [(_CALIBRATED[0], most)], name)[name]
        found[name] = most
    return {name: round(float(value), 4) for name, value in found.items()}


def _with_share(spread: dict[str, float], name: str, values: Floats) -> dict[str, float]:
    return spread | {name: values[0]}


def _calibrated(misses: Sequence[Miss]) -> dict[str, list[Miss]]:
    """Calibrating on one walk leaves another of the same person with the difference of their errors."""
    pairs: dict[str, list[Miss]] = {ALIKE: [], UNLIKE: []}
    for own in grouped(misses, lambda miss: miss.recording.person).values():
        for known, miss in permutations(own, 2):
            if known.steps >= _CALIBRATION_STEPS:
                name = likeness(known.speed_mps / miss.speed_mps, known.recording.pose == miss.recording.pose)
                pairs[name].append(miss._replace(error=miss.error - known.error))
    return {name: found[:: len(found) // _MOST_PAIRS + 1] for name, found in pairs.items()}


def _fit(
    misses: Sequence[Miss],
    spread_of: Callable[[Floats], dict[str, float]],
    start: list[float],
    bounds: Sequence[tuple[float, float | None]],
    calibration: str | None,
) -> dict[str, float]:
    sizes, shares = np.abs([miss.error for miss in misses]), weights(misses)

    def loss(values: Floats) -> float:
        spread = spread_of(values)
        widths = [
            half_width(spread, m.speed_mps, m.steps, bool(m.recording.height_m), calibration) for m in misses
        ]
        over = sizes - widths
        return float(np.maximum(COVERAGE * over, (COVERAGE - 1) * over) @ shares)

    return spread_of(minimize(loss, start, method="Nelder-Mead", bounds=bounds).x)
