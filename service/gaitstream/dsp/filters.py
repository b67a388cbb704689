"""The filtering and centring of Casado et al. (doi:10.3390/s20041189, section 3.3), block by block.

Their nine channels pass a 10th-order 3 Hz Butterworth low-pass, run as second-order sections, and lose the
mean of the 250 samples before. The filter starts as if the first sample had always been there, so that
gravity does not ring through the first window. It delays walking by 0.35 to 0.52 s and removes running,
so it feeds the paper's recognisers only; steps are timed on the unfiltered signal.
"""

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp import channels
from gaitstream.dsp.channels import Signal
from gaitstream.dsp.compiled import kernel
from gaitstream.dsp.sensor import RATE_HZ

ORDER = 10
CUTOFF_HZ = 3.0
CENTRING_TICKS = 250
SOURCES = np.array([first + i for first in (channels.ACC, channels.EARTH, channels.GYRO) for i in range(3)])
"""The signal's columns in the order of the output: acceleration, Earth-frame acceleration, angular rate."""

SMOOTHER = np.dtype(
    [
        ("ticks", "i8"),
        ("delays", "f8", (ORDER // 2, 2, len(SOURCES))),
        ("total", "f8", (len(SOURCES),)),
        ("filtered", "f4", (CENTRING_TICKS, len(SOURCES))),
        ("centred", "f4", (CENTRING_TICKS, len(SOURCES))),
    ],
    align=True,
)


def _low_pass_sections() -> NDArray[np.float64]:
    """(gain, a1, a2) of each section, whose numerator is gain · (1, 2, 1).

    Written out because importing scipy.signal would add a second to the server's start.
    """
    warped = np.tan(np.pi * CUTOFF_HZ / RATE_HZ)
    damping = 2 * np.cos(np.pi * (2 * np.arange(ORDER // 2) + 1) / (2 * ORDER))
    scale = 1 / (1 + damping * warped + warped**2)
    return np.stack(
        [warped**2 * scale, 2 * (warped**2 - 1) * scale, (1 - damping * warped + warped**2) * scale], 1
    )


SECTIONS = _low_pass_sections()


@kernel
def smooth(state: NDArray[np.void], rows: Signal) -> NDArray[np.float32]:
    """Take in the next rows of a stretch, and return the last 250 filtered and centred ones, (250, 9).

    `state` is one SMOOTHER, zeroed at the start of each stretch.
    """
    s = state[0]
    for row in range(len(rows)):
        slot = s.ticks % CENTRING_TICKS
        for i in range(len(SOURCES)):
            value = np.float64(rows[row, SOURCES[i]])
            if s.ticks == 0:
                for section in range(len(SECTIONS)):
                    s.delays[section, 0, i] = value * (1 - SECTIONS[section, 0])
                    s.delays[section, 1, i] = value * (SECTIONS[section, 0] - SECTIONS[section, 2])
                for past in range(CENTRING_TICKS):
                    s.filtered[past, i] = value
                s.total[i] = value * CENTRING_TICKS
            for section in range(len(SECTIONS)):
                scaled = SECTIONS[section, 0] * value
                value = scaled + s.delays[section, 0, i]
                s.delays[section, 0, i] = 2 * scaled - SECTIONS[section, 1] * value + s.delays[section, 1, i]
                s.delays[section, 1, i] = scaled - SECTIONS[section, 2] * value
            s.centred[slot, i] = value - s.total[i] / CENTRING_TICKS
            s.total[i] -= s.filtered[slot, i]
            s.filtered[slot, i] = value
            s.total[i] += s.filtered[slot, i]
        s.ticks += 1
    window = np.empty((CENTRING_TICKS, len(SOURCES)), np.float32)
    for row in range(CENTRING_TICKS):
        for i in range(len(SOURCES)):
            window[row, i] = s.centred[(s.ticks + row) % CENTRING_TICKS, i]
    return window
