"""How the phone is carried: a classifier of posture, weighed with light and proximity, and smoothed."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.posture import (
    ALL_FEATURES,
    CHANGED,
    FEATURES,
    POSE_TICKS,
    STRIDE_TICKS,
    UNKNOWN,
    posture,
    with_sway,
)
from gaitstream.gait.log import Fields
from gaitstream.gait.part import Part
from gaitstream.gait.surroundings import BRIGHT_LUX
from gaitstream.inference.bundle import Model

CENTRAL_POSES = ("texting", "calling", "other")
"""Where the phone can feel both legs alike. A thigh or a swinging arm makes anyone seem to limp."""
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
    """What `posture` writes, which a stream keeps so that a resting phone need not be judged again."""
    return np.zeros((1, len(FEATURES)), np.float32)


@dataclass(slots=True)
class _Belief:
    """A stream's pose.

    Attributes:
        label: the model's class, which may carry a side after an underscore; None when unknown.
        latest, belief: the probability of each class, from the model and after smoothing.
        walked_up: which way was up in the last walk, until the phone is turned from there.
        kept: how many times in a row the model was spared in a walk.
    """

    label: str | None = None
    name: str | None = None
    latest: list[float] = field(default_factory=list)
    belief: list[float] = field(default_factory=list)
    walked_up: list[float] = field(default_factory=list)
    kept: int = 0
    features: NDArray[np.float32] = field(default_factory=new_features)


class PoseClassifier(Part):
    """Judges the pose every 0.6 s, with any classifier of FEATURES or of ALL_FEATURES."""

    name = "pose"

    def __init__(self, model: Model) -> None:
        names = model.settings.get("features")
        if names not in (list(FEATURES), list(ALL_FEATURES)) or model.input_shape[-1] != len(names):
            raise ValueError("it was fitted to other features")
        if model.output_shape[-1] != len(model.labels):
            raise ValueError("it does not fit its labels")
        self._model, self._needs_sway = model, len(names) > len(FEATURES)
        self.state: _Belief = _Belief()

    @property
    def pose(self) -> str | None:
        """The pose as last reported; None when unknown."""
        return self.state.name

    def reset(self) -> None:
        """The pose is kept only so as not to report it twice."""
        self.state = _Belief(self.state.label, self.state.name, features=self.state.features)

    def update(self, ring: Signal, tick: int, walking: bool, lux: float | None, near: bool | None) -> Fields:
        """Judge the last 0.6 s. Returns the fields of a `pose` event if there is a new pose to report."""
        state, model = self.state, self._model
        change = posture(ring, tick, state.features)
        if change == UNKNOWN:
            state.label = state.name = None
            return {}
        if not state.latest or (change == CHANGED and not self._is_kept(walking)):
            # Sway costs more than posture, so it is measured only for the model, and never saved.
            row = with_sway(ring, tick, state.features) if self._needs_sway else state.features
            state.latest = model.run({"input": row})[0].tolist()
        p = state.latest
        if lux is not None and lux >= BRIGHT_LUX:
            p = _weighed(p, model.labels, model.settings["bright_odds"])
        if near is not None:
            p = _weighed(p, model.labels, NEAR_ODDS if near else FAR_ODDS)
        belief = state.belief = [b + _SMOOTHING * (p[i] - b) for i, b in enumerate(state.belief or p)]
        best = max(belief)
        label = model.labels[belief.index(best)]
        if label == state.label or (state.label and best < belief[model.labels.index(state.label)] + _MARGIN):
            return {}
        state.label, (state.name, _, side) = label, label.partition("_")
        fields: Fields = {"pose": state.name, "confidence": round(min(best, 1.0), 3)}
        return fields | {"side": side} if side else fields

    def _is_kept(self, walking: bool) -> bool:
        """Whether the model's last verdict stands, because the phone has not been turned since.

        At a halt the model would know only an angle, so the walk's pose is better. In a steady walk with a
        clear pose, it is asked only every 1.8 s.
        """
        state, features = self.state, self.state.features
        up = (features.item(_UP_X), features.item(_UP_Y), features.item(_UP_Z))
        turned = math.dist(up, state.walked_up) if state.walked_up else math.inf
        if not walking or features.item(_SPREAD) <= _STRIDING_MPS2:
            if turned > _TURNED:
                state.walked_up = []
            return turned <= _TURNED
        if turned < _TURNED / 2 and state.kept < _MAX_KEPT and max(state.belief) > _CLEAR:
            state.kept += 1
            return True
        state.walked_up, state.kept = list(up), 0
        return False


def _weighed(p: list[float], labels: tuple[str, ...], odds: dict[str, float]) -> list[float]:
    # The floor lets a sensor overrule a model that is unanimous.
    weights = [
        (x + 0.01) * odds.get(label.partition("_")[0], 1.0) for x, label in zip(p, labels, strict=True)
    ]
    total = sum(weights)
    return [weight / total for weight in weights]
