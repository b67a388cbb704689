"""Stretches of a recording that carry one label."""

from typing import NamedTuple

import numpy as np

from gaitstream.samples import Rows
from gaitstream_training.corpus.recordings import Labels


class Episode(NamedTuple):
    """From the first row with a label to the last."""

    label: str
    start_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        """How long it lasts."""
        return self.end_s - self.start_s


def episodes(times_s: Rows, labels: Labels) -> list[Episode]:
    """In order, with those whose label is unknown."""
    starts = np.concatenate([[0], np.flatnonzero(labels[1:] != labels[:-1]) + 1])
    ends = np.append(starts[1:], len(labels)) - 1
    return [Episode(str(labels[a]), times_s[a], times_s[b]) for a, b in zip(starts, ends, strict=True)]
