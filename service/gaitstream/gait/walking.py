"""Is this person walking, and at what pace?

One network answers both from the last 4 s: for the window as a whole, and for each of its last three hops,
which is what lets the step detector place a bout's first and last steps and follow a change of pace.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.rhythm import rhythm_input
from gaitstream.inference.bundle import Model

HOPS = 3
PERIOD_BINS_S = np.geomspace(0.24, 1.55, 40)
GATE_MPS2 = 0.15
"""Below this spread of vertical acceleration nobody walks, and no model runs."""

Rhythm = NDArray[np.float32]
"""The probability of walking in the window; that of each hop, oldest first; each hop's step period (s)."""
AT_REST: Rhythm = np.array([0.0] * (1 + HOPS) + [0.6] * HOPS, np.float32)

_BEYOND_DOUBT = 0.99
_SAME_SPREAD = 0.12
_MEMORY = 0.7
_MAX_EVIDENCE = 4.0
_MAX_DOUBT = 1.5
_START_EVIDENCE = 1.75
_WARINESS = 7.0
_RESTLESS_RATE = 0.06


def hear(model: Model, signal: Signal, real_ticks: int) -> Rhythm:
    """Run the network on one window with its context."""
    return model.run({"input": rhythm_input(signal, real_ticks)})[0]


@dataclass
class Listener:
    """Runs the network, except every other window of a walk that plainly goes on as it was.

    Attributes:
        sure: the network's last answer for its newest hop, if that was beyond doubt and has not been reused.
        spread_mps2: of the window that it heard.
        steady: whether the latest answer was a reused one.
    """

    sure: list[float] = field(default_factory=list)
    spread_mps2: float = 0.0
    steady: bool = False

    def listen(
        self, model: Model, signal: Signal, real_ticks: int, spread_mps2: float, on_beat: bool
    ) -> Rhythm:
        """The rhythm of a window. `on_beat` says that every step since the last one came as expected."""
        sure, self.sure = self.sure, []
        self.steady = (
            bool(sure) and on_beat and abs(spread_mps2 - self.spread_mps2) < _SAME_SPREAD * spread_mps2
        )
        if self.steady:
            return np.array(sure, np.float32)
        if spread_mps2 < GATE_MPS2:
            return AT_REST
        rhythm = hear(model, signal, real_ticks)
        values = rhythm.tolist()
        if min(values[: 1 + HOPS]) > _BEYOND_DOUBT:
            self.sure, self.spread_mps2 = values[: 1 + HOPS] + values[-1:] * HOPS, spread_mps2
        return rhythm


@dataclass
class Verdict:
    """Whether the person walks, from the evidence of successive windows.

    One odd window does not interrupt a walk. A walk from rest is believed at once, but after long motion that
    was not gait, as on a bus or a bicycle, it takes more.

    Attributes:
        evidence: the log odds of walking that recent windows leave.
        restless: the recent share of windows that moved without walking.
    """

    walking: bool = False
    evidence: float = 0.0
    restless: float = 0.0

    def weigh(self, p_walking: float, moving: bool) -> None:
        """Take the next window into account."""
        if not moving:
            self.walking, self.evidence, self.restless = False, 0.0, 0.9 * self.restless
            return
        p = min(max(p_walking, 1e-4), 1 - 1e-4)
        total = _MEMORY * self.evidence + math.log(p / (1 - p))
        needed = _START_EVIDENCE + _WARINESS * max(self.restless - 0.3, 0.0)
        self.walking = total > (0.0 if self.walking else needed)
        self.evidence = min(max(total, -_MAX_DOUBT), _MAX_EVIDENCE)
        self.restless += _RESTLESS_RATE * ((not self.walking) - self.restless)
