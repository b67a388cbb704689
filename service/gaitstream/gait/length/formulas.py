"""The five formulas for step length that Guo et al. compare (doi:10.3390/rs11010055, 2.2.4), and our own.

Their constants come from the bundle. In Chen's model, equation 14, c multiplies.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from gaitstream.errors import InputError
from gaitstream.gait.window import Stride

DEFAULT_HEIGHTS_M = {"female": 1.64, "male": 1.77, None: 1.71}
HEIGHT_RANGE_M = (0.5, 2.5)
LENGTH_RANGE_M = (0.05, 2.5)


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


def _pendulum(step: Stride, body: Body, k: Constants) -> float:
    """Our own: a product of powers of pace, height and the body's rise, shortened in turns.

    The rise is the bounce times the square of the period; an inverted pendulum ties it to the step's length.
    Each input is held within the range that the fitted data cover.
    """
    pace = math.log(0.55 / min(max(step.period_s, 0.4), 0.8))
    rise = math.log(min(max(step.bounce_mps2 * step.period_s**2, 0.15), 1.6) / 0.7)
    turn_radps = min(max(step.turn_radps - 0.15, 0.0), 0.8)
    cushioned = step.pose in ("texting", "calling")  # an arm softens the bounce
    power = k["pace"] * pace + k["pace_squared"] * pace * pace + k["rise"] * rise + k["turn"] * turn_radps
    return k["length_m"] * stature(body.height_m) * math.exp(power + k["hand"] * cushioned)


def stature(height_m: float) -> float:
    """Among adults, length grows with the root of height; below their range it can only be proportional."""
    return math.sqrt(max(height_m, 1.5) / 1.75) * min(height_m / 1.5, 1.0)


FORMULAS: dict[str, Formula] = {
    "static": _static,
    "weinberg": _weinberg,
    "tian": _tian,
    "kim": _kim,
    "chen": _chen,
    "pendulum": _pendulum,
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
    """The length by one formula."""
    return plausible_m(FORMULAS[name](step, body, constants))


def plausible_m(length_m: float) -> float:
    """Within what a person can step."""
    return min(max(length_m, LENGTH_RANGE_M[0]), LENGTH_RANGE_M[1])
