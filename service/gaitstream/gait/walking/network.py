"""Our method: one network hears walking and its pace in the last few seconds."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import EARTH, GYRO, VERTICAL, Signal, latest
from gaitstream.dsp.regularity import repetition
from gaitstream.dsp.rhythm import rhythm_input
from gaitstream.gait.walking import checks
from gaitstream.gait.walking.detector import HOPS, Rhythm, WalkingDetector
from gaitstream.gait.window import Hop
from gaitstream.inference.bundle import Model

SECOND_OPINION = "walking_second.onnx"
"""The file of a network with the same inputs and outputs, which a model may have."""
_GATE_MPS2 = 0.15
"""The spread of vertical acceleration under which a model has seen nothing, unless its settings say."""
_AT_REST = Rhythm(0.0, np.zeros(HOPS, np.float32), np.full(HOPS, 0.6, np.float32), p_ride=0.0, moving=False)
_P_RIDE = 1 + 2 * HOPS
"""Its place among the outputs, of a network that has it."""
_PERIOD = 1 + HOPS + HOPS // 2
_PROBABILITIES = [*range(1 + HOPS), _P_RIDE]
_DOUBT = (0.005, 0.998)
_BEYOND_DOUBT = 0.99
_CONFIRMED, _FASTER = 0.85, 0.85
_SAME_SPREAD = 0.12
_SWING_ODDS, _HANDLING_ODDS = 10.0, 0.03
_SLOW_S, _SUDDEN, _LIKELY = 0.7, 0.72, 0.4
_FAINT_MPS2, _FAINT_REPEATS = (0.02, 0.5), 0.45
_MOST_GAIN = 12.0


def hear(
    model: Model, ring: Signal, tick: int, gain: float = 1.0, *, gyro: bool = True
) -> NDArray[np.float32]:
    """Run a network on as many of the rhythm channels, and as much of the time before `tick`, as it takes."""
    _, channels, length = model.input_shape
    signal = latest(ring, tick, 2 * length)
    if gain != 1:
        signal[:, EARTH : EARTH + 3] *= gain
        signal[:, GYRO : GYRO + 3] *= gain / 2
    if not gyro:
        signal[:, GYRO : GYRO + 3] = 0
    rows = rhythm_input(signal, tick)[:, :channels]
    answer = model.run({"input": rows})[0]
    if SECOND_OPINION in model.networks and _DOUBT[0] < answer[0] < _DOUBT[1]:
        both = np.array([answer, model.networks[SECOND_OPINION](rows)[0]])[:, _PROBABILITIES]
        yes, no = np.sqrt((both + 1e-6).prod(axis=0)), np.sqrt((1 - both + 1e-6).prod(axis=0))
        answer[_PROBABILITIES] = yes / (yes + no)  # the geometric mean of their odds
    return answer


@dataclass(slots=True)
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
            return _AT_REST._replace(p_faint=p) if (p := self._p_faint(hop)) else _AT_REST
        else:
            answer = hear(self._model, hop.ring, hop.tick)
            if (
                answer[0] < _CONFIRMED
                and len(answer) > _P_RIDE
                and checks.is_nodding(hop, answer.item(_PERIOD))
            ):
                answer = max(answer, hear(self._model, hop.ring, hop.tick, gyro=False), key=lambda a: a[0])
            self._keep_slow_pace(answer)
            if len(answer) > _P_RIDE:
                self._keep_plain_pace(answer, hop)
                _overrule(answer, hop)
            values = answer.tolist()
            if min(values[: 1 + HOPS]) > _BEYOND_DOUBT:
                last.sure = values[: 1 + HOPS] + [values[_P_RIDE - 1]] * HOPS + values[_P_RIDE:]
                last.spread_mps2 = spread_mps2
        p_ride = values[_P_RIDE] if len(values) > _P_RIDE else None
        hops = answer[1 : 1 + HOPS], answer[1 + HOPS : _P_RIDE]
        return Rhythm(values[0], *hops, p_ride, True, steady, self._p_faint(hop) if values[0] < 0.5 else 0.0)

    def _p_faint(self, hop: Hop) -> float:
        """Listen again to a faint beat, made as strong as a walk's. A soft bag can damp one so."""
        low_mps2, high_mps2 = _FAINT_MPS2
        if (
            low_mps2 < hop.spread_mps2 < high_mps2
            and repetition(hop.signal, VERTICAL, 1, 0.0) > _FAINT_REPEATS
        ):
            return hear(self._model, hop.ring, hop.tick, min(1 / hop.spread_mps2, _MOST_GAIN)).item(0)
        return 0.0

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
        if sudden.any() and checks.repeats_plainly(hop, last_s, periods_s.min().item()):
            periods_s[sudden] = last_s
        self.state.period_s = periods_s.item(HOPS // 2) if answer[0] > 0.5 else 0.0


def _overrule(answer: NDArray[np.float32], hop: Hop) -> None:
    period_s, p_ride = answer.item(_PERIOD), answer.item(_P_RIDE)
    p_walking = answer[: 1 + HOPS]
    if checks.is_hopping(hop, period_s):
        p_walking[:] = 0
    elif checks.is_handling(hop, period_s):
        _weigh(p_walking, _HANDLING_ODDS)
    elif p_walking.min() < _BEYOND_DOUBT and checks.is_arm_swing(hop, period_s):
        if checks.is_taken_for_pedalling(hop, p_ride):
            p_walking[:], answer[_P_RIDE] = np.minimum(p_walking + p_ride, 1), 0
        _weigh(p_walking, _SWING_ODDS)
    elif 0.5 < answer[0] < _CONFIRMED and checks.repeats_plainly(hop, period_s):
        answer[0] = _CONFIRMED


def _weigh(p: NDArray[np.float32], odds: float) -> None:
    p *= odds / (1 + (odds - 1) * p)
