"""Figures with intervals, and the groups that tables show them by."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.scoring import tallies

Item = TypeVar("Item")
Section = tuple[str, dict[str, float]]
"""Markdown under a `##` heading, and its headline figures by name."""

PACES = ("slow (under 90)", "normal (90 to 125)", "fast (over 125)")
"""By the cadence that the engine measured, in steps a minute."""


class Share(NamedTuple):
    """What one recording adds to a ratio: to its numerator, and to its denominator."""

    recording: Recording
    amount: float
    among: float = 1.0


class Ratio(NamedTuple):
    """Total amount over total `among`, with a 95% interval from resampling people (None for a single one)."""

    value: float
    interval: tuple[float, float] | None
    among: float
    people: int

    def text(self, digits: int = 1, unit: str = "") -> str:
        """The value with its interval."""
        if not self.among:
            return "–"
        within = f" ({self.interval[0]:.{digits}f}–{self.interval[1]:.{digits}f})" if self.interval else ""
        return f"{self.value:.{digits}f}{unit}{within}"

    @property
    def n(self) -> str:
        """The size of the sample, and of how many people."""
        return f"{self.among:,.0f} of {self.people}"


def ratio(shares: Iterable[Share], scale: float = 1.0) -> Ratio:
    """Pool the shares."""
    by_person: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for share in shares:
        if share.among:
            by_person[share.recording.person][0] += scale * share.amount
            by_person[share.recording.person][1] += share.among
    if not by_person:
        return Ratio(float("nan"), None, 0, 0)
    totals = np.array(list(by_person.values()))
    total = totals.sum(axis=0)
    return Ratio(tallies.share(total), tallies.interval(totals, tallies.share), float(total[1]), len(totals))


def grouped(items: Iterable[Item], key: Callable[[Item], str]) -> dict[str, list[Item]]:
    """The items by key, in the keys' order."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(sorted(groups.items()))


def pace(cadence_spm: float | None) -> str:
    """One of PACES."""
    return "no steps" if not cadence_spm else PACES[(cadence_spm >= 90) + (cadence_spm > 125)]
