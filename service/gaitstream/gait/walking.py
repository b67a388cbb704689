"""Is this person walking, and at what pace?

One network answers both from the last 4 s: for the window as a whole, and for each of its last three hops,
which is what lets the step detector place a bout's first and last steps and follow a change of pace.
"""

import math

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
"""The probability of walking in the window; that of each hop, oldest first; the step period in each hop (s)."""
AT_REST: Rhythm = np.array([0.0] * (1 + HOPS) + [0.6] * HOPS, np.float32)

_MAX_EVIDENCE = 3.0
_MAX_DOUBT = 3.0
_START_EVIDENCE = 1.5
_MEMORY = 0.6


def hear(model: Model, signal: Signal, real_ticks: int) -> Rhythm:
    """Run the network on one window with its context."""
    return model.run({"input": rhythm_input(signal, real_ticks)})[0]


def weigh(evidence: float, was_walking: bool, p_walking: float, moving: bool) -> tuple[float, bool]:
    """Add a window to the evidence (log odds) of those before it; returns the new evidence and the verdict.

    One odd window neither interrupts a walk nor starts one on a bus. Rest leaves no doubt behind, so a walk
    from standing is believed at once.
    """
    if not moving:
        return 0.0, False
    p = min(max(p_walking, 1e-4), 1 - 1e-4)
    total = _MEMORY * evidence + math.log(p / (1 - p))
    return min(max(total, -_MAX_DOUBT), _MAX_EVIDENCE), total > (0.0 if was_walking else _START_EVIDENCE)
