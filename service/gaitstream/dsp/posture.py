"""The features from which pose is told.

Guo et al. (doi:10.3390/rs11010055) use pitch and roll over 0.6 s. A phone stands at the same angle at an ear
and in a back pocket, so we add how it moves over a whole stride, mostly as ratios, which depend little on
pace. Roll is the angle of the screen from level, without its sign, so left and right look alike.
"""

import math

import numpy as np
from numpy.typing import NDArray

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
