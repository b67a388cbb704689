"""What the papers' methods share: each says only whether a window is walking."""

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.front import State
from gaitstream.gait.walking.detector import HOPS, Rhythm
from gaitstream.gait.walking.network import LastAnswer, RhythmNetwork
from gaitstream.gait.window import Hop
from gaitstream.inference.bundle import Model


@dataclass(slots=True)
class _History(LastAnswer):
    history: State = field(kw_only=True)


class Recogniser(RhythmNetwork):
    """Puts a paper's verdict in the place of the network's, and keeps the network's pace."""

    state: _History

    def __init__(self, cadence: Model, history: np.dtype[np.void]) -> None:
        super().__init__(cadence)
        self.state = _History(history=np.zeros(1, history))

    @abstractmethod
    def p_walking(self, rows: Signal, moving: bool) -> float:
        """Take in the ticks that are new since the last window, and judge the window that ends with them."""

    def judge(self, hop: Hop, on_beat: bool) -> Rhythm:
        rhythm = super().judge(hop, on_beat)
        p_walking = np.full(HOPS, self.p_walking(hop.new_rows, rhythm.moving), np.float32)
        p_walking[0] = 0  # the oldest hop lies before the recogniser's window
        return rhythm._replace(p_walking=p_walking.item(-1), hop_p_walking=p_walking)

    def reset(self) -> None:
        self.state = _History(history=np.zeros_like(self.state.history))
