"""How the phone is carried: a forest on posture, weighed with light and proximity, and smoothed."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.posture import CHANGED, FEATURES, UNKNOWN, posture
from gaitstream.gait.surroundings import BRIGHT_LUX, HeldValue, is_near
from gaitstream.inference.bundle import Model

NEAR_ODDS = {"texting": 0.05, "swinging": 0.3}
FAR_ODDS = {"calling": 0.1, "pocket": 0.2}
"""A rule, not a fit, for want of recordings with proximity: a screen being read is uncovered, and an ear or a
pocket covers it. The light's odds are fitted. Only brightness counts: at night every pose is dark."""

_SMOOTHING = 0.35
_MARGIN = 0.1


def new_features() -> NDArray[np.float32]:
    """The forest's input, which a stream keeps so that a resting phone need not be judged again."""
    return np.zeros((1, len(FEATURES)), np.float32)


@dataclass
class Pose:
    """A stream's pose.

    Attributes:
        label: the model's class, which may carry a side after an underscore; None when unknown.
        latest, belief: the probability of each class, from the forest and after smoothing.
    """

    label: str | None = None
    name: str | None = None
    confidence: float = 0.0
    latest: list[float] = field(default_factory=list)
    belief: list[float] = field(default_factory=list)

    def update(
        self,
        model: Model,
        ring: Signal,
        tick: int,
        features: NDArray[np.float32],
        t: float,
        light: HeldValue,
        proximity: HeldValue,
    ) -> bool:
        """Judge the last 0.6 s. Returns whether there is a new pose to report."""
        lux, distance_cm = light.at(t), proximity.at(t)
        change = posture(ring, tick, features)
        if change == UNKNOWN:
            self.label = self.name = None
            return False
        if change == CHANGED or not self.latest:
            self.latest = model.run({"input": features})[0].tolist()
        p = self.latest
        if lux is not None and lux >= BRIGHT_LUX:
            p = _weighed(p, model.labels, model.settings["bright_odds"])
        if distance_cm is not None:
            p = _weighed(p, model.labels, NEAR_ODDS if is_near(distance_cm, proximity.greatest) else FAR_ODDS)
        belief = self.belief = [b + _SMOOTHING * (x - b) for b, x in zip(self.belief or p, p, strict=True)]
        best = max(belief)
        label = model.labels[belief.index(best)]
        if label == self.label or (self.label and best < belief[model.labels.index(self.label)] + _MARGIN):
            return False
        self.label, self.name, self.confidence = label, label.partition("_")[0], min(best, 1.0)
        return True


def _weighed(p: list[float], labels: tuple[str, ...], odds: dict[str, float]) -> list[float]:
    # The floor lets a sensor overrule a forest that is unanimous.
    weights = [
        (x + 0.01) * odds.get(label.partition("_")[0], 1.0) for x, label in zip(p, labels, strict=True)
    ]
    total = sum(weights)
    return [weight / total for weight in weights]
