"""What every method of naming a walker gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from gaitstream.dsp.body import Floats
from gaitstream.gait.identity.evidence import Evidence
from gaitstream.gait.identity.template import Template
from gaitstream.gait.saved import Record

Templates = Mapping[str, Sequence[Template]]
_NEARER = 0.85
"""In a pose that the encoder never saw, everybody looks alike, and a stranger is about as near to several."""


class Matcher(ABC):
    """Scores a walk against some people. It never changes, so streams and threads can share one.

    Attributes:
        version: of the models that it runs. Saved evidence is good only for the same ones.
    """

    version: str
    names: tuple[str, ...]
    threshold: float

    @abstractmethod
    def evidence(self, state: Record | None = None) -> Evidence:
        """Somewhere to add up a walk, new or from its saved state."""

    @abstractmethod
    def scores(self, evidence: Evidence) -> Floats:
        """From 0 to 1, for each of `names`."""

    @cached_property
    def places(self) -> dict[str | None, int]:
        """Where each name stands in the scores."""
        return {name: place for place, name in enumerate(self.names)}

    def name(self, scores: Floats) -> str | None:
        """Whoever reaches the threshold, and is clearly nearer than the runner-up."""
        if not len(scores) or scores[best := int(scores.argmax())] < self.threshold:
            return None
        runner_up = np.delete(scores, best).max(initial=0)
        return self.names[best] if is_clear(scores[best], runner_up) else None


def is_clear(best: float, runner_up: float) -> bool:
    """Whether the best score stands out enough to be given a name."""
    return 1 - best < _NEARER * (1 - runner_up)
