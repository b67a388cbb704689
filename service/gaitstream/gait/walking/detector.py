"""What every method that recognises walking gives."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaitstream.gait.part import Part
from gaitstream.gait.window import Hop

HOPS = 3


class Rhythm(NamedTuple):
    """Walking and pace in a window and its last HOPS hops, oldest first.

    Each hop's answers let the step detector place a bout's first and last steps and follow a change of pace.

    Attributes:
        p_ride: the probability of a bicycle or a vehicle; None from a model that does not know.
        moving: the phone moves enough for somebody to be walking. Otherwise no model has run.
        steady: the walk plainly goes on as it was, and the last answer was reused.
        p_faint: of a faint beat that is not taken for walking, the probability if it were stronger. That is
            enough for a warning, but the sway of a train would then give steps.
    """

    p_walking: float
    hop_p_walking: NDArray[np.float32]
    hop_periods_s: NDArray[np.float32]
    p_ride: float | None = None
    moving: bool = True
    steady: bool = False
    p_faint: float = 0.0


class WalkingDetector(Part, ABC):
    """Judges each window by itself. `WalkingEvidence` adds the judgements up."""

    name = "walking"

    @abstractmethod
    def judge(self, hop: Hop, on_beat: bool) -> Rhythm:
        """`on_beat` says that every step since the last window came as expected."""
