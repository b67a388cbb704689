"""Personal step length, from a walk of known distance."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gaitstream.errors import InputError, TooLittleWalkingError
from gaitstream.gait.inspection import steps_of
from gaitstream.gait.length.walker import CALIBRATION_VERSION
from gaitstream.gait.methods import length_model
from gaitstream.gait.window import Stride
from gaitstream.inference.bundle import Bundle, load_bundle
from gaitstream.samples import Samples

__all__ = ["measure_walk"]

MIN_STEPS = 10
MAX_STRIDES = 500
PLAUSIBLE_STEP_M = (0.1, 2.0)


def measure_walk(
    chunks: Iterable[Samples], distance_m: float, *, models: Bundle | str | Path | None = None
) -> dict[str, Any]:
    """Measure a calibration walk, for `Tracker(calibrations=[...])`.

    The result is JSON. It keeps what was measured of the steps, not a factor, so it still holds when the
    walker's height is corrected or the step-length model changes.
    """
    if not 0 < distance_m < math.inf:
        raise InputError(f"distance_m is {distance_m}. Give the metres walked.", code="invalid_distance")
    bundle = load_bundle(models)
    kept: list[Stride] = []
    steps, every, network_m = 0, 1, 0.0
    for step in steps_of(chunks, bundle):
        if steps % every == 0:
            kept.append(step.stride)
        steps += 1
        network_m += step.network_length_m
        if len(kept) > MAX_STRIDES:  # thinned by an odd factor, so that both feet stay in
            kept, every = kept[::3], every * 3
    if steps < MIN_STEPS:
        raise TooLittleWalkingError(
            f"Calibration needs at least {MIN_STEPS} steps, and the recording has {steps}. Walk 20 m or more."
        )
    if not PLAUSIBLE_STEP_M[0] <= distance_m / steps <= PLAUSIBLE_STEP_M[1]:
        raise InputError(
            f"{distance_m:g} m in {steps} steps is {distance_m / steps:.2f} m a step. Check that distance_m "
            "is in metres, and that the recording holds just that walk.",
            code="invalid_distance",
        )
    strides = [[*(round(measure, 4) for measure in stride[:-1]), stride.pose] for stride in kept]
    return {
        "version": CALIBRATION_VERSION,
        "distance_m": distance_m,
        "steps": steps,
        "strides": strides,
        "network": length_model(bundle).network,
        "network_length_m": round(network_m / steps, 5),
    }
