"""The columns of the 100 Hz signal that every model is fed from, and the ring buffer that holds it."""

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.compiled import kernel

Signal = NDArray[np.float32]
"""(ticks, CHANNELS), oldest first."""

ACC = 0
"""x, y, z in the phone's frame, m/s² with gravity (an assumed one where the phone sent none)."""
GYRO = 3
"""x, y, z in the phone's frame, rad/s; zero where HAS_GYRO is."""
UP = 6
"""The unit vector against gravity, in the phone's frame."""
EARTH = 9
"""Acceleration in the Earth's frame without gravity, m/s²: two level axes of any heading, then up."""
VERTICAL = 11
HAS_GYRO = 12
HAS_GRAVITY = 13
CHANNELS = 14

RING_TICKS = 512


def new_ring() -> Signal:
    """A ring buffer in which tick k of a stretch is row k % RING_TICKS."""
    return np.zeros((RING_TICKS, CHANNELS), np.float32)


@kernel
def latest(ring: Signal, end_tick: int, ticks: int) -> Signal:
    """A copy of the `ticks` rows before `end_tick`. Before its first tick, a stretch repeats that tick."""
    rows = np.empty((ticks, CHANNELS), np.float32)
    for row in range(ticks):
        source = max(end_tick - ticks + row, 0) % RING_TICKS
        for channel in range(CHANNELS):
            rows[row, channel] = ring[source, channel]
    return rows
