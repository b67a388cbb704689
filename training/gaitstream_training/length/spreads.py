"""Fit the width of the ranges of distance and speed, from errors on walks that a method never saw."""

from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from gaitstream.gait.length.ranges import half_width
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.fitting.sampler import evened
from gaitstream_training.fitting.variation import Floats

COVERAGE = 0.9
_START = {"walker": 0.1, "slow_mps": 0.05, "steps": 1.0}
_LEAST = {"walker": 0.03, "slow_mps": 0.01, "steps": 0.5}
"""Few or alike walks could otherwise promise more than any method can keep."""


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
    found = _fit(misses, lambda x: dict(zip(_START, x, strict=True)), list(_START.values()), bounds, False)
    # Calibrating on one walk leaves another of the same person with the difference of their errors.
    pairs = []
    for _, own in groupby(
        sorted(misses, key=lambda miss: miss.recording.person), lambda m: m.recording.person
    ):
        shuffled = list(own)
        np.random.default_rng(0).shuffle(shuffled)
        pairs += [miss._replace(error=miss.error - other.error) for other, miss in pairwise(shuffled)]
    if pairs:
        found = _fit(pairs, lambda x: found | {"calibrated": x[0]}, [0.7], [(0.3, 0.9)], True)
    return {name: round(float(value), 4) for name, value in ({"calibrated": 0.9} | found).items()}


def _fit(
    misses: Sequence[Miss],
    spread_of: Callable[[Floats], dict[str, float]],
    start: list[float],
    bounds: Sequence[tuple[float, float | None]],
    calibrated: bool,
) -> dict[str, float]:
    sizes, shares = np.abs([miss.error for miss in misses]), weights(misses)

    def loss(values: Floats) -> float:
        spread = spread_of(values)
        widths = [
            half_width(spread, m.speed_mps, m.steps, bool(m.recording.height_m), calibrated) for m in misses
        ]
        over = sizes - widths
        return float(np.maximum(COVERAGE * over, (COVERAGE - 1) * over) @ shares)

    return spread_of(minimize(loss, start, method="Nelder-Mead", bounds=bounds).x)
