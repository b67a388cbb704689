"""How well motion repeats itself: at a known step and stride, or at any period that a stride can have."""

import math

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import ACC, VERTICAL, Signal
from gaitstream.dsp.compiled import summing_kernel

_THINNING = 4
_STRIDE_TICKS = (60, 260)


@summing_kernel
def regularity(signal: Signal, period_ticks: float) -> tuple[float, float]:
    """The autocorrelation of vertical acceleration at its peaks near one step and near one stride.

    After Moe-Nilssen and Helbostad (doi:10.1016/S0021-9290(03)00233-1), but each lag is normalised by the
    energy of the two parts that overlap. Their unbiased estimate tends to the same value on a long walk, and
    can exceed 1 on a few seconds.
    """
    values = np.empty(len(signal), np.float32)
    total = 0.0
    for i in range(len(values)):
        values[i] = signal[i, VERTICAL]
        total += values[i]
    energy = np.zeros(len(values) + 1)
    for i in range(len(values)):
        values[i] -= total / len(values)
        energy[i + 1] = energy[i] + values[i] * values[i]
    reach = 0.15 * period_ticks
    return _peak(values, energy, period_ticks, reach), _peak(values, energy, 2 * period_ticks, reach)


@summing_kernel
def repetition(signal: Signal, first: int, axes: int, least_mps2: float) -> float:
    """The best autocorrelation of some channels at a stride's lag; 0 for drift, and under `least_mps2`."""
    values = np.zeros((len(signal) // _THINNING, 3), np.float32)
    for row in range(len(values) * _THINNING):
        for axis in range(axes):
            values[row // _THINNING, axis] += signal[row, first + axis] / _THINNING
    flat, energy = _centred(values)
    best, swung = 0.0, False
    if energy[-1] > least_mps2**2 * len(values):
        for lag in range(1, _STRIDE_TICKS[1] // _THINNING):
            correlation = _correlation(flat, energy, 3 * lag)
            swung = swung or correlation < 0
            if swung and lag >= _STRIDE_TICKS[0] // _THINNING:
                best = max(best, correlation)
    return best


@summing_kernel
def likeness(signal: Signal, period_ticks: float) -> tuple[float, float]:
    """The autocorrelation of all three axes, at its peaks near one step and near one stride."""
    flat, energy = _centred(signal[:, ACC : ACC + 3].copy())
    best = np.full(2, -1.0)
    for i in range(2):
        near = (i + 1) * period_ticks
        for lag in range(int(0.92 * near), min(int(1.08 * near) + 1, len(signal) - 1)):
            best[i] = max(best[i], _correlation(flat, energy, 3 * lag))
    return best[0], best[1]


@summing_kernel
def _centred(values: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Rows of three axes end to end, less their means, and the running sum of their squares."""
    for axis in range(3):
        values[:, axis] -= values[:, axis].mean()
    flat, energy = values.ravel(), np.zeros(3 * len(values) + 1)
    energy[1:] = np.cumsum(flat * flat)
    return flat, energy


@summing_kernel
def _peak(values: NDArray[np.float32], energy: NDArray[np.float64], near: float, reach: float) -> float:
    best = -1.0
    for lag in range(int(near - reach), min(int(near + reach) + 2, len(values) - 1)):
        best = max(best, _correlation(values, energy, lag))
    return min(best, 1.0)


@summing_kernel
def _correlation(values: NDArray[np.float32], energy: NDArray[np.float64], lag: int) -> float:
    later = values[lag:]
    product = np.float32(0)
    for i in range(len(later)):
        product += values[i] * later[i]
    return float(product) / math.sqrt(energy[len(later)] * (energy[-1] - energy[lag]) + 1e-12)
