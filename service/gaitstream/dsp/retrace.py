"""The ring in an eighth of its size, for a saved stream.

Each row follows from six measured values and the attitude before it. So it is enough to keep those values,
which are whole multiples of a small step, and one old attitude. `fuse` uses only arithmetic that every
processor rounds alike, so the rows come back to the bit.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.attitude import ATTITUDE, fuse
from gaitstream.dsp.channels import ACC, CHANNELS, GYRO, HAS_GRAVITY, HAS_GYRO, RING_TICKS, UP, Signal, latest
from gaitstream.dsp.compiled import kernel
from gaitstream.samples import GRAVITY_MPS2

ACC_STEP_MPS2, GYRO_STEP_RADPS = 2.0**-10, 2.0**-12
"""What measured values are rounded to: finer than a phone's sensors resolve."""
TRAIL_TICKS = 32
TRAIL_LENGTH = RING_TICKS // TRAIL_TICKS + 1
_INPUTS, _PLANES = 7, 3

Trail = NDArray[np.void]
"""The attitude before each of the latest ticks that are multiples of TRAIL_TICKS, as a ring."""
Bytes = NDArray[np.uint8]


def new_trail() -> Trail:
    return np.zeros(TRAIL_LENGTH, ATTITUDE)


def shrink(ring: Signal, trail: Trail, tick: int) -> dict[str, NDArray[Any]] | None:
    """An attitude, the rows before it, and the inputs since; None if they would not give this ring."""
    first, start, slot = _span(tick)
    attitude, planes = trail[slot : slot + 1], _inputs(ring, start, tick)
    retraced = ring.copy()
    _retrace(attitude.copy(), planes, start, retraced, new_trail())
    if retraced.tobytes() != ring.tobytes():
        return None
    # Low bytes are nearly random and high ones nearly all zero, so they pack better apart.
    return {
        "attitude": attitude,
        "oldest": latest(ring, start, start - first),
        "low": planes[0],
        "high": planes[1:],
    }


def regrow(shrunk: Mapping[str, Any], ring: Signal, trail: Trail, tick: int) -> None:
    """Fill a ring and its trail from the bytes of what `shrink` gave at that tick."""
    first, start, _ = _span(tick)
    oldest = np.frombuffer(shrunk["oldest"], np.float32).reshape(-1, CHANNELS)
    ring[np.arange(first, start) % RING_TICKS] = oldest
    planes = np.concatenate([np.frombuffer(shrunk[name], np.uint8) for name in ("low", "high")])
    attitude = np.frombuffer(bytearray(shrunk["attitude"]), ATTITUDE)
    _retrace(attitude, planes.reshape(_PLANES, _INPUTS, tick - start), start, ring, trail)


def _span(tick: int) -> tuple[int, int, int]:
    """The ring's oldest tick, the first since then that the trail has, and its place there."""
    first = max(tick - RING_TICKS, 0)
    start = first + -first % TRAIL_TICKS
    return first, start, start // TRAIL_TICKS % TRAIL_LENGTH


@kernel
def _inputs(ring: Signal, start: int, end: int) -> Bytes:
    """Each input's change in steps, with its sign in the lowest bit, a byte in each plane."""
    planes = np.empty((_PLANES, _INPUTS, end - start), np.uint8)
    for column in range(_INPUTS):
        last = 0
        for at in range(end - start):
            row = (start + at) % RING_TICKS
            if column < 3:
                added = (1 - ring[row, HAS_GRAVITY]) * GRAVITY_MPS2 * ring[row, UP + column]
                steps = round((ring[row, ACC + column] - added) / ACC_STEP_MPS2)
            else:
                steps = round(
                    ring[row, GYRO + column - 3] / GYRO_STEP_RADPS if column < 6 else ring[row, HAS_GYRO]
                )
            change, last = 2 * abs(steps - last) - (steps < last), steps
            for plane in range(_PLANES):
                planes[plane, column, at] = change >> 8 * plane & 255
    return planes


@kernel
def _retrace(attitude: Trail, planes: Bytes, start: int, ring: Signal, trail: Trail) -> None:
    steps = np.zeros(_INPUTS, np.int64)
    for at in range(planes.shape[2]):
        for column in range(_INPUTS):
            change = np.int64(0)
            for plane in range(_PLANES):
                change |= np.int64(planes[plane, column, at]) << 8 * plane
            steps[column] += -(change + 1) // 2 if change % 2 else change // 2
        force = (steps[0] * ACC_STEP_MPS2, steps[1] * ACC_STEP_MPS2, steps[2] * ACC_STEP_MPS2)
        rate = (steps[3] * GYRO_STEP_RADPS, steps[4] * GYRO_STEP_RADPS, steps[5] * GYRO_STEP_RADPS)
        tick = start + at
        if tick % TRAIL_TICKS == 0:
            trail[tick // TRAIL_TICKS % TRAIL_LENGTH] = attitude[0]
        fuse(attitude[0], tick, force, rate, steps[6] != 0, ring)
