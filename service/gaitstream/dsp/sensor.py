"""One three-axis sensor: screen its rows and resample them on to the 100 Hz grid.

The newest row is held back until its successor arrives. That is what tells a stale or misdated row from
the start of a new stretch, and lets rows that were stamped on arrival, in bursts, be spread out again.

Resampling joins the rows by straight lines and weighs that curve with a 20 ms triangle around each tick.
The integral is exact for any jitter, and the triangle's zeros lie on the multiples of 100 Hz, which are
the frequencies that would alias on to gait.
"""

import math

import numpy as np

from gaitstream.dsp.compiled import Record, kernel

RATE_HZ = 100
GRID_TICKS = 128
BURST_ROWS = 64
BURST_SHARE = 0.15
"""Rows that follow a silence within this share of its length arrived together."""
MAX_TIME_S = 1e13
SLOW_SPACING_S = 1 / 13
"""Slower than the 15 Hz that is promised, with room for jitter."""

SENSOR = np.dtype(
    [
        ("gap_s", "f8"),
        ("limit", "f8"),
        ("cursor", "i8"),  # the next row to read of the arrays being fed
        ("accepted", "i8"),
        ("dropped", "i8"),
        ("isolated", "i8"),  # dropped for having no neighbour within gap_s, or a time beyond any clock
        ("too_large", "i8"),  # dropped for a finite value beyond the limit
        ("first_drop_s", "f8"),
        ("spacing_s", "f8"),  # the recent mean time between rows
        ("first_slow_s", "f8"),  # when that first exceeded SLOW_SPACING_S
        ("slow_spacing_s", "f8"),  # the time between the last few rows, as it stood just after that
        ("held", "i8"),
        ("held_first_s", "f8"),
        ("held_last_s", "f8"),
        ("held_rows", "f8", (BURST_ROWS, 3)),
        ("last_s", "f8"),  # the newest row that the grid has taken in
        ("last", "f8", (3,)),
        ("position", "f8"),  # last_s in ticks
        ("area", "f8", (3,)),  # integrals over the tick interval in progress: plain, and rising with time
        ("rising", "f8", (3,)),
        ("carried", "f8", (3,)),  # the rising integral of the interval before it
        ("first_tick", "i8"),
        ("end_tick", "i8"),  # ticks from first_tick up to here are on the grid
        ("grid", "f4", (GRID_TICKS, 3)),
    ],
    align=True,
)


@kernel
def is_possible(sensor: Record, t: float, x: float, y: float, z: float) -> bool:
    """False for a row that is not finite or is beyond any phone's range."""
    return (
        abs(t) < MAX_TIME_S and abs(x) <= sensor.limit and abs(y) <= sensor.limit and abs(z) <= sensor.limit
    )


@kernel
def discard(sensor: Record, t: float, x: float, y: float, z: float) -> None:
    """Drop a row that cannot be used, counting the causes that a wrong unit would explain."""
    sensor.dropped += 1
    sensor.isolated += MAX_TIME_S <= abs(t) < math.inf
    sensor.too_large += sensor.limit < abs(x) + abs(y) + abs(z) < math.inf


@kernel
def absorb(sensor: Record, t: float, x: float, y: float, z: float) -> bool:
    """Hold or drop a row. Returns False, having done neither, if the held rows must be released first."""
    if t <= sensor.last_s:
        sensor.dropped += 1
        return True
    held = sensor.held
    if held > 0:
        silence_s = sensor.held_first_s - sensor.last_s
        after_gap = silence_s > sensor.gap_s
        if t < sensor.held_last_s:
            if held > 1 and sensor.held_last_s - t <= sensor.gap_s:
                sensor.dropped += 1
                return True
            sensor.dropped += held  # this row fits the past, so the held one was dated too late
            held = 0
        elif t == sensor.held_last_s or (
            not after_gap and t - sensor.held_first_s <= BURST_SHARE * silence_s
        ):
            newest = sensor.held_rows[held - 1]
            if t == sensor.held_last_s and x == newest[0] and y == newest[1] and z == newest[2]:
                sensor.dropped += 1
                return True
            if held == BURST_ROWS:
                if t > sensor.held_last_s:
                    return False
                sensor.dropped += 1
                return True
        elif after_gap and t - sensor.held_last_s > sensor.gap_s:
            sensor.dropped += held
            sensor.isolated += held
            held = 0
        else:
            return False
    if held == 0:
        sensor.held_first_s = t
    sensor.held_last_s = t
    sensor.held_rows[held, 0] = x
    sensor.held_rows[held, 1] = y
    sensor.held_rows[held, 2] = z
    sensor.held = held + 1
    return True


@kernel
def move_on(sensor: Record, t: float) -> None:
    """Step past a row that was held or dropped, and note the time if it brought the first drop."""
    sensor.cursor += 1
    if sensor.dropped and sensor.first_drop_s == math.inf:
        sensor.first_drop_s = t if sensor.held_last_s < t < MAX_TIME_S else sensor.held_last_s


@kernel
def holds_new_stretch(sensor: Record) -> bool:
    """Whether the held rows are the first ever, or the first after a gap."""
    return sensor.held_first_s - sensor.last_s > sensor.gap_s


@kernel
def release(sensor: Record, origin_s: float) -> None:
    """Put the held rows on the grid that starts at `origin_s`, spread over the silence before them."""
    held = sensor.held
    if holds_new_stretch(sensor):
        for axis in range(3):
            sensor.last[axis] = sensor.held_rows[held - 1, axis]
        sensor.last_s = sensor.held_last_s
        restart(sensor, origin_s)
    else:
        start = sensor.position
        end = max(start, _position(sensor.held_last_s, origin_s))
        for row in range(held):
            _integrate(sensor, end - (end - start) * (held - 1 - row) / held, row)
        spacing_s = (sensor.held_last_s - sensor.last_s) / held
        sensor.spacing_s += (min(spacing_s, 2 * SLOW_SPACING_S) - sensor.spacing_s) / min(sensor.accepted, 30)
        if sensor.held_last_s < sensor.first_slow_s + 0.5:
            sensor.slow_spacing_s += (spacing_s - sensor.slow_spacing_s) / min(sensor.accepted, 6)
        if sensor.spacing_s > SLOW_SPACING_S and sensor.accepted > 8:
            sensor.first_slow_s = min(sensor.first_slow_s, sensor.held_last_s)
        sensor.last_s = sensor.held_last_s
    sensor.accepted += held
    sensor.held = 0


@kernel
def restart(sensor: Record, origin_s: float) -> None:
    """Begin a new grid at the last row, as if the sensor had been steady until then."""
    sensor.position = _position(max(sensor.last_s, -MAX_TIME_S), origin_s)
    sensor.first_tick = sensor.end_tick = math.floor(sensor.position)
    part = sensor.position - sensor.first_tick
    for axis in range(3):
        sensor.carried[axis] = 0.5 * sensor.last[axis]
        sensor.area[axis] = part * sensor.last[axis]
        sensor.rising[axis] = 0.5 * part * part * sensor.last[axis]


@kernel
def _position(t: float, origin_s: float) -> float:
    position = (t - origin_s) * RATE_HZ
    nearest = np.rint(position)
    # A row meant to lie on a tick must not fall short of it through the rounding of its stamp.
    return nearest if abs(position - nearest) < 1e-3 else position


@kernel
def _integrate(sensor: Record, end: float, row: int) -> None:
    while sensor.position < end:
        tick = sensor.end_tick
        stop = min(end, tick + 1.0)
        width = stop - sensor.position
        share = width / (end - sensor.position)
        u0 = sensor.position - tick
        u1 = stop - tick
        for axis in range(3):
            v0 = sensor.last[axis]
            v1 = v0 + share * (sensor.held_rows[row, axis] - v0)
            sensor.area[axis] += 0.5 * width * (v0 + v1)
            sensor.rising[axis] += width * (v0 * (2 * u0 + u1) + v1 * (u0 + 2 * u1)) * (1 / 6)
            sensor.last[axis] = v1
        sensor.position = stop
        if stop == tick + 1.0:
            for axis in range(3):
                falling = sensor.area[axis] - sensor.rising[axis]
                sensor.grid[tick % GRID_TICKS, axis] = sensor.carried[axis] + falling
                sensor.carried[axis] = sensor.rising[axis]
                sensor.area[axis] = 0.0
                sensor.rising[axis] = 0.0
            sensor.end_tick = tick + 1
