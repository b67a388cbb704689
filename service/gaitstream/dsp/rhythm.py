"""The input of the network that hears walking and its pace, and the gate that spares it a phone at rest.

The channels do not depend on how the phone is turned. They are not low-passed to 3 Hz as in Casado et al.
(doi:10.3390/s20041189), because that hides the vibration that tells a bus or a bicycle from a walk.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import EARTH, GYRO, HAS_GRAVITY, RING_TICKS, UP, VERTICAL, Signal
from gaitstream.dsp.compiled import summing_kernel

RHYTHM_CHANNELS = (
    "vertical acceleration",
    "length of the acceleration (zero without gravity)",
    "horizontal acceleration, main axis",
    "horizontal acceleration, across it",
    "rate of tilt, main axis",
    "rate of turn",
    "mean rate of turn",
)
SIGNLESS_FROM = 2
"""Channels from here on have no natural sign: it changes with the heading or with left and right."""
_COUNT = len(RHYTHM_CHANNELS)
_GYRO_WEIGHT = 2.0


@summing_kernel
def vertical_spread_mps2(ring: Signal, end_tick: int, ticks: int) -> float:
    """The standard deviation of vertical acceleration over the last `ticks`."""
    start = max(end_tick - ticks, 0)
    total = squares = 0.0
    for tick in range(start, end_tick):
        value = np.float64(ring[tick % RING_TICKS, VERTICAL])
        total += value
        squares += value * value
    count = max(end_tick - start, 1)
    return math.sqrt(max(squares / count - (total / count) ** 2, 0.0))


@summing_kernel
def rhythm_input(signal: Signal, real_ticks: int) -> NDArray[np.float32]:
    """(1, 7, ticks / 2): RHYTHM_CHANNELS at 50 Hz, centred, compressed, and zero before `real_ticks`.

    Without gravity, up is a guess, and rotation about it would only mislead. It is then left out.
    """
    length = len(signal) // 2
    first = max(length - real_ticks // 2, 0)
    raw = np.zeros((8, length), np.float32)
    half = np.float32(0.5)
    for i in range(first, length):
        a, b = 2 * i, 2 * i + 1
        x = half * (signal[a, EARTH] + signal[b, EARTH])
        y = half * (signal[a, EARTH + 1] + signal[b, EARTH + 1])
        z = half * (signal[a, VERTICAL] + signal[b, VERTICAL])
        raw[0, i], raw[2, i], raw[3, i] = z, x, y
        raw[1, i] = math.sqrt(x * x + y * y + (z + np.float32(9.8)) ** 2) * signal[b, HAS_GRAVITY]
        turn = np.float32(0)
        for axis in range(3):
            turn += half * (signal[a, GYRO + axis] + signal[b, GYRO + axis]) * signal[b, UP + axis]
        weight = _GYRO_WEIGHT * signal[b, HAS_GRAVITY]
        raw[4, i] = weight * turn
        for axis in range(3):
            rate = half * (signal[a, GYRO + axis] + signal[b, GYRO + axis])
            raw[5 + axis, i] = weight * (rate - turn * signal[b, UP + axis])
    turning = raw[4].sum() / np.float32(max(length - first, 1))
    for row in range(8):
        total = np.float32(0)
        for i in range(length):
            total += raw[row, i]
        mean = total / np.float32(max(length - first, 1))
        for i in range(first, length):
            raw[row, i] -= mean

    heading = 0.5 * math.atan2(2 * _dot(raw, 2, 3), _dot(raw, 2, 2) - _dot(raw, 3, 3))
    cos, sin = np.float32(math.cos(heading)), np.float32(math.sin(heading))
    tx, ty, tz = _main_axis(raw, 5)
    out = np.empty((1, _COUNT, length), np.float32)
    for i in range(length):
        out[0, 0, i] = raw[0, i]
        out[0, 1, i] = raw[1, i] if signal[-1, HAS_GRAVITY] else 0
        out[0, 2, i] = cos * raw[2, i] + sin * raw[3, i]
        out[0, 3, i] = cos * raw[3, i] - sin * raw[2, i]
        out[0, 4, i] = tx * raw[5, i] + ty * raw[6, i] + tz * raw[7, i]
        out[0, 5, i] = raw[4, i]
        out[0, 6, i] = turning if i >= first else 0
    for row in range(_COUNT):
        skew = np.float32(0)
        for i in range(length):
            skew += out[0, row, i] ** 3
        sign = np.float32(-1 if row >= SIGNLESS_FROM and skew < 0 else 1)
        # A shuffle and a sprint differ a hundredfold; the root brings both into one range.
        for i in range(length):
            out[0, row, i] *= sign / math.sqrt(abs(out[0, row, i]) + half)
    return out


@summing_kernel
def _dot(rows: NDArray[np.float32], a: int, b: int) -> float:
    total = np.float32(0)
    for i in range(rows.shape[1]):
        total += rows[a, i] * rows[b, i]
    return float(total)


@summing_kernel
def _main_axis(rows: NDArray[np.float32], x: int) -> tuple[np.float32, np.float32, np.float32]:
    """The principal axis of three centred rows, by power iteration from the strongest of them."""
    xx, yy, zz = _dot(rows, x, x), _dot(rows, x + 1, x + 1), _dot(rows, x + 2, x + 2)
    xy, xz, yz = _dot(rows, x, x + 1), _dot(rows, x, x + 2), _dot(rows, x + 1, x + 2)
    a, b, c = (1.0, 0.0, 0.0) if xx >= max(yy, zz) else (0.0, 1.0, 0.0) if yy >= zz else (0.0, 0.0, 1.0)
    for _ in range(12):
        a, b, c = xx * a + xy * b + xz * c, xy * a + yy * b + yz * c, xz * a + yz * b + zz * c
        scale = 1 / (math.sqrt(a * a + b * b + c * c) + 1e-20)
        a, b, c = a * scale, b * scale, c * scale
    return np.float32(a), np.float32(b), np.float32(c)
