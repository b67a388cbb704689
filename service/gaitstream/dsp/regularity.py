"""Step and stride regularity (Moe-Nilssen and Helbostad 2004, doi:10.1016/S0021-9290(03)00233-1)."""

import math

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import VERTICAL, Signal
from gaitstream.dsp.compiled import summing_kernel


@summing_kernel
def regularity(signal: Signal, period_ticks: float) -> tuple[float, float]:
    """The autocorrelation of vertical acceleration at its peaks near one step and near one stride.

    Each lag is normalised by the energy of the two parts that overlap. The paper's unbiased estimate tends to
    the same value on a long walk, but can exceed 1 on a few seconds.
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
def _peak(values: NDArray[np.float32], energy: NDArray[np.float64], near: float, reach: float) -> float:
    best = -1.0
    for lag in range(int(near - reach), min(int(near + reach) + 2, len(values) - 1)):
        later = values[lag:]
        product = np.float32(0)
        for i in range(len(later)):
            product += values[i] * later[i]
        best = max(best, float(product) / math.sqrt(energy[len(later)] * (energy[-1] - energy[lag]) + 1e-12))
    return min(best, 1.0)
