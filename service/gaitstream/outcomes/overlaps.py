"""Counts once the time that several recordings of one walker cover.

Two phones may disagree, as when one lies on a table. So no recording wins outright: each run of steps goes
to the one that counted the most of it, and the others add only what lies beyond.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from gaitstream.outcomes.tally import Walk
from gaitstream.samples import Rows

_PAUSE_S = 3.0
_SKEW_S = 2.5
"""How far two phones may differ on when one walk began, by their clocks or by their first steps."""

Item = TypeVar("Item")


@dataclass(eq=False)
class Part:
    """What one clock of one recording holds, in real time.

    Attributes:
        stretches: (n, 2), the start and end of the times that it covers.
        steps: (n, 2), the time and length of each, in order.
    """

    recording: int
    start_s: float
    end_s: float
    stretches: Rows
    steps: Rows
    walks: list[Walk]

    def covers(self, start_s: float, end_s: float) -> bool:
        return bool(((self.stretches[:, 0] <= start_s) & (end_s <= self.stretches[:, 1])).any())


class _Run(NamedTuple):
    """Steps without a pause. It reaches half a step beyond its first and last."""

    start_s: float
    end_s: float
    part: Part
    rows: np.ndarray


def count_once(parts: Iterable[Part]) -> None:
    """Take out of parts on one timeline what another of them holds too."""
    for together in _clusters(parts, lambda part: (part.start_s, part.end_s), 0.0):
        if len({part.recording for part in together}) > 1:
            together.sort(key=lambda part: (-len(part.steps), part.recording))
            _steps_once(together)
            _walks_once(together)
            _stretches_once(together)


def _clusters(
    items: Iterable[Item], span: Callable[[Item], tuple[float, float]], margin_s: float
) -> Iterator[list[Item]]:
    """Groups of items whose spans touch, directly or through others."""
    cluster: list[Item] = []
    reached_s = -np.inf
    for item in sorted(items, key=lambda item: span(item)[0]):
        start_s, end_s = span(item)
        if cluster and start_s > reached_s + margin_s:
            yield cluster
            cluster = []
        cluster.append(item)
        reached_s = max(reached_s, end_s)
    if cluster:
        yield cluster


def _runs(part: Part, rows: np.ndarray) -> Iterator[_Run]:
    times_s = part.steps[rows, 0]
    for run in np.split(rows, np.flatnonzero((np.diff(times_s) > _PAUSE_S) | (np.diff(rows) > 1)) + 1):
        if len(run):
            first_s, last_s = part.steps[run[0], 0], part.steps[run[-1], 0]
            reach_s = (last_s - first_s) / (len(run) - 1) / 2 if len(run) > 1 else 0.25
            yield _Run(first_s - reach_s, last_s + reach_s, part, run)


def _steps_once(parts: list[Part]) -> None:
    rank = {part: number for number, part in enumerate(parts)}
    kept = {part: np.zeros(len(part.steps), bool) for part in parts}
    runs = (run for part in parts for run in _runs(part, np.arange(len(part.steps))))
    for cluster in _clusters(runs, lambda run: (run.start_s, run.end_s), _SKEW_S):
        counted: list[_Run] = []
        for run in sorted(cluster, key=lambda run: (-len(run.rows), rank[run.part])):
            rivals = [other for other in counted if other.part.recording != run.part.recording]
            times_s, free = run.part.steps[run.rows, 0], np.ones(len(run.rows), bool)
            for rival in rivals:
                free &= (times_s < rival.start_s) | (times_s > rival.end_s)
            for rest in _runs(run.part, run.rows[free]):
                if not any(_is_fringe(rest, rival) for rival in rivals):
                    counted.append(rest)
                    kept[run.part][rest.rows] = True
    for part in parts:
        part.steps = part.steps[kept[part]]


def _is_fringe(run: _Run, rival: _Run) -> bool:
    """Whether some steps are the first or last of the rival's, seen a little earlier or later."""
    near = rival.start_s - _SKEW_S <= run.start_s and run.end_s <= rival.end_s + _SKEW_S
    return near and rival.part.covers(run.start_s, run.end_s)


def _walks_once(parts: list[Part]) -> None:
    """Bouts that overlap are one: the longest, or all of them joined where each saw only some of it."""
    owned = [(walk, part) for part in parts for walk in part.walks]
    rank = {part: number for number, part in enumerate(parts)}
    steps = np.concatenate([part.steps for part in parts])
    steps = steps[np.argsort(steps[:, 0], kind="stable")]
    for part in parts:
        part.walks = []
    for cluster in _clusters(
        owned, lambda item: (item[0].start_s, item[0].start_s + item[0].duration_s), 0.0
    ):
        if len({part.recording for _, part in cluster}) > 1:
            longest, owner = min(cluster, key=lambda item: (-item[0].steps, rank[item[1]]))
            start_s = cluster[0][0].start_s
            end_s = max(walk.start_s + walk.duration_s for walk, _ in cluster)
            within = steps[slice(*np.searchsorted(steps[:, 0], [start_s - 1e-3, end_s]))]
            if len(within) > longest.steps:
                longest = Walk(start_s, end_s - start_s, len(within), float(within[:, 1].sum()))
            cluster = [(longest, owner)]
        for walk, part in cluster:
            part.walks.append(walk)


def _stretches_once(parts: list[Part]) -> None:
    reached_s = -np.inf
    for stretch in sorted((stretch for part in parts for stretch in part.stretches), key=lambda s: s[0]):
        stretch[0] = min(max(stretch[0], reached_s), stretch[1])
        reached_s = max(reached_s, stretch[1])
