"""The features from which pose is told.

Guo et al. (doi:10.3390/rs11010055) use pitch and roll over 0.6 s. A phone stands at the same angle at an ear
and in a back pocket, so we add how it moves over a whole stride, mostly as ratios, which depend little on
pace. Roll is the angle of the screen from level, without its sign, so left and right look alike.

A belt, a chest and a pocket can all hold a phone at one angle. The SWAY_FEATURES tell them apart whatever the
angle: the trunk repeats itself every step and hardly tilts, while a limb swings to and fro once a stride.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.body import turn_axes
from gaitstream.dsp.channels import ACC, EARTH, GYRO, HAS_GRAVITY, RING_TICKS, UP, VERTICAL, Signal
from gaitstream.dsp.compiled import summing_kernel

POSE_TICKS = 60
STRIDE_TICKS = 180
FEATURES = (
    *(f"{angle}_{statistic}_rad" for angle in ("pitch", "roll") for statistic in ("mean", "min", "max")),
    *(f"up_{axis}" for axis in ("x_abs", "y", "z")),
    *(f"up_{axis}_spread" for axis in "xyz"),
    *(f"acc_{axis}_share" for axis in "xyz"),
    *(f"gyro_{axis}_share" for axis in "xyz"),
    "vertical_spread_mps2",
    "horizontal_to_vertical",
    "vertical_roughness",
    "horizontal_roughness",
    "tilt_rate_radps",
    "tilt_rate_to_vertical",
    "tilt_roughness",
    "up_x",  # last, so that only a model of left and right need look at it
)
_COUNT = len(FEATURES)
_SPREAD = FEATURES.index("vertical_spread_mps2")
_RESTING_MPS2 = 0.08

SWAY_TICKS = 360
"""Long enough to hold a slow stride and part of the next."""
SWAY_AXES = ("vertical", "major", "minor", "yaw", "major_tilt", "minor_tilt")
"""Acceleration, then rotation: about the mean up, and the level axes with the most and the least of it."""
SWAY_PAIRS = ((0, 1), (0, 2), (1, 2), (0, 4), (1, 4), (2, 3), (3, 4))
_STATISTICS = ("log_spread", "slow_share", "roughness", "skew", "log_kurtosis", "stride_match", "step_match")
SWAY_FEATURES = (
    *(f"{axis}_{statistic}" for axis in SWAY_AXES for statistic in _STATISTICS),
    *(f"{SWAY_AXES[a]}_{link}_{SWAY_AXES[b]}" for a, b in SWAY_PAIRS for link in ("with", "leads")),
)
ALL_FEATURES = (*FEATURES, *SWAY_FEATURES)
_ALL_COUNT, _PER_AXIS = len(ALL_FEATURES), len(_STATISTICS)
_BIN_TICKS = 4  # 25 Hz, so that a fast phone looks like a slow one
_SLOW_BINS = 9
_MIN_STRIDE_BINS, _MAX_STRIDE_BINS = 14, 64
_NOISE = (0.05, 0.05, 0.05, 0.02, 0.02, 0.02)
"""For each axis, in m/s² or rad/s. Ratios fade to zero below it."""

UNKNOWN, UNCHANGED, CHANGED = range(3)


@summing_kernel
def posture(ring: Signal, end_tick: int, features: NDArray[np.float32]) -> int:
    """Write FEATURES into row 0 of `features`, unless the phone rests as it did at the last writing."""
    if not ring[(end_tick - 1) % RING_TICKS, HAS_GRAVITY]:
        return UNKNOWN
    start = max(end_tick - STRIDE_TICKS, 0)
    total, squares, changes = np.zeros(12, np.float32), np.zeros(12, np.float32), np.zeros(12, np.float32)
    for tick in range(start, end_tick, 2):
        row, earlier = tick % RING_TICKS, max(tick - 6, 0) % RING_TICKS
        for channel in range(12):
            value = ring[row, channel] - ring[start % RING_TICKS, channel]
            total[channel] += value
            squares[channel] += value * value
            changes[channel] += (ring[row, channel] - ring[earlier, channel]) ** 2
    count = (end_tick - start + 1) // 2
    variance = squares
    for channel in range(12):
        total[channel] /= count
        changes[channel] /= count
        variance[channel] = max(squares[channel] / count - total[channel] ** 2, 0.0)
        total[channel] += ring[start % RING_TICKS, channel]
    out = features[0]
    spread = math.sqrt(variance[VERTICAL])
    turned = abs(total[UP] - out[-1]) + abs(total[UP + 1] - out[7]) + abs(total[UP + 2] - out[8])
    if max(spread, out[_SPREAD]) < _RESTING_MPS2 and turned < 0.05:
        return UNCHANGED

    for angle in range(2):
        low, high, mean = 1.0, -1.0, 0.0
        for tick in range(end_tick - POSE_TICKS, end_tick, 2):
            value = ring[max(tick, 0) % RING_TICKS, UP + 1 + angle]
            low, high, mean = min(low, value), max(high, value), mean + value / (POSE_TICKS // 2)
        for i, sine in enumerate((mean, low, high)):
            out[3 * angle + i] = math.asin(min(max(sine, -1.0), 1.0))
    acc = variance[ACC] + variance[ACC + 1] + variance[ACC + 2]
    gyro = variance[GYRO] + variance[GYRO + 1] + variance[GYRO + 2]
    for axis in range(3):
        out[6 + axis] = total[UP + axis]
        out[9 + axis] = math.sqrt(variance[UP + axis])
        out[12 + axis] = variance[ACC + axis] / (acc + 0.02)
        out[15 + axis] = variance[GYRO + axis] / (gyro + 0.002)
    out[6], out[-1] = abs(total[UP]), total[UP]
    horizontal = variance[EARTH] + variance[EARTH + 1]
    tilt_rate = math.sqrt(changes[UP] + changes[UP + 1] + changes[UP + 2]) / 0.06
    out[18] = spread
    out[19] = math.sqrt(horizontal / (spread**2 + 0.02))
    out[20] = math.sqrt(changes[VERTICAL] / (spread**2 + 0.02))
    out[21] = math.sqrt((changes[EARTH] + changes[EARTH + 1]) / (horizontal + 0.02))
    out[22] = tilt_rate
    out[23] = tilt_rate / (spread + 0.15)
    out[24] = math.sqrt((changes[GYRO] + changes[GYRO + 1] + changes[GYRO + 2]) / (gyro + 0.002))
    return CHANGED


@summing_kernel
def with_sway(ring: Signal, end_tick: int, features: NDArray[np.float32]) -> NDArray[np.float32]:
    """A row of ALL_FEATURES: the `features` that `posture` wrote, then the SWAY_FEATURES."""
    row = np.empty((1, _ALL_COUNT), np.float32)
    for i in range(_COUNT):
        row[0, i] = features[0, i]
    out, axes = row[0, _COUNT:], _sway_axes(ring, end_tick)
    bins = axes.shape[1]
    for axis in range(6):
        x = axes[axis]
        spread = math.sqrt(_lagged(x, x, 0) / bins + _NOISE[axis] ** 2)
        slow = rough = cubes = fourths = running = 0.0
        for i in range(bins):
            x[i] /= spread
            cubes += x[i] ** 3
            fourths += x[i] ** 4
            rough += (x[i] - x[max(i - 1, 0)]) ** 2
            running += x[i] - (x[i - _SLOW_BINS] if i >= _SLOW_BINS else 0.0)
            slow += running**2
        at = _PER_AXIS * axis
        out[at] = math.log(spread)
        out[at + 1] = math.sqrt(slow / bins) / _SLOW_BINS
        out[at + 2] = math.sqrt(rough / bins)
        out[at + 3] = math.asinh(abs(cubes / bins) if axis else cubes / bins)  # only up has a known sign
        out[at + 4] = math.log1p(fourths / bins)
    # The period itself is no feature: it would let a model tell a pose by the pace of those who had it.
    stride = _stride_bins(axes)
    for axis in range(6):
        x, at = axes[axis], _PER_AXIS * axis
        out[at + 5] = _lagged(x, x, stride) / (bins - stride) if stride else 0.0
        out[at + 6] = _lagged(x, x, stride // 2) / (bins - stride // 2) if stride else 0.0
    for i, (a, b) in enumerate(SWAY_PAIRS):
        x, y, at = axes[a], axes[b], _PER_AXIS * 6 + 2 * i
        out[at] = abs(_lagged(x, y, 0)) / bins
        out[at + 1] = abs(_lagged(x, y, 2) - _lagged(y, x, 2)) / (2 * bins)
    return row


@summing_kernel
def _sway_axes(ring: Signal, end_tick: int) -> NDArray[np.float32]:
    """(SWAY_AXES, bins), without their means.

    The axes are fixed in the phone, not taken from the attitude filter, so the accelerometer's are the same
    with and without a gyroscope, and a limb's swing shows in them as gravity that comes and goes.
    """
    bins = min(end_tick, SWAY_TICKS) // _BIN_TICKS
    axes, mean = np.empty((6, bins), np.float32), np.zeros(6)
    for i in range(bins):
        first = end_tick - (bins - i) * _BIN_TICKS
        for axis in range(3):
            acc = gyro = 0.0
            for tick in range(first, first + _BIN_TICKS):
                acc += ring[tick % RING_TICKS, ACC + axis]
                gyro += ring[tick % RING_TICKS, GYRO + axis]
            axes[axis, i], axes[3 + axis, i] = acc / _BIN_TICKS, gyro / _BIN_TICKS
            mean[axis] += acc
            mean[3 + axis] += gyro
    for axis in range(6):
        mean[axis] /= bins * _BIN_TICKS
        for i in range(bins):
            axes[axis, i] -= mean[axis]
    azimuth, elevation = math.atan2(mean[1], mean[0]), math.atan2(mean[2], math.hypot(mean[0], mean[1]))
    for first in (0, 3):
        x, y, z = axes[first], axes[first + 1], axes[first + 2]
        turn_axes(x, y, azimuth)
        turn_axes(x, z, elevation)
        turn_axes(y, z, math.atan2(2 * _lagged(y, z, 0), _lagged(y, y, 0) - _lagged(z, z, 0)) / 2)
    return axes


@summing_kernel
def _stride_bins(axes: NDArray[np.float32]) -> int:
    """The even lag at which the axes best repeat, or 0 if they are too short to hold one.

    The sums shrink with the lag, which favours one stride over two.
    """
    stride, best = 0, -math.inf
    for lag in range(_MIN_STRIDE_BINS, min(_MAX_STRIDE_BINS, 3 * axes.shape[1] // 4) + 1, 2):
        match = 0.0
        for axis in range(5):
            match += _lagged(axes[axis], axes[axis], lag)
        if match > best:
            stride, best = lag, match
    return stride


@summing_kernel
def _lagged(x: NDArray[np.float32], y: NDArray[np.float32], lag: int) -> float:
    total, later = np.float32(0), y[lag:]
    for i in range(len(later)):
        total += x[i] * later[i]
    return float(total)
