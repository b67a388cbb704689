"""Choose columns: recursive elimination, correlation-based selection, and the ranking of distances.

The paper ran the first two on 46 features that it does not list; here they run on the 21 that it kept.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import RFE, RFECV

from gaitstream.dsp.dtw import Series
from gaitstream_training.walking.casado.classifiers import person_folds
from gaitstream_training.walking.casado.windows import Flags, Indices

BINS = 10
STALE_EXPANSIONS = 5


def eliminate(inputs: Series, walking: Flags, people: NDArray[np.str_], seed: int) -> Indices:
    """RFE by a forest's importances, down to the size that does best on people held out."""
    search = RFECV(_forest(seed), step=2, cv=person_folds(walking, people), min_features_to_select=2)
    return search.fit(inputs, walking).get_support(indices=True)


def eliminate_to(count: int, inputs: Series, walking: Flags, seed: int) -> Indices:
    """RFE down to `count` columns, a third at a time so that the last choices are the finest."""
    kept = np.arange(inputs.shape[1])
    while len(kept) > count:
        fewer = RFE(_forest(seed), n_features_to_select=max(count, len(kept) * 2 // 3), step=len(kept))
        kept = kept[fewer.fit(inputs[:, kept], walking).support_]
    return kept


def by_correlation(inputs: Series, walking: Flags) -> Indices:
    """Hall's CFS: a best-first search for columns that tell much about the class and little about each other.

    Correlation is symmetrical uncertainty, on ten bins of equal count where Hall discretises by MDL.
    """
    columns = [*_binned(inputs).T, walking.astype(np.intp)]
    uncertainty = np.array([[_symmetrical_uncertainty(_counts(a, b)) for b in columns] for a in columns])
    np.fill_diagonal(uncertainty, 1)

    def merit(subset: frozenset[int]) -> float:
        chosen = sorted(subset)
        return uncertainty[chosen, -1].sum() / np.sqrt(uncertainty[np.ix_(chosen, chosen)].sum())

    merits: dict[frozenset[int], float] = {}
    expanded: list[frozenset[int]] = [frozenset()]
    best, stale = -1.0, 0
    while stale < STALE_EXPANSIONS:
        grown = [expanded[-1] | {column} for column in range(inputs.shape[1])]
        merits |= {subset: merit(subset) for subset in grown}
        best, stale = max(merits.values()), stale + 1 if max(merits.values()) <= best else 0
        if not (waiting := [subset for subset in merits if subset not in expanded]):
            break
        expanded.append(max(waiting, key=merits.__getitem__))
    return np.array(sorted(max(merits, key=merits.__getitem__)))


def rank(inputs: Series, walking: Flags) -> Indices:
    """All columns, best first, by the sum of their ranks in information gain and in χ².

    The paper cuts at fixed scores, which left 221 of its columns and might leave none of another corpus.
    """
    tables = [_counts(column, walking.astype(np.intp)) for column in _binned(inputs).T]
    ranks = rankdata([_information_gain(t) for t in tables]) + rankdata([_chi_squared(t) for t in tables])
    return np.argsort(-ranks, kind="stable")


def _forest(seed: int) -> RandomForestClassifier:
    return RandomForestClassifier(30, random_state=seed)


def _binned(inputs: Series) -> Indices:
    return (rankdata(inputs, method="min", axis=0).astype(np.intp) - 1) * BINS // len(inputs)


def _counts(a: Indices, b: Indices) -> Indices:
    return np.bincount(a * BINS + b, minlength=BINS * BINS).reshape(BINS, BINS)


def _entropy(counts: Indices) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-np.sum(shares * np.log2(shares)))


def _information_gain(table: Indices) -> float:
    return _entropy(table.sum(axis=0)) + _entropy(table.sum(axis=1)) - _entropy(table)


def _symmetrical_uncertainty(table: Indices) -> float:
    both = _entropy(table.sum(axis=0)) + _entropy(table.sum(axis=1))
    return 2 * _information_gain(table) / both if both else 0.0


def _chi_squared(table: Indices) -> float:
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    used = expected > 0
    return float(np.sum((table[used] - expected[used]) ** 2 / expected[used]))
