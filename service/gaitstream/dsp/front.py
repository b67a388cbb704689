"""The front end: rows in, 100 Hz signal out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp import channels, clock
from gaitstream.dsp.attitude import ATTITUDE, fuse, is_in_g
from gaitstream.dsp.channels import Signal
from gaitstream.dsp.clock import TICK, has_gyro, next_tick
from gaitstream.dsp.compiled import Record, kernel
from gaitstream.dsp.quaternion import Vector
from gaitstream.dsp.retrace import ACC_STEP_MPS2, GYRO_STEP_RADPS, TRAIL_LENGTH, TRAIL_TICKS, Trail, new_trail
from gaitstream.dsp.sensor import GRID_TICKS, RATE_HZ
from gaitstream.dsp.stamps import Stamps
from gaitstream.samples import Rows, Samples

FRONT = np.dtype([("clock", clock.CLOCK), ("attitude", ATTITUDE)], align=True)
State = NDArray[np.void]
"""A structured array of one element, which kernels update in place."""


class Stretch(NamedTuple):
    """The signal between two gaps."""

    origin_s: float
    signal: Signal

    @property
    def times_s(self) -> Rows:
        """The time of each row."""
        return self.origin_s + np.arange(len(self.signal)) / RATE_HZ


def new_front() -> State:
    """The state of a stream that has had no rows."""
    state = np.zeros(1, FRONT)
    clock.initialise(state[0]["clock"])
    return state


@kernel
def advance(
    state: State,
    ring: Signal,
    trail: Trail,
    acc: Rows,
    gyro: Rows,
    until_tick: int,
    final: bool,
    check_units: bool,
) -> tuple[int, int, float, int]:
    """Fill the ring up to `until_tick`. Call again with the same rows until the status is NEEDS_ROWS.

    Args:
        final: no more rows will come, so the stretch ends with these.
        check_units: false if a reader has settled them from the whole recording.

    Returns:
        The clock's status (TICK when `until_tick` is reached), the ticks in the stretch so far, the time of
        its tick 0, and how many gyroscope rows are left for the front of the next call's.
    """
    time = state[0].clock
    status = TICK
    while time.tick < until_tick or not time.running:
        status = next_tick(time, acc, gyro, final, check_units)
        if status != TICK:
            break
        rotating = has_gyro(time)
        rate = _rounded(time.gyro, time.tick, GYRO_STEP_RADPS) if rotating else (0.0, 0.0, 0.0)
        if time.tick % TRAIL_TICKS == 0:
            trail[time.tick // TRAIL_TICKS % TRAIL_LENGTH] = state[0].attitude
        fuse(state[0].attitude, time.tick, _rounded(time.acc, time.tick, ACC_STEP_MPS2), rate, rotating, ring)
        time.tick += 1
        if check_units and is_in_g(state[0].attitude, time.tick):
            status = clock.IN_G
            break
    unread = len(gyro) - time.gyro.cursor
    if status == clock.NEEDS_ROWS:
        time.acc.cursor = time.gyro.cursor = 0
    return status, time.tick if time.running or status == clock.STRETCH_ENDED else 0, time.origin_s, unread


@kernel
def _rounded(sensor: Record, tick: int, step: float) -> Vector:
    x, y, z = sensor.grid[tick % GRID_TICKS]
    return round(x / step) * step, round(y / step) * step, round(z / step) * step


@kernel
def forget_spent(state: State) -> None:
    """Zero the buffered rows that will not be read again, so that a saved stream packs well."""
    time = state[0].clock
    for sensor in (time.acc, time.gyro):
        sensor.held_rows[sensor.held :] = 0
        for tick in range(sensor.end_tick - GRID_TICKS, min(time.tick, sensor.end_tick)):
            sensor.grid[tick % GRID_TICKS] = 0


@kernel
def set_back(state: State) -> None:
    """Call it after a `final` advance, where the phone's clock goes on from an earlier time."""
    clock.set_back(state[0].clock)


def trace(samples: Samples) -> list[Stretch]:
    """The whole signal of a recording, exactly as a stream would see it. For training and studies."""
    state, ring, trail = new_front(), channels.new_ring(), new_trail()
    stretches: list[Stretch] = []
    parts, done = [], 0
    for acc, gyro, is_set_back in Stamps().mend(samples.acc, samples.gyro, True):
        while True:
            status, tick, origin_s, _ = advance(
                state, ring, trail, acc, gyro, done + channels.RING_TICKS, True, True
            )
            if status == clock.NEEDS_ROWS:
                break
            if status >= clock.WRONG_TIMES:  # units that a stream would refuse
                return stretches
            parts.append(channels.latest(ring, tick, tick - done))
            done = tick
            if status == clock.STRETCH_ENDED:
                if tick:
                    stretches.append(Stretch(origin_s, np.concatenate(parts)))
                parts, done = [], 0
        if is_set_back:
            set_back(state)
    return stretches
