"""A bundle's ways of finding step length: the formulas, and a network where it has one."""

import math
from dataclasses import dataclass

from gaitstream.gait.length.formulas import FORMULAS, Body, step_length_m
from gaitstream.gait.part import Part
from gaitstream.gait.walking.detector import Rhythm
from gaitstream.gait.walking.network import hear
from gaitstream.gait.window import Hop, Stride
from gaitstream.inference.bundle import Model

NETWORK, OWN_FORMULA = "network", "pendulum"
_STANDARD = Body(1.75, None)
_FORMULA_SHARE, _AGREEMENT = 0.85, 0.22
_RUNNING_S = 0.43


@dataclass(slots=True)
class Estimate:
    """Of the latest window, for a walker 1.75 m tall. Both are zero until there is one.

    Attributes:
        correction: what the formula made of the network's length at the latest step.
    """

    length_m: float = 0.0
    speed_mps: float = 0.0
    correction: float = 1.0


class Formulas(Part):
    """The constants of each formula, which needs nothing but the step's own measures.

    Attributes:
        names: what a caller may choose from.
        network: the version of the network, if there is one.
    """

    name = "estimate"
    network: str | None = None

    def __init__(self, model: Model) -> None:
        self.constants = {name: k for name, k in model.settings["constants"].items() if name in FORMULAS}
        self.names = list(self.constants)
        self.default: str = model.settings["default"]
        self.spreads: dict[str, dict[str, float]] = model.settings.get("spreads", {})
        self.state: Estimate = Estimate()

    def update(self, hop: Hop, rhythm: Rhythm) -> None:
        """A window of walking has ended, and its steps are about to be found."""

    def step_m(self, stride: Stride) -> float:
        """The network's length of a step, for a walker 1.75 m tall; zero if there is none."""
        return 0.0

    @property
    def speed_mps(self) -> float:
        """The same of the latest window's speed."""
        return self.state.speed_mps * self.state.correction


class LengthNetwork(Formulas):
    """Reads length and speed from the same channels as the walking network, in any pose.

    On ordinary gait our formula errs less, as it hardly depends on how hard the steps fall. On short or
    slow steps it is far too long. So it gets most of the say where the two agree, and none where they do not.
    The network has seen little running, and makes it too long.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model, self.network = model, model.digest
        self.names.append(NETWORK)

    def update(self, hop: Hop, rhythm: Rhythm) -> None:
        if not rhythm.steady or not self.state.length_m:
            self.state.length_m, self.state.speed_mps = hear(self._model, hop.ring, hop.tick).tolist()

    def step_m(self, stride: Stride) -> float:
        if not (network_m := self.state.length_m):
            return 0.0
        apart = math.log(
            step_length_m(OWN_FORMULA, stride, _STANDARD, self.constants[OWN_FORMULA]) / network_m
        )
        running = stride.period_s < _RUNNING_S and apart < 0
        share = 1.0 if running else _FORMULA_SHARE * math.exp(-((apart / _AGREEMENT) ** 2))
        self.state.correction = math.exp(apart * share)
        return network_m * self.state.correction
