"""Choose prototypes (section 4.2): support vectors, medoids, or a supervised summary.

A summary's prototypes are those whose class their nearest windows share. Each search for one takes
`distances`, of every window (row) to every candidate (column, the same windows halved), and the windows'
classes. The paper gives no detail of its two informed searches, so their limits are ours.
"""

import math

import kmedoids
import numpy as np
from numpy.typing import NDArray
from sklearn.svm import SVC

from gaitstream.dsp.compiled import summing_kernel
from gaitstream.dsp.dtw import Series
from gaitstream_training.walking.casado.windows import Flags, Indices

BEAM = 16
MOVES = 20_000
HOT, COLD = 0.01, 0.0001
"""Temperatures, as the share of all windows whose loss is accepted about one time in three."""


def support_vectors(windows: Series, walking: Flags) -> Indices:
    """The windows on the frontier of an RBF SVM that compares them sample by sample."""
    return np.sort(SVC().fit(windows, walking).support_).astype(np.intp)


def medoids(distances: Series, count: int) -> Indices:
    """PAM's medoids, given the distance of each window (row) to each half window (column).

    PAM needs a symmetric dissimilarity, which subsequence DTW is not, so the two directions are averaged.
    FastPAM1 makes the swaps that the original makes, sooner.
    """
    symmetric = (distances + distances.T).astype(np.float64) / 2
    return np.sort(kmedoids.fastpam1(symmetric, count, init="build").medoids).astype(np.intp)


def fitness(distances: Series, walking: Flags, chosen: Indices) -> int:
    """Equation 27: how many windows have the class of their nearest prototype."""
    return int(np.sum(walking[chosen][distances[:, chosen].argmin(axis=1)] == walking))


def exhaustive(distances: Series, walking: Flags) -> Indices:
    """The best of all pairs."""
    candidates = np.ascontiguousarray(distances.T)
    scores = np.array([_extensions(candidates, walking, np.array([first])) for first in range(len(walking))])
    return np.array(np.unravel_index(scores.argmax(), scores.shape))


def breadth_first(distances: Series, walking: Flags, count: int) -> Indices:
    """Grow sets by one prototype a level. Every pair is tried; from there only the BEAM best sets grow."""
    candidates = np.ascontiguousarray(distances.T)
    level: list[tuple[int, ...]] = [(first,) for first in range(len(walking))]
    for _ in range(count - 1):
        scores = np.array([_extensions(candidates, walking, np.array(chosen)) for chosen in level])
        grown: dict[frozenset[int], tuple[int, ...]] = {}
        for best in np.argsort(-scores, axis=None, kind="stable"):
            parent, added = divmod(int(best), len(walking))
            if len(grown) == BEAM or scores[parent, added] < 0:
                break
            grown.setdefault(frozenset((*level[parent], added)), (*level[parent], added))
        level = list(grown.values())
    return np.array(level[0])


def annealing(distances: Series, walking: Flags, count: int, seed: int) -> Indices:
    """Swap one prototype at a time, accepting a loss ever more rarely, and return the best set seen."""
    random = np.random.default_rng(seed)
    by_column = np.asfortranarray(distances)
    best = current = random.choice(len(walking), count, replace=False)
    best_score = score = fitness(by_column, walking, current)
    for temperature in np.geomspace(HOT, COLD, min(MOVES, 10 * len(walking))) * len(walking):
        if (newcomer := random.integers(len(walking))) in current:
            continue
        trial = current.copy()
        trial[random.integers(count)] = newcomer
        gain = fitness(by_column, walking, trial) - score
        if random.random() < math.exp(min(gain, 0) / temperature):
            current, score = trial, score + gain
            if score > best_score:
                best, best_score = current, score
    return best


@summing_kernel
def _extensions(candidates: Series, walking: Flags, chosen: Indices) -> NDArray[np.float64]:
    """The fitness of `chosen` with each candidate (a row here) added to it; -1 for those already in it.

    A fraction is added that grows as windows come closer to their prototypes. It breaks ties towards sets
    that cover more, without which a search fills its beam with near copies and stalls on a plateau.
    """
    count = len(walking)
    nearest = np.full(count, np.inf, np.float32)
    right = np.zeros(count, np.int32)
    for prototype in chosen:
        for window in range(count):
            if candidates[prototype, window] < nearest[window]:
                nearest[window] = candidates[prototype, window]
                right[window] = walking[prototype] == walking[window]
    # What a window adds to the fitness by going over to a newcomer of either class.
    gains = np.stack((~walking - right, walking - right)).astype(np.int32)
    scores = np.full(count, right.sum(), np.float64)
    for added in range(count):
        gain, row, total = gains[np.intp(walking[added])], candidates[added], 0
        remoteness = np.float32(0)
        for window in range(count):
            total += gain[window] * (row[window] < nearest[window])
            remoteness += min(row[window], nearest[window])
        scores[added] += total + 0.5 / (1 + remoteness / count)
    scores[chosen] = -1
    return scores
