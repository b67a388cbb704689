"""Step length: the five models that Guo et al. compare (doi:10.3390/rs11010055, section 2.2.4), and our own.

Their constants come from the bundle. In Chen's model, equation 14, c multiplies.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from gaitstream.errors import InputError

DEFAULT_HEIGHTS_M = {"female": 1.64, "male": 1.77, None: 1.71}
HEIGHT_RANGE_M = (0.5, 2.5)
LENGTH_RANGE_M = (0.05, 2.5)
CALIBRATION_VERSION = 1


class Stride(NamedTuple):
    """What is known of one step; see `gaitstream.gait.steps.MEASURES`."""

    period_s: float
    range_mps2: float
    mean_abs_mps2: float
    bounce_mps2: float
    sway_mps2: float
    rotation_radps: float
    pose: str | None


class Body(NamedTuple):
    """The walker, with a typical height where the real one is unknown."""

    height_m: float
    sex: str | None


Constants = Mapping[str, float]
Formula = Callable[[Stride, Body, Constants], float]


def _by_sex(body: Body, k: Constants) -> float:
    return k[body.sex] if body.sex else (k["female"] + k["male"]) / 2


def _static(step: Stride, body: Body, k: Constants) -> float:
    return _by_sex(body, k) * body.height_m


def _weinberg(step: Stride, body: Body, k: Constants) -> float:
    return k["k"] * step.range_mps2**0.25


def _tian(step: Stride, body: Body, k: Constants) -> float:
    return _by_sex(body, k) * body.height_m / math.sqrt(step.period_s)


def _kim(step: Stride, body: Body, k: Constants) -> float:
    return k["k"] * step.mean_abs_mps2 ** (1 / 3)


def _chen(step: Stride, body: Body, k: Constants) -> float:
    pace = k["b"] * (1 / step.period_s - 1.79) * body.height_m / 1.75
    return k["c"] * (0.7 + k["a"] * (body.height_m - 1.75) + pace)


FORMULAS: dict[str, Formula] = {
    "static": _static,
    "weinberg": _weinberg,
    "tian": _tian,
    "kim": _kim,
    "chen": _chen,
}


def make_body(height_m: float | None, sex: str | None) -> Body:
    """Check a walker's profile."""
    if sex is not None:
        spelt = {"f": "female", "m": "male"}.get(str(sex).lower(), str(sex).lower())
        if spelt not in DEFAULT_HEIGHTS_M:
            raise InputError(
                f"sex is {sex!r}. Use 'female' or 'male', or leave it out.", code="invalid_profile"
            )
        sex = spelt
    low_m, high_m = HEIGHT_RANGE_M
    if height_m is not None and not (isinstance(height_m, int | float) and low_m <= height_m <= high_m):
        raise InputError(
            f"height_m is {height_m!r}. Give it in metres, from {low_m} to {high_m}.", code="invalid_profile"
        )
    return Body(DEFAULT_HEIGHTS_M[sex] if height_m is None else float(height_m), sex)


def step_length_m(name: str, step: Stride, body: Body, constants: Constants) -> float:
    """The length by one model, kept within what a person can step."""
    return min(max(FORMULAS[name](step, body, constants), LENGTH_RANGE_M[0]), LENGTH_RANGE_M[1])


def personal_scale(name: str, walks: Sequence[Mapping[str, Any]], body: Body, constants: Constants) -> float:
    """The factor that makes a model give the true total distance of calibration walks; 1 without any."""
    true_m = estimated_m = 0.0
    for walk in walks:
        try:
            if walk["version"] != CALIBRATION_VERSION:
                raise ValueError(f"version {walk['version']}")
            lengths_m = [step_length_m(name, Stride(*step), body, constants) for step in walk["strides"]]
            estimated_m += walk["steps"] * sum(lengths_m) / len(lengths_m)
            true_m += walk["distance_m"]
        except (KeyError, TypeError, ValueError, ZeroDivisionError) as error:
            raise InputError(
                f"A calibration cannot be read ({error!r}). Upgrade gaitstream, or calibrate again.",
                code="bad_calibration",
            ) from error
    return true_m / estimated_m if walks else 1.0
