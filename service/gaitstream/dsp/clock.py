"""The 100 Hz clock: pairs accelerometer and gyroscope, and splits the stream into stretches at gaps.

A tick is handed on only when nothing that can still arrive in time order would change it, which is why the
way a recording is cut into frames makes no difference.
"""

import numpy as np

from gaitstream.dsp.compiled import Record, kernel
from gaitstream.dsp.sensor import (
    RATE_HZ,
    SENSOR,
    SLOW_SPACING_S,
    absorb,
    discard,
    holds_new_stretch,
    is_possible,
    move_on,
    release,
    restart,
)
from gaitstream.rates import MIN_RATE_HZ
from gaitstream.samples import Rows

GAP_S = 0.5
GYRO_GAP_S = 0.3
GYRO_WAIT_TICKS = 60
"""How long the accelerometer waits for a gyroscope that was heard from within GYRO_HEARD_S."""
GYRO_HEARD_S = 1.0
MAX_ACC_MPS2 = 160.0
MAX_GYRO_RADPS = 70.0

WRONG_UNIT_ROWS = 250
WRONG_UNIT_S = 3.0
"""Rows that are lost to one cause for so long, and more than were kept, are a wrong unit and not a glitch."""
PROVEN_ROWS = 200
"""After so many good rows the units are right, whatever comes."""
MIN_SPACING_S = 1 / 2500
_SURELY_SLOW_ROWS = 40

TICK, NEEDS_ROWS, STRETCH_ENDED, WRONG_TIMES, WRONG_SCALE, IN_G, TOO_SLOW = range(7)

CLOCK = np.dtype(
    [
        ("acc", SENSOR),
        ("gyro", SENSOR),
        ("origin_s", "f8"),  # the time of tick 0 of this stretch
        ("tick", "i8"),  # the next one to hand on
        ("running", "i8"),  # a stretch is open
        ("closing", "i8"),  # it has no more rows, only ticks
        ("old_end_s", "f8"),  # after the clock was set back, late gyroscope rows near this are of the old one
    ],
    align=True,
)


def initialise(clock: Record) -> None:
    """Prepare a zeroed CLOCK for its first row."""
    for name, gap_s, limit in (("acc", GAP_S, MAX_ACC_MPS2), ("gyro", GYRO_GAP_S, MAX_GYRO_RADPS)):
        clock[name]["gap_s"] = gap_s
        clock[name]["limit"] = limit
        clock[name]["last_s"] = clock[name]["held_last_s"] = -np.inf
        clock[name]["first_drop_s"] = clock[name]["first_slow_s"] = np.inf
    clock["old_end_s"] = np.inf


@kernel
def next_tick(clock: Record, acc: Rows, gyro: Rows, final: bool, check_units: bool) -> int:
    """Read rows until `clock.tick` is on the sensors' grids, the rows run out, or the stretch ends."""
    while True:
        waiting = clock.acc.end_tick - clock.tick
        if clock.running and waiting > 0:
            if _gyro_is_settled(clock, gyro, clock.closing != 0 or waiting >= GYRO_WAIT_TICKS):
                return TICK
        elif clock.closing:
            clock.closing = clock.running = 0
            return STRETCH_ENDED
        if check_units and clock.acc.accepted < PROVEN_ROWS:
            fault = _unit_fault(clock.acc, acc, final)
            if fault:
                return fault
        if clock.acc.cursor < len(acc):
            _read_acc(clock, acc)
        elif final and clock.running:
            _close(clock)
        else:
            return NEEDS_ROWS


@kernel
def has_gyro(clock: Record) -> bool:
    """Whether the gyroscope's grid holds `clock.tick`."""
    return clock.gyro.first_tick <= clock.tick < clock.gyro.end_tick


@kernel
def set_back(clock: Record) -> None:
    """Go on from an earlier time, once the stretch has ended."""
    clock.old_end_s = clock.acc.last_s
    for sensor in (clock.acc, clock.gyro):
        sensor.last_s = sensor.held_last_s = -np.inf
        sensor.held = 0


@kernel
def _unit_fault(sensor: Record, rows: Rows, final: bool) -> int:
    """What the first rows show to be wrong with all of them, or 0."""
    is_all = final and sensor.cursor == len(rows)
    crowded = sensor.accepted > PROVEN_ROWS // 2 and sensor.spacing_s < MIN_SPACING_S
    if crowded or sensor.isolated > max(sensor.accepted, 2 if is_all else WRONG_UNIT_ROWS):
        return WRONG_TIMES
    if sensor.too_large > max(sensor.accepted, 2):
        if is_all or sensor.too_large > 20 * WRONG_UNIT_ROWS:  # the second, if its times are no use either
            return WRONG_SCALE
        if sensor.too_large > 20 and sensor.cursor < len(rows):
            at = sensor.cursor
            t, x, y, z = rows[at, 0], rows[at, 1], rows[at, 2], rows[at, 3]
            if t - sensor.first_drop_s > WRONG_UNIT_S and abs(x) + abs(y) + abs(z) > sensor.limit:
                return WRONG_SCALE
    if sensor.accepted > _SURELY_SLOW_ROWS and sensor.spacing_s > 1.9 * SLOW_SPACING_S:
        return TOO_SLOW if sensor.slow_spacing_s > 1 / MIN_RATE_HZ else 0
    return 0


@kernel
def _close(clock: Record) -> None:
    if clock.acc.held and not holds_new_stretch(clock.acc):
        release(clock.acc, clock.origin_s)
    clock.closing = 1


@kernel
def _read_acc(clock: Record, rows: Rows) -> None:
    sensor = clock.acc
    at = sensor.cursor
    t, x, y, z = rows[at, 0], rows[at, 1], rows[at, 2], rows[at, 3]
    if not is_possible(sensor, t, x, y, z) or (x == 0 and y == 0 and z == 0 and not _was_near_zero(sensor)):
        discard(sensor, t, x, y, z)
        move_on(sensor, t)
        return
    if absorb(sensor, t, x, y, z):
        move_on(sensor, t)
    elif not holds_new_stretch(sensor):
        release(sensor, clock.origin_s)
    elif clock.running:
        clock.closing = 1
    else:
        clock.origin_s = sensor.held_last_s
        clock.tick = 0
        clock.running = 1
        release(sensor, clock.origin_s)
        restart(clock.gyro, clock.origin_s)


@kernel
def _was_near_zero(sensor: Record) -> bool:
    """Zeros are a logger's placeholder, unless they continue acceleration that has no gravity in it."""
    return sensor.accepted > 0 and abs(sensor.last[0]) + abs(sensor.last[1]) + abs(sensor.last[2]) < 1.0


@kernel
def _gyro_is_settled(clock: Record, rows: Rows, cannot_wait: bool) -> bool:
    sensor = clock.gyro
    while sensor.end_tick <= clock.tick and sensor.cursor < len(rows):
        at = sensor.cursor
        t, x, y, z = rows[at, 0], rows[at, 1], rows[at, 2], rows[at, 3]
        if not is_possible(sensor, t, x, y, z) or abs(t - clock.old_end_s) < GYRO_HEARD_S:
            sensor.dropped += 1
            move_on(sensor, t)
        elif absorb(sensor, t, x, y, z):
            move_on(sensor, t)
            clock.old_end_s = np.inf
        else:
            release(sensor, clock.origin_s)
    if sensor.end_tick > clock.tick:
        return True
    if not cannot_wait:
        return sensor.held_last_s < clock.origin_s + clock.tick / RATE_HZ - GYRO_HEARD_S
    if sensor.held and not holds_new_stretch(sensor):
        release(sensor, clock.origin_s)
    return True
