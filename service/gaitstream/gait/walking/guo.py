"""The walk detector of Guo et al. (doi:10.3390/rs11010055, equation 1): two thresholds on energy.

The paper gives neither, so training fits them. It judges every 0.6 s; a window here is judged by the median
of its last four such spans.
"""

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import ACC, GYRO, Signal
from gaitstream.dsp.compiled import kernel
from gaitstream.gait.walking.recogniser import Recogniser
from gaitstream.inference.bundle import Model

SPAN_TICKS = 60
SPANS = 4
GYRO_WEIGHT = 9.8
RECENT_MOTION = np.dtype([("ticks", "i8"), ("rows", "f4", (SPANS * SPAN_TICKS, 6))], align=True)


class GuoRecogniser(Recogniser):
    """Walking is whatever lies between the thresholds."""

    def __init__(self, model: Model, cadence: Model) -> None:
        super().__init__(cadence, RECENT_MOTION)
        self._low, self._high = float(model.settings["min_energy"]), float(model.settings["max_energy"])

    def p_walking(self, rows: Signal, moving: bool) -> float:
        energy = motion_energy(self.state.history, rows)
        return float(moving and self._low < energy < self._high)


@kernel
def motion_energy(state: NDArray[np.void], rows: Signal) -> float:
    """Take in the next rows of a stretch, and return the median of equation 1 over the last four spans."""
    recent = state[0]
    for row in range(len(rows)):
        slot = recent.ticks % len(recent.rows)
        for axis in range(3):
            recent.rows[slot, axis] = rows[row, ACC + axis]
            recent.rows[slot, 3 + axis] = rows[row, GYRO + axis]
        recent.ticks += 1
    energies = np.zeros(SPANS)
    for span in range(SPANS):
        for axis in range(3):
            total = squares = turning = 0.0
            for tick in range(span * SPAN_TICKS, (span + 1) * SPAN_TICKS):
                slot = (recent.ticks + tick) % len(recent.rows)
                value = np.float64(recent.rows[slot, axis])
                total += value
                squares += value * value
                turning += recent.rows[slot, 3 + axis] ** 2
            energies[span] += (squares - total * total / SPAN_TICKS + GYRO_WEIGHT * turning) / SPAN_TICKS
    return float(np.median(energies))
