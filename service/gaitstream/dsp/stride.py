"""What is measured of a step, whichever method found it."""

import math

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import GYRO, RING_TICKS, UP, VERTICAL, Signal
from gaitstream.dsp.compiled import kernel, summing_kernel
from gaitstream.dsp.sensor import RATE_HZ

COLUMNS = 6
"""A step's row: its tick, then period_s, range_mps2, mean_abs_mps2, bounce_mps2 and turn_radps."""


@summing_kernel
def measure(ring: Signal, oldest: int, end: int, period: float, step: NDArray[np.float64]) -> None:
    """Fill a step's row, all but its tick, from the stride before tick `end`. `period` is in ticks."""
    first = max(end - int(2 * period), oldest)
    ticks = max(end - first, 1)
    mean = 0.0
    for tick in range(first, end):
        mean += ring[tick % RING_TICKS, VERTICAL] / ticks
    low = high = smooth = absolute = turn = 0.0
    vertical = np.zeros(int(2.5 * period))
    for tick in range(first, end):
        row = tick % RING_TICKS
        value = ring[row, VERTICAL] - mean
        vertical[len(vertical) - int(0.25 * period) - (end - tick)] = value
        smooth += 0.25 * (value - smooth)  # a jolt of the phone is not the body's bounce
        low, high = min(low, smooth), max(high, smooth)
        absolute += abs(value)
        for axis in range(3):
            turn += ring[row, GYRO + axis] * ring[row, UP + axis]
    step[1], step[2], step[3] = period / RATE_HZ, high - low, absolute / ticks
    step[4] = math.hypot(*project(vertical, 0.0, period)) * 2 * period / ticks
    step[5] = abs(turn) / ticks


@kernel
def project(values: NDArray[np.float64], centre: float, period: float) -> tuple[float, float]:
    """The oscillation of `period` in 2.5 periods of signal, as cosine and sine amplitudes about `centre`."""
    turn = 2 * math.pi / period
    cos_turn, sin_turn = math.cos(turn), math.sin(turn)
    cos, sin = math.cos(-centre * turn), math.sin(-centre * turn)
    real = imaginary = 0.0
    for i in range(len(values)):
        weight = min(i + 0.5, len(values) - i - 0.5, 0.5 * period) * 2 / period**2
        real += weight * values[i] * cos
        imaginary += weight * values[i] * sin
        cos, sin = cos * cos_turn - sin * sin_turn, sin * cos_turn + cos * sin_turn
    return real, imaginary
