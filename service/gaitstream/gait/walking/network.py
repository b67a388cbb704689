"""Our method: one network hears walking and its pace in the last few seconds."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import Signal, latest
from gaitstream.dsp.rhythm import rhythm_input
from gaitstream.gait.walking.checks import is_arm_swing, is_hopping, repeats_plainly
from gaitstream.gait.walking.detector import HOPS, Rhythm, WalkingDetector
from gaitstream.gait.window import Hop
from gaitstream.inference.bundle import Model

_GATE_MPS2 = 0.15
"""The spread of vertical acceleration under which a model has seen nothing, unless its settings say."""
_AT_REST = Rhythm(0.0, np.zeros(HOPS, np.float32), np.full(HOPS, 0.6, np.float32), p_ride=0.0, moving=False)
_P_RIDE = 1 + 2 * HOPS
"""Its place among the outputs, of a network that has it."""
_BEYOND_DOUBT = 0.99
_CONFIRMED, _FASTER = 0.85, 0.85
_SAME_SPREAD = 0.12
_SLOW_S, _SUDDEN, _LIKELY = 0.7, 0.72, 0.4


def hear(model: Model, ring: Signal, tick: int) -> NDArray[np.float32]:
    """Run a network on as many of the rhythm channels, and as much of the time before `tick`, as it takes."""
    _, channels, length = model.input_shape
    return model.run({"input": rhythm_input(latest(ring, tick, 2 * length), tick)[:, :channels]})[0]


@dataclass
class LastAnswer:
    """The network's answer for its newest hop, if that was beyond doubt and has not been reused.

    Attributes:
        slow_period_s: that of a slow walk, until a window has heard it far faster; otherwise zero.
        period_s: that of the last window heard, if it was of walking; otherwise zero.
    """

    sure: list[float] = field(default_factory=list)
    spread_mps2: float = 0.0
    slow_period_s: float = 0.0
    period_s: float = 0.0


class RhythmNetwork(WalkingDetector):
    """Runs the network, except at rest and every other window of a walk that plainly goes on as it was."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.gate_mps2 = float(model.settings.get("gate_mps2", _GATE_MPS2))
        self.state: LastAnswer = LastAnswer()

    def judge(self, hop: Hop, on_beat: bool) -> Rhythm:
        last, spread_mps2 = self.state, hop.spread_mps2
        values, last.sure = last.sure, []
        steady = bool(values) and on_beat and abs(spread_mps2 - last.spread_mps2) < _SAME_SPREAD * spread_mps2
        if steady:
            answer = np.array(values, np.float32)
        elif spread_mps2 < self.gate_mps2:
            last.slow_period_s = last.period_s = 0.0
            return _AT_REST
        else:
            answer = hear(self._model, hop.ring, hop.tick)
            self._keep_slow_pace(answer)
            if len(answer) > _P_RIDE:
                self._keep_plain_pace(answer, hop)
                _overrule(answer, hop)
            values = answer.tolist()
            if min(values[: 1 + HOPS]) > _BEYOND_DOUBT:
                last.sure = values[: 1 + HOPS] + [values[_P_RIDE - 1]] * HOPS + values[_P_RIDE:]
                last.spread_mps2 = spread_mps2
        p_ride = values[_P_RIDE] if len(values) > _P_RIDE else None
        return Rhythm(values[0], answer[1 : 1 + HOPS], answer[1 + HOPS : _P_RIDE], p_ride, steady=steady)

    def _keep_slow_pace(self, answer: NDArray[np.float32]) -> None:
        """A slow step has several jolts, which one window can take for steps. It takes two to speed up."""
        slow_s, periods_s = self.state.slow_period_s, answer[1 + HOPS : _P_RIDE]
        if slow_s and (sudden := periods_s < _SUDDEN * slow_s).any():
            periods_s[sudden], self.state.slow_period_s = slow_s, 0.0
        else:
            established = periods_s.min() > _SLOW_S and answer[: 1 + HOPS].min() > _LIKELY
            self.state.slow_period_s = periods_s.item(HOPS // 2) if established else 0.0

    def _keep_plain_pace(self, answer: NDArray[np.float32], hop: Hop) -> None:
        """The pace has not jumped while the strides plainly go on as they were."""
        last_s, periods_s = self.state.period_s, answer[1 + HOPS : _P_RIDE]
        sudden = periods_s < _FASTER * last_s
        if sudden.any() and repeats_plainly(hop, last_s, periods_s.min().item()):
            periods_s[sudden] = last_s
        self.state.period_s = periods_s.item(HOPS // 2) if answer[0] > 0.5 else 0.0


def _overrule(answer: NDArray[np.float32], hop: Hop) -> None:
    period_s, p_ride = answer.item(1 + HOPS + HOPS // 2), answer.item(_P_RIDE)
    if is_hopping(hop, period_s):
        answer[: 1 + HOPS] = 0
    elif is_arm_swing(hop, period_s, p_ride):
        answer[: 1 + HOPS], answer[_P_RIDE] = np.minimum(answer[: 1 + HOPS] + p_ride, 1), 0
    elif 0.5 < answer[0] < _CONFIRMED and repeats_plainly(hop, period_s):
        answer[0] = _CONFIRMED
