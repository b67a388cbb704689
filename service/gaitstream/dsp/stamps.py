"""Mends a phone's stamps before the clock reads them: bursts, stray rows and a clock that is set back.

Steady rows pass at once. Others wait until the rows after them show what they are, and only those rows
decide, so the way a recording is cut into frames makes no difference. The accelerometer decides for both
sensors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.compiled import Record, kernel
from gaitstream.dsp.sensor import BURST_ROWS, MAX_TIME_S
from gaitstream.rates import MAX_BURST_S
from gaitstream.samples import Rows

SILENCE_S = 0.3
"""A burst comes after a longer silence. Resampling spreads the short ones by itself."""
SET_BACK_S = 0.5
"""Rows that lie less far behind are dropped, which costs no more than starting anew would."""
MAX_WAITING_ROWS = 12_000
MAX_EARLY_GYRO_ROWS = 2048
"""Gyroscope rows that may wait for the accelerometer to catch up. Beyond it the oldest are forgotten."""

_SURE_S, _SURE_ROWS = 0.5, 10
"""So many rows, over so long, show a rate or a new clock."""
_ROW_S = 0.0015
"""An app handles each row of a burst within this."""
_CROWDED_S = 0.004
_FASTEST_HZ = 1250
_STRAY_ROWS = 25
_SLOTS, _SLOT_S = 256, 0.25
_WAIT = -1

STAMPS = np.dtype(
    [
        ("heard_s", "f8"),  # the newest stamp, as it came
        ("placed_s", "f8"),  # the same row's, as it was passed on
        ("gyro_s", "f8"),
        ("bursts_s", "f8"),  # the time and the rows of the latest bursts in a row
        ("burst_rows", "f8"),
        ("first_burst_s", "f8"),
        ("prints", "u2", (_SLOTS,)),  # of the first row in each slot, to tell a repeat from a clock set back
    ],
    align=True,
)
_NO_ROWS: Rows = np.empty((0, 4))


def _blank() -> NDArray[np.void]:
    state = np.zeros(1, STAMPS)
    state["heard_s"] = state["placed_s"] = state["gyro_s"] = -np.inf
    state["first_burst_s"] = np.inf
    return state


@dataclass(slots=True)
class Stamps:
    """One stream's. `acc` and `gyro` are the rows that wait."""

    state: NDArray[np.void] = field(default_factory=_blank)
    acc: Rows = field(default_factory=lambda: _NO_ROWS)
    gyro: Rows = field(default_factory=lambda: _NO_ROWS)

    def mend(self, acc: Rows, gyro: Rows, final: bool) -> Iterator[tuple[Rows, Rows, bool]]:
        """Rows for the clock, each lot with whether the phone's clock is set back after it."""
        at = 0
        if not (len(self.acc) or len(self.gyro)):
            at, gyro_rows = _pass_steady(self.state, acc, gyro)
            if at == len(acc) and gyro_rows == len(gyro):
                yield acc, gyro, False
                return
        acc, gyro = np.concatenate([self.acc, acc]), np.concatenate([self.gyro, gyro])
        while True:
            acc_rows, gyro_rows, is_set_back = _settle(self.state, acc, gyro, at, final)
            yield acc[:acc_rows], gyro[:gyro_rows], is_set_back
            acc, gyro, at = acc[acc_rows:], gyro[gyro_rows:], 0
            if not is_set_back:
                self.acc, self.gyro = acc.copy(), gyro[-MAX_EARLY_GYRO_ROWS - len(acc) :].copy()
                return

    def go_on_from(self, time_s: float) -> None:
        """For a stream that was saved without this."""
        self.state["heard_s"] = self.state["placed_s"] = time_s


@kernel
def _pass_steady(states: NDArray[np.void], acc: Rows, gyro: Rows) -> tuple[int, int]:
    """How many rows of each sensor need no second look. It changes neither array."""
    at = _skip_steady(states[0], acc, 0)
    return at, _pass_gyro(states[0], gyro) if at == len(acc) else 0


@kernel
def _settle(states: NDArray[np.void], acc: Rows, gyro: Rows, at: int, final: bool) -> tuple[int, int, bool]:
    """Mend the rows in place, as far as can be told or up to a clock that is set back."""
    state, gyro_at = states[0], 0
    at = _skip_steady(state, acc, at)
    while at < len(acc):
        rows = acc[at : at + MAX_WAITING_ROWS]
        is_all = final or len(rows) == MAX_WAITING_ROWS
        if rows[0, 0] < state.heard_s:
            count = _count_behind(state, rows, is_all)
            if count == 0:
                gyro_rows = _gyro_before_set_back(state, gyro, rows[0, 0])
                state.heard_s = state.placed_s = state.gyro_s = -np.inf
                return at, gyro_rows, True
        else:
            count, gyro_at = _after_silence(state, rows, is_all, gyro, gyro_at)
        if count == _WAIT:
            break
        at = _skip_steady(state, acc, at + count)
    return at, len(gyro) if final else _pass_gyro(state, gyro), False


@kernel
def _skip_steady(state: Record, rows: Rows, at: int) -> int:
    while at < len(rows):
        t = rows[at, 0]
        if abs(t) < MAX_TIME_S:
            if not -SET_BACK_S <= t - state.heard_s <= SILENCE_S:
                break
            if t > state.heard_s:
                _hear(state, rows, at)
                state.placed_s, state.burst_rows = t, 0.0
        at += 1
    return at


@kernel
def _hear(state: Record, rows: Rows, at: int) -> None:
    t = rows[at, 0]
    if state.heard_s < t < MAX_TIME_S:
        if np.floor(t / _SLOT_S) > np.floor(state.heard_s / _SLOT_S):
            state.prints[_slot(t)] = _print(rows, at)
        state.heard_s = t


@kernel
def _slot(t: float) -> int:
    return math.floor(t / _SLOT_S) % _SLOTS


@kernel
def _print(rows: Rows, at: int) -> int:
    mixed = abs(10007 * rows[at, 1] + 17389 * rows[at, 2] + 27449 * rows[at, 3])
    return 1 + int(mixed % 65535) if mixed < 1e15 else 0


@kernel
def _count_behind(state: Record, rows: Rows, is_all: bool) -> int:
    """How many rows are stale or repeated, for the clock to drop; 0 if they are those of a new clock."""
    is_repeat, last_s = False, rows[0, 0]
    for at in range(len(rows)):
        t = rows[at, 0]
        if not abs(t) < MAX_TIME_S:
            continue
        if t >= state.heard_s or not -SET_BACK_S <= t - last_s <= MAX_BURST_S:
            return at
        is_repeat |= state.heard_s - t < _SLOTS * _SLOT_S and state.prints[_slot(t)] == _print(rows, at)
        if at >= _SURE_ROWS and t - rows[0, 0] >= _SURE_S:
            return at if is_repeat else 0
        last_s = t
    return len(rows) if is_all else _WAIT


@kernel
def _after_silence(state: Record, rows: Rows, is_all: bool, gyro: Rows, gyro_at: int) -> tuple[int, int]:
    """Settle the rows that came together; returns how many, and how far the gyroscope has been read."""
    count, last_s = _crowd(rows, 0, rows[0, 0] - state.heard_s)
    if count == len(rows) and not is_all:
        return _WAIT, gyro_at
    next_s = rows[count, 0] if count < len(rows) else np.inf
    if count < _STRAY_ROWS and state.heard_s - SET_BACK_S <= next_s < rows[0, 0] - SILENCE_S:
        rows[:count] = np.nan
        return count, gyro_at
    spacing_s, is_next_burst = 0.0, state.burst_rows > 0 and next_s - last_s > SILENCE_S
    if count >= 3 and rows[count // 2, 0] - rows[0, 0] < _CROWDED_S * (count // 2):
        spacing_s = (
            state.bursts_s / state.burst_rows if is_next_burst else _spacing(rows, count, last_s, is_all)
        )
        if spacing_s == _WAIT:
            return _WAIT, gyro_at
    took_s, heard_s = count * spacing_s, state.heard_s
    for at in range(count):
        _hear(state, rows, at)
    least_s = SILENCE_S if is_next_burst or count > BURST_ROWS else 0.45  # less is no gap, and no loss
    if took_s - (last_s - rows[0, 0]) < max(least_s, 0.25 * took_s):
        state.placed_s, state.burst_rows = state.heard_s, 0.0
        return count, gyro_at

    start_s, end_s = _place(state, last_s, took_s)
    _spread(rows[:count], start_s, end_s)
    # Only recent bursts count, and one that was lost must not halve the rate.
    kept = min(1.0, 30 / state.bursts_s) if is_next_burst else 0.0
    since_s = min(last_s - heard_s, 1.5 * took_s) if is_next_burst else took_s
    state.bursts_s, state.burst_rows = kept * state.bursts_s + since_s, kept * state.burst_rows + count

    while gyro_at < len(gyro) and not heard_s + SILENCE_S < gyro[gyro_at, 0] < MAX_TIME_S:
        gyro_at += 1
    first = gyro_at
    while gyro_at < len(gyro) and not gyro[gyro_at, 0] >= min(next_s, last_s + SILENCE_S):
        gyro_at += 1
    if 4 * (gyro_at - first) >= count and gyro[gyro_at - 1, 0] - gyro[first, 0] < 0.75 * took_s:
        _spread(gyro[first:gyro_at], start_s, end_s)
    return count, gyro_at


@kernel
def _crowd(rows: Rows, first: int, silence_s: float) -> tuple[int, float]:
    """The end of the rows that came with the `first`, and their newest time."""
    first_s = last_s = rows[first, 0]
    slack_s = 0.15 * min(silence_s, 1.0)
    for at in range(first + 1, len(rows)):
        t = rows[at, 0]
        if abs(t) < MAX_TIME_S:
            span_s = t - first_s
            allowed_s = min(slack_s + (at - first) * _ROW_S, max(_SURE_S, (at - first) / _FASTEST_HZ))
            if not -SILENCE_S <= span_s <= allowed_s or t - last_s > SILENCE_S:
                return at, last_s
            last_s = max(last_s, t)
    return len(rows), last_s


@kernel
def _spacing(rows: Rows, first: int, since_s: float, is_all: bool) -> float:
    """The true time between rows, by those from `first` on; 0 if they do not show it."""
    at, last_s = first, since_s
    while at < len(rows) and last_s - since_s < _SURE_S:
        if not 0 <= rows[at, 0] - last_s <= MAX_BURST_S:
            return 0.0
        at, last_s = _crowd(rows, at, 1.0)
    if at == len(rows) and not is_all:
        return _WAIT
    spacing_s = (last_s - since_s) / max(at - first, 1)
    return spacing_s if spacing_s <= SILENCE_S else 0.0


@kernel
def _place(state: Record, arrived_s: float, took_s: float) -> tuple[float, float]:
    """When a burst was measured. Its arrival jitters and is never early, so that is followed slowly."""
    start_s, late_s = state.placed_s, arrived_s - state.placed_s - took_s
    if late_s > max(SET_BACK_S, 0.7 * took_s):  # rows are missing
        start_s, end_s = arrived_s - took_s, arrived_s
    else:
        end_s = min(arrived_s, start_s + took_s + 0.2 * max(late_s, 0.0))
    state.placed_s, state.first_burst_s = end_s, min(state.first_burst_s, start_s)
    return start_s, end_s


@kernel
def _spread(rows: Rows, start_s: float, end_s: float) -> None:
    for at in range(len(rows)):
        rows[at, 0] = start_s + (end_s - start_s) * (at + 1) / len(rows)


@kernel
def _pass_gyro(state: Record, rows: Rows) -> int:
    """All but the last rows that are ahead or behind, which may prove to be a burst or on a new clock."""
    count = 0
    for at in range(len(rows)):
        if state.gyro_s - SET_BACK_S <= rows[at, 0] <= state.heard_s + SILENCE_S:
            count, state.gyro_s = at + 1, max(state.gyro_s, rows[at, 0])
    return count


@kernel
def _gyro_before_set_back(state: Record, rows: Rows, new_s: float) -> int:
    newest_s = state.gyro_s
    for at in range(len(rows)):
        t = rows[at, 0]
        if abs(t - new_s) < 1.0 and t < newest_s - SILENCE_S:
            return at
        if t <= state.heard_s + SILENCE_S:
            newest_s = max(newest_s, t)
    return _pass_gyro(state, rows)
