"""Height and its rate of change, from a barometer that may be slow, late, noisy or squeezed by each step."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gaitstream.dsp.sensor import MAX_TIME_S
from gaitstream.gait.surroundings import MAX_WAITING_ROWS
from gaitstream.samples import AIR_RANGE_HPA, Rows

SPAN_S = 4.0
"""Of the readings behind one height. It holds two slow strides, and so averages away a pocket's swing."""
_STALE_S = 1.0
"""A sensor that starts often repeats a value from when it last ran."""
_SILENCE_S = 3.0
_CELL_S = 0.04
"""One reading is kept of each, which bounds the state at any rate."""
_OFFSETS_S = np.linspace(-SPAN_S / 2, SPAN_S / 2, 101)
_TAPER = np.hanning(len(_OFFSETS_S))
_STRIDE = np.ones(27) / 27
"""A mean over about one stride, in steps of `_OFFSETS_S`."""
_NOISE_RATE, _JAGGED = 0.3, 0.5


class Height(NamedTuple):
    """At `t`, half a span before the end of its window. Errors are standard ones, going by the scatter."""

    t: float
    height_m: float
    error_m: float
    speed_mps: float
    error_mps: float


@dataclass(slots=True)
class Altimeter:
    """Readings wait here until the 100 Hz clock reaches them, and stay for one span.

    Attributes:
        rows: time and height in the standard atmosphere, which is true to a few per cent for differences.
        since_s: the first reading after the last silence; None before any.
        read_s: the newest reading that a window has reached.
    """

    rows: Rows = field(default_factory=lambda: np.empty((0, 2)))
    since_s: float | None = None
    read_s: float = 0.0
    error_m: float = 0.0

    def add(self, readings: Rows) -> None:
        """Queue the plausible rows of [t, hPa], in time order."""
        low, high = AIR_RANGE_HPA
        times_s, hpa = readings[
            (np.abs(readings[:, 0]) < MAX_TIME_S) & (readings[:, 1] > low) & (readings[:, 1] < high)
        ].T
        rows = np.concatenate(
            [self.rows, np.column_stack([times_s, 44330 * (1 - (hpa / 1013.25) ** 0.1903)])]
        )
        self.rows = rows[np.unique(rows[:, 0] // _CELL_S, return_index=True)[1]]

    def trim(self) -> None:
        """Bound the queue of a phone whose accelerometer is silent."""
        self.rows = self.rows[-MAX_WAITING_ROWS:].copy()

    def at(self, t: float) -> Height | None:
        """For a window that ends at `t`; None unless readings cover it."""
        first, end = np.searchsorted(self.rows[:, 0], (t - SPAN_S - _SILENCE_S, t))
        self.rows, (times_s, heights_m) = self.rows[first:], self.rows[first:end].T
        if not len(times_s):
            return None
        if self.since_s is None or not times_s[0] - _SILENCE_S < self.read_s <= t:
            self.since_s = float(times_s[0])
        if (silences := np.flatnonzero(np.diff(times_s) > _SILENCE_S)).size:
            self.since_s = float(times_s[silences[-1] + 1])
        self.read_s = float(times_s[-1])
        fresh = times_s > self.since_s + _STALE_S
        times_s, heights_m = times_s[fresh] - (t - SPAN_S / 2), heights_m[fresh]
        if len(times_s) < 2 or times_s[0] > -SPAN_S / 4 or times_s[-1] < -SPAN_S / 8:
            return None
        height_m, speed_mps, scatter_m = _line(times_s, heights_m)
        if len(times_s) > 2:
            # A line through few readings follows their noise. How each lies between its neighbours shows it.
            count = max(int(np.count_nonzero(times_s > -SPAN_S / 2)), 1)
            scatter_m = max(scatter_m, _JAGGED * math.sqrt(np.mean(np.diff(heights_m, 2) ** 2) / count))
        self.error_m += _NOISE_RATE * (scatter_m - self.error_m)
        return Height(t - SPAN_S / 2, height_m, self.error_m, speed_mps, 1.2 * self.error_m)


def _line(offsets_s: Rows, heights_m: Rows) -> tuple[float, float, float]:
    """The height at offset zero, its slope, and the scatter about that line. The middle counts most."""
    even_m = np.interp(_OFFSETS_S, offsets_s, heights_m)
    weights = _TAPER * ((offsets_s[0] <= _OFFSETS_S) & (offsets_s[-1] >= _OFFSETS_S))
    weights /= weights.sum()
    mean_s, mean_m = weights @ _OFFSETS_S, weights @ even_m
    apart_s, apart_m = _OFFSETS_S - mean_s, even_m - mean_m
    speed_mps = float(weights @ (apart_s * apart_m) / (weights @ apart_s**2))
    # What repeats with each stride hardly moves the line, so it does not count as scatter.
    residual_m = np.convolve((apart_m - speed_mps * apart_s) * (weights > 0), _STRIDE, "same")
    return float(mean_m - speed_mps * mean_s), speed_mps, math.sqrt(weights @ residual_m**2)
