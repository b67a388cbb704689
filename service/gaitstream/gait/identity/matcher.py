"""What every method of naming a walker gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from gaitstream.dsp.body import Floats
from gaitstream.gait.identity.evidence import Evidence
from gaitstream.gait.identity.template import Template
from gaitstream.gait.saved import Record
from gaitstream.inference.bundle import Model

Templates = Mapping[str, Sequence[Template]]
_NEARER = 0.85
"""In a pose that the encoder never saw, everybody looks alike, and a stranger is about as near to several."""


class Matcher(ABC):
    """Scores a walk against some people. It never changes, so streams and threads can share one."""

    model: Model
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
        return self.names[best] if 1 - scores[best] < _NEARER * (1 - runner_up) else None
