"""Figures with intervals, and the tables that show them."""

from __future__ import annotations

import csv
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gaitstream_training.corpus import Recording

Item = TypeVar("Item")
Section = tuple[str, dict[str, float]]
"""Markdown under a `##` heading, and its headline figures by name."""

_RESAMPLES = 2000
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
        within = f" ({self.interval[0]:.{digits}f} to {self.interval[1]:.{digits}f})" if self.interval else ""
        return f"{self.value:.{digits}f}{unit}{within}"

    @property
    def n(self) -> str:
        """The size of the sample, and of how many people."""
        return f"{self.among:,.0f} of {self.people}"


def ratio(shares: Iterable[Share], scale: float = 1.0) -> Ratio:
    """Pool the shares. People are the unit of resampling, because one person's recordings are alike."""
    by_person: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for share in shares:
        if share.among:
            by_person[share.recording.person][0] += scale * share.amount
            by_person[share.recording.person][1] += share.among
    if not by_person:
        return Ratio(float("nan"), None, 0, 0)
    totals = np.array(list(by_person.values()))
    drawn = totals[np.random.default_rng(0).integers(len(totals), size=(_RESAMPLES, len(totals)))].sum(axis=1)
    low, high = np.percentile(drawn[:, 0] / drawn[:, 1], [2.5, 97.5])
    amount, among = totals.sum(axis=0)
    return Ratio(float(amount / among), (low, high) if len(totals) > 1 else None, float(among), len(totals))


def grouped(items: Iterable[Item], key: Callable[[Item], str]) -> dict[str, list[Item]]:
    """The items by key, in the keys' order."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(sorted(groups.items()))


def pace(cadence_spm: float | None) -> str:
    """One of PACES."""
    return "no steps" if not cadence_spm else PACES[(cadence_spm >= 90) + (cadence_spm > 125)]


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A table. Names come from the corpus, so a bar in one may not end its cell."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Rows of results. Text that a spreadsheet would run as a formula gets an apostrophe."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]) if rows else [])
        writer.writeheader()
        for row in rows:
            writer.writerow(
                {k: f"'{v}" if isinstance(v, str) and v[:1] in tuple("=+-@") else v for k, v in row.items()}
            )
