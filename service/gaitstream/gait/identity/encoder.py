"""Our method: a model turns a walk into vectors, which are compared with those of enrolled walks."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np

from gaitstream.dsp.body import Floats, body_motion, has_rotation
from gaitstream.dsp.channels import Signal
from gaitstream.gait.identity.enrolled import Enrolled
from gaitstream.gait.identity.evidence import Evidence
from gaitstream.gait.identity.matcher import Matcher, Templates
from gaitstream.gait.saved import Record
from gaitstream.inference.bundle import Model

ENCODER = "encoder"
_NEARLY_ONE = np.float32(0.999999)


class Encoders(Matcher):
    """Runs the encoders that have templates in a gallery, and no other. Their vectors lie side by side.

    Args:
        models: a bundle's encoders, the current one first.
        templates: by the version of the encoder that made them.
    """

    def __init__(self, models: Sequence[Model], templates: Mapping[str, Templates]) -> None:
        needed = [model for model in models if model.digest in templates] or models[:1]
        self._parts = [Enrolled(model, templates.get(model.digest, {})) for model in needed]
        self.version = "+".join(model.digest for model in needed)
        self.names = tuple(sorted({name for part in self._parts for name in part.names}))
        self._places = [np.array([self.places[name] for name in part.names], np.intp) for part in self._parts]
        edges = accumulate((part.size for part in self._parts), initial=0)
        self._columns = [slice(*ends) for ends in pairwise(edges)]
        # A walker who is known to two encoders gives a stranger two chances.
        chances = sum(len(part.names) for part in self._parts)
        thresholds = [part.threshold(chances) for part in self._parts]
        self.threshold = thresholds[0]
        # Each encoder's scores are stretched so that its own threshold falls on the first one's.
        self._stretches = [float(np.arctanh(self.threshold) / np.arctanh(own)) for own in thresholds[1:]]

    def evidence(self, state: Record | None = None) -> Evidence:
        return Evidence(self._run, (2, self._columns[-1].stop), state)

    def scores(self, evidence: Evidence) -> Floats:
        in_pocket = evidence.pocketed > evidence.weights[0] / 2
        first, *earlier = (
            part.scores(evidence.views(columns), in_pocket, max(evidence.weights.item(0), 1.0))
            for part, columns in zip(self._parts, self._columns, strict=True)
        )
        scores = np.zeros(len(self.names), np.float32)
        scores[self._places[0]] = first
        for own, places, stretch in zip(earlier, self._places[1:], self._stretches, strict=True):
            stretched = np.tanh(stretch * np.arctanh(np.minimum(own, _NEARLY_ONE)))
            scores[places] = np.maximum(scores[places], stretched)
        return scores

    def _run(self, signal: Signal) -> Floats:
        views = [body_motion(signal, False)]
        if has_rotation(signal):
            views.append(body_motion(signal, True))
        inputs = {"input": np.concatenate(views)}
        return np.hstack([part.model.run(inputs) for part in self._parts])
