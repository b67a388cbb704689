"""Fit the walk detector of Guo et al. (equation 1), whose two thresholds the paper does not give."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.fitting.bundles import Fitted
from gaitstream_training.walking.casado.learned import LABELS, PURPOSE, used_recordings
from gaitstream_training.walking.casado.windows import Windows
from gaitstream_training.walking.methods import Method

HEADROOM = 4.0
"""Where nothing moves more than walking does, the upper threshold is this many times the most seen."""


@dataclass(frozen=True)
class Thresholds:
    """Walking is a motion energy between two values, fitted on the `trained` windows."""

    min_energy: float
    max_energy: float
    trained: Windows

    def p_walking(self, windows: Windows) -> NDArray[np.float32]:
        """0 or 1 for each window."""
        return ((self.min_energy < windows.energy) & (windows.energy < self.max_energy)).astype(np.float32)

    def export(self, method: Method, recordings: Sequence[Recording]) -> Fitted:
        """As the walking model of a bundle."""
        return Fitted(
            role="walking",
            kind="guo",
            labels=LABELS,
            recordings=used_recordings(recordings, self.trained),
            purpose=PURPOSE,
            method="Equation 1 of Guo et al. (doi:10.3390/rs11010055), between the two thresholds that "
            f"judge the most of {len(self.trained.walking):,} balanced windows rightly.",
            limits="A baseline. Any motion as strong as a walk is taken for one.",
            settings={"method": method.name, "min_energy": self.min_energy, "max_energy": self.max_energy},
        )


def fit_thresholds(windows: Windows) -> Thresholds:
    """The interval of energies in which walking windows outnumber the others by the most."""
    energies, position = np.unique(windows.energy, return_inverse=True)
    lead = np.concatenate([[0], np.cumsum(np.bincount(position, np.where(windows.walking, 1, -1)))])
    end = int(np.argmax(lead - np.minimum.accumulate(lead)))
    start = int(np.argmin(lead[: end + 1]))
    edges = np.concatenate([[energies[0] / 2], (energies[1:] + energies[:-1]) / 2, [HEADROOM * energies[-1]]])
    return Thresholds(float(edges[start]), float(edges[end]), windows)
