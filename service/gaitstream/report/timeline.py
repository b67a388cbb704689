"""The geometry of the report's charts. Positions are percentages, so the charts fit any width of page."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from gaitstream.events import HOP_S, Event

MAX_COLUMNS = 360

_MAX_GAP_SHARE = 0.15
_MAX_TICKS = 7
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400)


class Band(NamedTuple):
    """A rectangle that stands on the floor of its lane."""

    x: float
    width: float
    height: float
    name: str


class Curve(NamedTuple):
    """An SVG path in a box of 100 by 100, and the labelled heights of its scale."""

    path: str
    levels: list[tuple[float, str]]


class _Stretch(NamedTuple):
    position_s: float
    start_s: float
    end_s: float


class Timeline:
    """Window events in at most MAX_COLUMNS columns, along an axis on which long gaps are shortened.

    Attributes:
        column_s: The time that one column stands for.
        shortened: Whether any gap is drawn shorter than it was.
    """

    def __init__(self, windows: Sequence[Event]) -> None:
        runs: list[list[Event]] = []
        for window in windows:
            if not runs or not 0 < window["t"] - runs[-1][-1]["t"] < 1.5 * HOP_S:
                runs.append([])
            runs[-1].append(window)
        # A window of two hops is drawn over its first one, so the axis starts with the samples.
        spans = [(run[0]["t"] - 2 * HOP_S, run[-1]["t"] - HOP_S) for run in runs]
        gaps_s = [following[0] - span[1] for span, following in pairwise(spans)]
        longest_s = _gap_limit_s(gaps_s, len(windows) * HOP_S)
        self.shortened = any(not 0 < gap_s <= longest_s for gap_s in gaps_s)
        self._stretches: list[_Stretch] = []
        position_s = 0.0
        for (start_s, end_s), gap_s in zip(spans, [0.0, *gaps_s], strict=True):
            # A negative gap is a clock that was reset. Whole hops keep each window within one column.
            position_s += HOP_S * round((gap_s if 0 <= gap_s <= longest_s else longest_s) / HOP_S)
            self._stretches.append(_Stretch(position_s, start_s, end_s))
            position_s += end_s - start_s
        self.column_s = HOP_S * math.ceil(position_s / HOP_S / MAX_COLUMNS)
        self._length_s = self.column_s * math.ceil(position_s / self.column_s - 1e-6)
        self._columns: dict[int, list[Event]] = defaultdict(list)
        for stretch, run in zip(self._stretches, runs, strict=True):
            for i, window in enumerate(run):
                self._columns[int((stretch.position_s + (i + 0.5) * HOP_S) / self.column_s)].append(window)

    def gaps(self) -> list[Band]:
        """Where there are no samples."""
        used = sorted(self._columns)
        return [self._band(a + 1, b - a - 1, 100.0, "gap") for a, b in pairwise(used) if b - a > 1]

    def bands(self, name_of: Callable[[Event], str | None], *, by_share: bool) -> list[Band]:
        """Each column's commonest name. With `by_share`, its height is the share of windows that have any."""
        cells = []
        for column, windows in self._columns.items():
            if names := Counter(filter(None, map(name_of, windows))):
                height = max(6.0, 100 * names.total() / len(windows)) if by_share else 100.0
                cells.append((column, round(height), names.most_common(1)[0][0]))
        runs = groupby(enumerate(cells), key=lambda item: (item[1][0] - item[0], *item[1][1:]))
        return [
            self._band(run[0][1][0], len(run), *run[0][1][1:]) for run in (list(group) for _, group in runs)
        ]

    def curve(self, field: str, steps: Sequence[float], digits: int) -> Curve | None:
        """The median of a field while walking, on a scale from zero. The line breaks where nobody walks."""
        values = {
            column: median(known)
            for column, windows in self._columns.items()
            if (known := [w[field] for w in windows if w["walking"] and w.get(field) is not None])
        }
        if not values:
            return None
        highest = 1.05 * max(values.values())
        step = next((step for step in steps if highest <= 4 * step), highest / 4)
        top = step * max(2, math.ceil(highest / step))
        path = []
        for column, value in values.items():
            point = f"{self._x((column + 0.5) * self.column_s)} {100 - 100 * value / top:.1f}"
            # A line of no length has round ends, so a lone value shows as a dot.
            path.append(f"L{point}" if column - 1 in values else f"M{point}h0")
        levels = [(100 * i * step / top, f"{i * step:.{digits}f}") for i in range(round(top / step) + 1)]
        return Curve("".join(path), levels)

    def ticks(self, origin_s: float) -> list[tuple[float, float]]:
        """Positions and times of round numbers of seconds from `origin_s`."""
        step_s = tick_step_s(self._length_s)
        ticks: list[tuple[float, float]] = []
        for stretch, following in pairwise([*self._stretches, None]):
            assert stretch is not None
            end_s = stretch.end_s
            if (
                following
                and abs(following.position_s - stretch.position_s - following.start_s + stretch.start_s)
                < HOP_S
            ):
                end_s = following.start_s  # a gap that is drawn to scale
            first = math.ceil((stretch.start_s - 0.1 - origin_s) / step_s)
            for i in range(first, math.floor((end_s - origin_s) / step_s) + 1):
                x = self._x(max(0.0, stretch.position_s + origin_s + i * step_s - stretch.start_s))
                if not ticks or x - ticks[-1][0] > 80 / _MAX_TICKS:
                    ticks.append((x, origin_s + i * step_s))
        return ticks

    def _x(self, position_s: float) -> float:
        return round(100 * position_s / self._length_s, 2)

    def _band(self, column: int, columns: int, height: float, name: str) -> Band:
        return Band(self._x(column * self.column_s), self._x(columns * self.column_s), height, name)


def tick_step_s(length_s: float) -> int:
    """A round time between the ticks of an axis of this length."""
    rough_s = length_s / _MAX_TICKS
    return next((step for step in _TICK_STEPS_S if step >= rough_s), 86400 * math.ceil(rough_s / 86400))


def _gap_limit_s(gaps_s: list[float], covered_s: float) -> float:
    """Gaps are drawn to scale while the samples keep most of the axis."""
    if all(gap_s > 0 for gap_s in gaps_s) and sum(gaps_s) <= covered_s / 2:
        return covered_s
    return max(HOP_S, covered_s * min(_MAX_GAP_SHARE / 2, 2 * _MAX_GAP_SHARE / len(gaps_s)))
