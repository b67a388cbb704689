"""One walker's step length: a method, their height, and the scale that their calibration walks give."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gaitstream.errors import InputError
from gaitstream.gait.length.formulas import Body, make_body, plausible_m, stature, step_length_m
from gaitstream.gait.length.model import NETWORK, OWN_FORMULA, Formulas
from gaitstream.gait.log import Fields
from gaitstream.gait.window import Stride

CALIBRATION_VERSION = 2
"""Version 1 lacks `network` and `network_length_m`."""
Calibration = Mapping[str, Any]
"""The JSON that `gaitstream.calibrate` returns."""


@dataclass(slots=True)
class StepLength:
    """It is saved with the stream, so a resume is not changed by a later calibration.

    Attributes:
        formula, scale: these also stand in for a network that the bundle of a resumed stream lacks.
        network_scale: None unless the network is used.
        calibrated_m: the total distance of the calibration walks; None if it was not saved.
        calibrated_mps, calibrated_pose: their speed, and the pose of most of their steps.
    """

    formula: str
    constants: dict[str, float]
    height_m: float
    sex: str | None
    scale: float = 1.0
    network_scale: float | None = None
    assumed: list[str] = field(default_factory=list)
    calibrated_m: float | None = 0.0
    calibrated_mps: float | None = None
    calibrated_pose: str | None = None

    @property
    def method(self) -> str:
        """The name by which a caller would choose it."""
        return NETWORK if self.network_scale else self.formula

    def metres(self, step: Stride, network_m: float = 0.0) -> float:
        """The length of a step. `network_m` is the network's, for a walker 1.75 m tall."""
        if self.network_scale and network_m:
            return self.network_scale * plausible_m(stature(self.height_m) * network_m)
        return self.scale * step_length_m(self.formula, step, Body(self.height_m, self.sex), self.constants)

    def speed_mps(self, network_mps: float) -> float | None:
        """Of the latest window, if the method knows it better than the last few steps do."""
        return (self.network_scale or 0) * stature(self.height_m) * network_mps or None

    def profile(self) -> Fields:
        """For the summary."""
        calibration = {
            "distance_m": self.calibrated_m,
            "scale": round(self.network_scale or self.scale, 3),
            "speed_mps": self.calibrated_mps,
            "pose": self.calibrated_pose,
        }
        return {
            "height_m": self.height_m,
            "sex": self.sex,
            "calibration": None if self.calibrated_m == 0 else calibration,
            "step_length": self.method,
            "assumed": list(self.assumed),
        }


def for_walker(
    model: Formulas, name: str | None, height_m: float | None, sex: str | None, walks: Sequence[Calibration]
) -> StepLength:
    """The named method, or the bundle's choice, scaled to give the calibration walks' total distance.

    A walk that was measured without this very network cannot scale it. A formula then takes its place.
    """
    name = name or model.default
    if name not in model.names:
        raise InputError(
            f"There is no step-length model {name!r}. Choose from: {', '.join(model.names)}.",
            code="unknown_method",
        )
    formula, body = OWN_FORMULA if name == NETWORK else name, make_body(height_m, sex)
    length = StepLength(formula, model.constants[formula], *body)
    length.assumed = [key for key, value in {"height_m": height_m, "sex": sex}.items() if value is None]
    try:
        if walks:
            estimated_m = sum(_by_formula_m(length, walk) for walk in walks)
            length.calibrated_m = total_m = sum(walk["distance_m"] for walk in walks)
            length.scale = total_m / estimated_m
            length.calibrated_mps, length.calibrated_pose = _manner(walks)
            if name == NETWORK and all(walk.get("network") == model.network for walk in walks):
                estimated_m = sum(walk["steps"] * walk["network_length_m"] for walk in walks)
                length.network_scale = total_m / (stature(body.height_m) * estimated_m)
        elif name == NETWORK:
            length.network_scale = 1.0
    except (KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        raise InputError(
            f"A calibration cannot be read ({error!r}). Upgrade gaitstream, or calibrate again.",
            code="bad_calibration",
        ) from error
    return length


def _by_formula_m(length: StepLength, walk: Calibration) -> float:
    if walk["version"] not in range(1, CALIBRATION_VERSION + 1):
        raise ValueError(f"version {walk['version']}")
    strides = walk["strides"]
    return walk["steps"] * sum(length.metres(Stride(*step)) for step in strides) / len(strides)


def _manner(walks: Sequence[Calibration]) -> tuple[float, str | None]:
    """The speed of the walks, and the pose in which most of their time was spent."""
    pose_s: dict[str | None, float] = defaultdict(float)
    for walk in walks:
        for stride in map(Stride._make, walk["strides"]):
            pose_s[stride.pose] += stride.period_s * walk["steps"] / len(walk["strides"])
    speed_mps = sum(walk["distance_m"] for walk in walks) / sum(pose_s.values())
    return round(speed_mps, 3), max(pose_s, key=pose_s.__getitem__)
