"""How the phone is carried: a forest on posture, weighed with light and proximity, and smoothed."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.posture import CHANGED, FEATURES, POSE_TICKS, STRIDE_TICKS, UNKNOWN, posture
from gaitstream.gait.surroundings import BRIGHT_LUX
from gaitstream.inference.bundle import Model

NEAR_ODDS = {"texting": 0.05, "swinging": 0.3}
FAR_ODDS = {"calling": 0.1, "pocket": 0.2}
"""A rule, not a fit, for want of recordings with proximity: a screen being read is uncovered, and an ear or a
pocket covers it. The light's odds are fitted. Only brightness counts: at night every pose is dark."""

_SMOOTHING = 0.35
_MARGIN = 0.1
_STRIDING_MPS2 = 0.3
_TURNED = 0.4
_CLEAR = 0.7
_MAX_KEPT = STRIDE_TICKS // POSE_TICKS - 1
_UP_X, _UP_Y, _UP_Z = (FEATURES.index(name) for name in ("up_x", "up_y", "up_z"))
_SPREAD = FEATURES.index("vertical_spread_mps2")


def new_features() -> NDArray[np.float32]:
    """The forest's input, which a stream keeps so that a resting phone need not be judged again."""
    return np.zeros((1, len(FEATURES)), np.float32)


@dataclass
class Pose:
    """A stream's pose.

    Attributes:
        label: the model's class, which may carry a side after an underscore; None when unknown.
        latest, belief: the probability of each class, from the forest and after smoothing.
        walked_up: which way was up in the last walk, until the phone is turned from there.
        kept: how many times in a row the forest was spared in a walk.
    """

    label: str | None = None
    name: str | None = None
    confidence: float = 0.0
    latest: list[float] = field(default_factory=list)
    belief: list[float] = field(default_factory=list)
    walked_up: list[float] = field(default_factory=list)
    kept: int = 0

    def update(
        self,
        model: Model,
        ring: Signal,
        tick: int,
        features: NDArray[np.float32],
        walking: bool,
        lux: float | None,
        near: bool | None,
    ) -> bool:
        """Judge the last 0.6 s. Returns whether there is a new pose to report."""
        change = posture(ring, tick, features)
        if change == UNKNOWN:
            self.label = self.name = None
            return False
        if not self.latest or (change == CHANGED and not self._is_kept(features, walking)):
            self.latest = model.run({"input": features})[0].tolist()
        p = self.latest
        if lux is not None and lux >= BRIGHT_LUX:
            p = _weighed(p, model.labels, model.settings["bright_odds"])
        if near is not None:
            p = _weighed(p, model.labels, NEAR_ODDS if near else FAR_ODDS)
        belief = self.belief = [b + _SMOOTHING * (p[i] - b) for i, b in enumerate(self.belief or p)]
        best = max(belief)
        label = model.labels[belief.index(best)]
        if label == self.label or (self.label and best < belief[model.labels.index(self.label)] + _MARGIN):
            return False
        self.label, self.name, self.confidence = label, label.partition("_")[0], min(best, 1.0)
        return True

    def describe(self) -> dict[str, Any]:
        """The fields of the `pose` event."""
        fields = {"pose": self.name, "confidence": round(self.confidence, 3)}
        side = (self.label or "").partition("_")[2]
        return fields | {"side": side} if side else fields

    def _is_kept(self, features: NDArray[np.float32], walking: bool) -> bool:
        """Whether the forest's last verdict stands, because the phone has not been turned since.

        At a halt the forest would know only an angle, so the walk's pose is better. In a steady walk with a
        clear pose, it is asked only when its 1.8 s of signal are all new.
        """
        up = (features.item(_UP_X), features.item(_UP_Y), features.item(_UP_Z))
        turned = math.dist(up, self.walked_up) if self.walked_up else math.inf
        if not walking or features.item(_SPREAD) <= _STRIDING_MPS2:
            if turned > _TURNED:
                self.walked_up = []
            return turned <= _TURNED
        if turned < _TURNED / 2 and self.kept < _MAX_KEPT and max(self.belief) > _CLEAR:
            self.kept += 1
            return True
        self.walked_up, self.kept = list(up), 0
        return False


def _weighed(p: list[float], labels: tuple[str, ...], odds: dict[str, float]) -> list[float]:
    # The floor lets a sensor overrule a forest that is unanimous.
    weights = [
        (x + 0.01) * odds.get(label.partition("_")[0], 1.0) for x, label in zip(p, labels, strict=True)
    ]
    total = sum(weights)
    return [weight / total for weight in weights]
