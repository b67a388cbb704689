"""Figures from counts that are kept by person, with their intervals."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gaitstream_training.scoring.tables import Row, number

Counts = NDArray[Any]

_DRAWS = 1000


class Estimate(NamedTuple):
    """A figure of the `total` counts, with its 95% interval (None for a single person)."""

    value: float
    interval: tuple[float, float] | None
    people: int
    total: Counts

    @property
    def pct(self) -> float:
        """The value of a share, in per cent."""
        return 100 * self.value

    def text(self, digits: int = 1, unit: str = "%") -> str:
        """The value as `number` gives it, with its interval in brackets."""
        within = "–".join(number(bound, digits, unit).removesuffix(unit) for bound in self.interval or ())
        return number(self.value, digits, unit) + (f" ({within})" if within else "")

    def sample(self, counted: str, digits: int = 0) -> Row:
        """The columns that say how many people, and how many of what is `counted`, a share rests on."""
        return {"People": self.people, counted: number(self.total[1], digits, "")}


def share(counts: Counts) -> float:
    """The first count over the second; NaN where there is nothing to take a share of."""
    return float(counts[0] / counts[1]) if counts[1] else np.nan


def estimate(parts: Iterable[tuple[str, ArrayLike]], figure: Callable[[Counts], float] = share) -> Estimate:
    """Sum the parts, each a person and some counts. The interval resamples people: one's parts are alike."""
    by_person: dict[str, Counts] = {}
    for person, part in parts:
        if np.any(part):
            by_person[person] = np.add(by_person.get(person, 0), part)
    if not by_person:
        return Estimate(np.nan, None, 0, np.zeros(2))
    counts = np.array(list(by_person.values()))
    found = of_people(counts, lambda rows: figure(rows.sum(axis=0)))
    return found._replace(total=counts.sum(axis=0))


def of_people(rows: Counts, figure: Callable[[Counts], float]) -> Estimate:
    """A figure that is no sum of counts, from a row for each person. The interval resamples the rows."""
    people, interval = len(rows), None
    value = figure(rows) if people else np.nan
    if people > 1 and not np.isnan(value):
        draws = np.random.default_rng(0).integers(people, size=(_DRAWS, people))
        low, high = np.nanquantile([figure(rows[draw]) for draw in draws], [0.025, 0.975])
        interval = float(low), float(high)
    return Estimate(value, interval, people, np.array([0, people]))


def confusion(truth: ArrayLike, answers: ArrayLike, size: int) -> Counts:
    """Counts with the true class down and the answer across."""
    cells = np.asarray(truth, np.intp) * size + np.asarray(answers, np.intp)
    return np.bincount(cells, minlength=size * size).reshape(size, size)


def f1_scores(matrix: Counts) -> Counts:
    """For each class of a `confusion`; NaN for one that never truly occurs."""
    true, answered = matrix.sum(axis=1), matrix.sum(axis=0)
    return np.where(true > 0, 2 * np.diag(matrix) / np.maximum(true + answered, 1), np.nan)


def macro_f1(matrix: Counts) -> float:
    """The mean F1 of the classes that truly occur."""
    return float(np.nanmean(f1_scores(matrix))) if matrix.any() else np.nan
