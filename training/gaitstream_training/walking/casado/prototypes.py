"""The two ways of choosing prototypes that use a standard learner (sections 4.2.1 and 4.2.2)."""

import kmedoids
import numpy as np
from sklearn.svm import SVC

from gaitstream.dsp.dtw import Series
from gaitstream_training.walking.casado.windows import Flags, Indices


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
