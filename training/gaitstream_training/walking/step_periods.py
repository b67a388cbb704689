"""Model-made labels of the step period, for gait whose steps nobody timed.

This looks seconds ahead and searches the whole recording, which a stream cannot; the network that is
served learns to give the same answer from 4 s of the past. A period is likely when the whole motion repeats
after two of them (a stride) and the vertical acceleration oscillates once in each. Harmonics of a slow walk
fail the first test, and the stride itself fails the second, except in a swinging hand, where it is told by
a third: a limb does not swing the same way on two steps in a row.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from gaitstream.dsp.channels import ACC, GYRO, VERTICAL, Signal
from gaitstream.dsp.compiled import kernel, summing_kernel
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream_training.fitting.variation import Floats

_PERIODS_S = np.geomspace(0.25, 1.5, 90)
_THINNING = 2
_FRAME = 10
_RATE_HZ = RATE_HZ / _THINNING
_CHANGE_COST = 5.0
"""Paid for each unit of change in the log of the period from one frame to the next."""


def step_periods_s(signal: Signal, running: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """For each tick, the step period, and how well the motion repeats after two of them (1 is exactly)."""
    smooth = gaussian_filter1d(
        signal[:, [VERTICAL, *range(ACC, ACC + 3), *range(GYRO, GYRO + 3)]], 4.0, axis=0
    )
    smooth = smooth[::_THINNING].astype(np.float64)
    smooth -= gaussian_filter1d(smooth, 0.8 * _RATE_HZ, axis=0)
    smooth[:, 4:] *= 2
    channels = np.ascontiguousarray(smooth.T)
    lags = _PERIODS_S * _RATE_HZ
    repeats = _repetition(channels, 2 * lags)
    score = repeats + 0.8 * _oscillation(channels[0], lags)
    swing_radps = np.sqrt(gaussian_filter1d((channels[4:] ** 2).sum(axis=0), _RATE_HZ))[::_FRAME, None] / 2
    score -= np.clip(swing_radps - 0.6, 0, 1) * np.maximum(_repetition(channels[4:], lags), 0)
    usual_s = np.where(running[:: _THINNING * _FRAME], 0.37, 0.6)[:, None]
    score -= 0.6 * np.maximum(np.abs(np.log(_PERIODS_S / usual_s)) - 0.3, 0)
    path = _best_path(score, _CHANGE_COST * math.log(_PERIODS_S[1] / _PERIODS_S[0]))
    ticks, frames = np.arange(len(signal)), np.arange(len(path)) * _THINNING * _FRAME
    return np.interp(ticks, frames, _PERIODS_S[path]), np.interp(
        ticks, frames, repeats[np.arange(len(path)), path]
    )


@summing_kernel
def _repetition(channels: Floats, lags: Floats) -> Floats:
    """(frames, lags): the normalised correlation of the motion around each frame with itself a lag later."""
    length = channels.shape[1]
    result = np.zeros(((length + _FRAME - 1) // _FRAME, len(lags)))
    energy = np.zeros(length + 1)
    energy[1:] = np.cumsum((channels**2).sum(axis=0))
    product = np.zeros(length + 1)
    for column in range(len(lags)):
        lag = round(lags[column])
        for i in range(length - lag):
            total = 0.0
            for channel in range(len(channels)):
                total += channels[channel, i] * channels[channel, i + lag]
            product[i + 1] = product[i] + total
        span = max(lag * 3 // 2, int(1.5 * _RATE_HZ))
        for frame in range(len(result)):
            start = max(min(frame * _FRAME - (span + lag) // 2, length - lag - span), 0)
            end = min(start + span, length - lag)
            if end - start > lag // 2:
                both = energy[end] - energy[start] + energy[end + lag] - energy[start + lag]
                result[frame, column] = 2 * (product[end] - product[start]) / (both + 1e-6)
    return result


@summing_kernel
def _oscillation(vertical: Floats, periods: Floats) -> Floats:
    """(frames, periods): the share of the amplitude around each frame that has each period."""
    result = np.zeros(((len(vertical) + _FRAME - 1) // _FRAME, len(periods)))
    for column in range(len(periods)):
        reach = int(3 * periods[column])
        cycles = np.arange(-reach, reach + 1) / periods[column]
        weight = np.exp(-0.5 * (cycles / 1.3) ** 2)
        cos, sin = weight * np.cos(2 * np.pi * cycles), weight * np.sin(2 * np.pi * cycles)
        for frame in range(len(result)):
            centre = frame * _FRAME
            real = imaginary = power = mass = 0.0
            for i in range(max(-reach, -centre), min(reach + 1, len(vertical) - centre)):
                value = vertical[centre + i]
                real += cos[i + reach] * value
                imaginary += sin[i + reach] * value
                power += weight[i + reach] * value * value
                mass += weight[i + reach]
            result[frame, column] = math.sqrt(2 * (real**2 + imaginary**2) / (power * mass + 1e-6))
    return result


@kernel
def _best_path(score: Floats, cost: float) -> NDArray[np.int64]:
    """Viterbi with a cost that is linear in the jump, which two sweeps a frame find exactly."""
    frames, states = score.shape
    source = np.empty((frames, states), np.int64)
    best = np.zeros(states)
    for frame in range(frames):
        source[frame] = np.arange(states)
        for state in range(1, states):
            if best[state - 1] - cost > best[state]:
                best[state], source[frame, state] = best[state - 1] - cost, source[frame, state - 1]
        for state in range(states - 2, -1, -1):
            if best[state + 1] - cost > best[state]:
                best[state], source[frame, state] = best[state + 1] - cost, source[frame, state + 1]
        best += score[frame]
    path = np.empty(frames, np.int64)
    path[-1] = best.argmax()
    for frame in range(frames - 1, 0, -1):
        path[frame - 1] = source[frame, path[frame]]
    return path
