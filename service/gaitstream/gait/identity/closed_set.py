"""The LSTM of Peinado-Contreras and Munoz-Organero (doi:10.3390/s20236900), whose classes are people."""

import numpy as np

from gaitstream.dsp.body import Floats, vertical_motion
from gaitstream.dsp.channels import Signal
from gaitstream.gait.identity.evidence import Evidence
from gaitstream.gait.identity.matcher import Matcher
from gaitstream.gait.saved import Record
from gaitstream.inference.bundle import Model

CLOSED_SET = "closed_set"


class ClosedSet(Matcher):
    """A score is a person's mean probability over the walk."""

    def __init__(self, model: Model) -> None:
        self.model, self.names, self.threshold = model, model.labels, float(model.settings["threshold"])
        self.version = model.digest

    def evidence(self, state: Record | None = None) -> Evidence:
        return Evidence(self._run, (1, len(self.names)), state)

    def scores(self, evidence: Evidence) -> Floats:
        return (evidence.sums[0] / evidence.weights[0]).astype(np.float32)

    def _run(self, signal: Signal) -> Floats:
        return self.model.run({"input": vertical_motion(signal)})
