"""What every method that finds steps gives: a row for each, as `dsp.stride.measure` fills it."""

from abc import ABC, abstractmethod

import numpy as np

from gaitstream.dsp.channels import RING_TICKS, Signal
from gaitstream.dsp.compiled import kernel
from gaitstream.dsp.stride import COLUMNS
from gaitstream.gait.part import Part
from gaitstream.gait.walking.detector import Rhythm
from gaitstream.gait.window import HOP_TICKS, Hop
from gaitstream.samples import Rows

NEVER = 1 << 62


class StepDetector(Part, ABC):
    """Is asked at the end of each window, and in between when it wishes."""

    outlives_bundle = True

    @property
    def due_tick(self) -> int:
        """When to call `follow`. It is NEVER unless steps are coming as expected."""
        return NEVER

    def follow(self, ring: Signal, tick: int) -> Rows:
        """The steps that need not wait for the next window."""
        return np.empty((0, COLUMNS))

    @abstractmethod
    def review(self, hop: Hop, rhythm: Rhythm, walking: bool) -> tuple[Rows, bool]:
        """The new steps up to the end of a window, and whether their walk goes on."""

    @abstractmethod
    def take_over(self, step_tick: float) -> None:
        """Go on from another method, which has reported steps up to this one."""


@kernel
def oldest_tick(window_tick: int) -> int:
    """The first tick that stays in the ring until the next window, and so can be read however frames fall."""
    return max(window_tick - RING_TICKS + HOP_TICKS, 0)
