"""Our method: one network hears walking and its pace in the last 4 s."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.rhythm import rhythm_input
from gaitstream.gait.walking.detector import GATE_MPS2, HOPS, Rhythm, WalkingDetector
from gaitstream.gait.window import Hop
from gaitstream.inference.bundle import Model

PERIOD_BINS_S = np.geomspace(0.24, 1.55, 40)
_AT_REST = Rhythm(0.0, np.zeros(HOPS, np.float32), np.full(HOPS, 0.6, np.float32))
_BEYOND_DOUBT = 0.99
_SAME_SPREAD = 0.12


def hear(model: Model, signal: Signal, real_ticks: int) -> NDArray[np.float32]:
    """Run the network on one window with its context. The result holds a `Rhythm`'s numbers in a row."""
    return model.run({"input": rhythm_input(signal, real_ticks)})[0]


@dataclass
class LastAnswer:
    """The network's answer for its newest hop, if that was beyond doubt and has not been reused."""

    sure: list[float] = field(default_factory=list)
    spread_mps2: float = 0.0


class RhythmNetwork(WalkingDetector):
    """Runs the network, except at rest and every other window of a walk that plainly goes on as it was."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.state: LastAnswer = LastAnswer()

    def judge(self, hop: Hop, on_beat: bool) -> Rhythm:
        last, spread_mps2 = self.state, hop.spread_mps2
        values, last.sure = last.sure, []
        steady = bool(values) and on_beat and abs(spread_mps2 - last.spread_mps2) < _SAME_SPREAD * spread_mps2
        if steady:
            answer = np.array(values, np.float32)
        elif spread_mps2 < GATE_MPS2:
            return _AT_REST
        else:
            answer = hear(self._model, hop.signal, hop.tick)
            values = answer.tolist()
            if min(values[: 1 + HOPS]) > _BEYOND_DOUBT:
                last.sure, last.spread_mps2 = values[: 1 + HOPS] + values[-1:] * HOPS, spread_mps2
        return Rhythm(values[0], answer[1 : 1 + HOPS], answer[1 + HOPS :], steady)
