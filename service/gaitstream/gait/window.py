"""What the engine knows at the end of a window, as handed to the models that build on walking."""

from typing import NamedTuple

from gaitstream.dsp.channels import Signal

WINDOW_TICKS = 250
HOP_TICKS = 125
CONTEXT_TICKS = 400
"""A window is judged together with the 1.5 s before it: 2.5 s hold only two slow steps."""


class Window(NamedTuple):
    """One window and its context.

    Attributes:
        end_s: the window's end on the phone's clock.
        signal: the last CONTEXT_TICKS rows; the window is the last WINDOW_TICKS of them.
        real_ticks: how many of the last rows were measured. Earlier ones repeat the first after a gap.
        step_rows: the rows of `signal` at which steps have been reported so far, in order.
        steady: the walk goes on just as in the window before, which was not itself marked so.
    """

    end_s: float
    signal: Signal
    real_ticks: int
    walking: bool
    pose: str | None
    cadence_spm: float | None
    step_rows: list[int]
    steady: bool = False
