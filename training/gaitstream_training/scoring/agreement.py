"""How well measurements agree, repeat, and tell two groups apart. What cannot be worked out is NaN."""

import numpy as np
from numpy.typing import ArrayLike

from gaitstream.samples import Rows

_FEWEST = 3


def correlation(first: ArrayLike, second: ArrayLike) -> float:
    """Pearson's r."""
    pairs = np.array([first, second], float)
    if pairs.shape[1] < _FEWEST or not np.ptp(pairs, axis=1).all():
        return np.nan
    return float(np.corrcoef(pairs)[0, 1])


def icc(values: Rows) -> float:
    """ICC(2,1) of Shrout and Fleiss, of a row for each person and a column for each visit.

    It is the two-way random model's absolute agreement of single measurements, so a shift from one visit
    to the next lowers it.
    """
    people, visits = values.shape
    if people < _FEWEST or not np.ptp(values):
        return np.nan
    centred = values - values.mean()
    by_person, by_visit = centred.mean(axis=1), centred.mean(axis=0)
    between = visits * (by_person @ by_person) / (people - 1)
    shift = people * (by_visit @ by_visit) / (visits - 1)
    noise = np.sum((centred - by_person[:, None] - by_visit) ** 2) / ((people - 1) * (visits - 1))
    return float((between - noise) / (between + (visits - 1) * noise + visits * (shift - noise) / people))


def auc(higher: Rows, lower: Rows, compared: ArrayLike = True) -> float:
    """The share of pairs, one of each group, that are in the expected order. A tie counts half.

    Args:
        compared: which pairs count, with `higher` down and `lower` across.
    """
    wins = (1 + np.sign(higher[:, None] - lower)) / 2
    wins = wins[np.broadcast_to(np.asarray(compared, bool), wins.shape)]
    return float(wins.mean()) if wins.size else np.nan
