"""The step detector of Guo et al. (doi:10.3390/rs11010055, section 2.2.3).

The paper gives none of its thresholds, so training fits them. It has the walk detector built in, whereas
here the bundle's walking model, whichever that is, says which steps count.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import ACC, GYRO, HAS_GYRO, Signal
from gaitstream.dsp.compiled import kernel
from gaitstream.dsp.filters import SECTIONS
from gaitstream.dsp.front import State
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.dsp.stride import COLUMNS, measure
from gaitstream.gait.steps.detector import StepDetector, oldest_tick
from gaitstream.gait.walking.detector import Rhythm
from gaitstream.gait.window import Hop
from gaitstream.inference.bundle import Model
from gaitstream.samples import Rows

STEP_POSES = ("texting", "calling", "pocket", "swinging")
"""Each has a step signal of its own (equations 3 to 6). Any other pose is treated as a pocket."""
_POCKET, _SWINGING, _SIGNALS = STEP_POSES.index("pocket"), STEP_POSES.index("swinging"), len(STEP_POSES)
DELAY_TICKS = 36
"""The phase delay of the low-pass at 1.8 steps a second."""
MEMORY_TICKS = 200
MIN_STEP_HZ = 0.5
PLAIN_STEPS = np.dtype(
    [
        ("ticks", "i8"),
        ("last_peak", "i8"),  # 0 until there has been one
        ("delays", "f8", (_SIGNALS, len(SECTIONS), 2)),
        ("recent", "f4", (_SIGNALS, MEMORY_TICKS)),
    ],
    align=True,
)


@dataclass(slots=True)
class _Peaks:
    peaks: State = field(default_factory=lambda: np.zeros(1, PLAIN_STEPS))
    step_tick: float = 0.0


class GuoDetector(StepDetector):
    """Finds steps at the end of each window, and none in between."""

    name = "guo_steps"

    def __init__(self, model: Model) -> None:
        rules = [model.settings["poses"][pose] for pose in STEP_POSES]
        self._rules = [(float(rule["height_sds"]), float(rule["max_step_hz"])) for rule in rules]
        self.state: _Peaks = _Peaks()

    def detect(self, rows: Signal, pose: str | None) -> list[int]:
        """Take in the next rows, and return the new steps as ticks from the first row that it took."""
        signal = step_signal(rows, pose)
        return find_steps(self.state.peaks, rows, signal, *self._rules[signal]).tolist()

    def review(self, hop: Hop, rhythm: Rhythm, walking: bool) -> tuple[Rows, bool]:
        state, ticks = self.state, self.detect(hop.new_rows, hop.pose)
        ticks = [tick + hop.tick - int(state.peaks[0]["ticks"]) for tick in ticks]
        found = np.empty((len(ticks) if walking else 0, COLUMNS))
        for step, tick in zip(found, ticks, strict=False):
            since = tick - state.step_tick
            period = float(since) if 20 < since < 160 else rhythm.hop_periods_s.item(-1) * RATE_HZ
            step[0] = state.step_tick = tick
            measure(hop.ring, oldest_tick(hop.tick), min(int(tick + 0.5 * period), hop.tick), period, step)
        return found, walking

    def take_over(self, step_tick: float) -> None:
        self.state.step_tick = step_tick


def step_signal(rows: Signal, pose: str | None) -> int:
    """The index in STEP_POSES of the signal to follow. A swinging phone needs a gyroscope for its own."""
    signal = STEP_POSES.index(pose) if pose in STEP_POSES else _POCKET
    return _POCKET if signal == _SWINGING and not rows[-1:, HAS_GYRO].any() else signal


@kernel
def find_steps(
    state: NDArray[np.void], rows: Signal, signal: int, height_sds: float, max_step_hz: float
) -> NDArray[np.int64]:
    """The peaks of one low-passed step signal that meet the paper's three criteria, as ticks.

    A peak must stand `height_sds` standard deviations above the mean of the last 2 s, and follow the one
    before at between MIN_STEP_HZ and `max_step_hz`. One that comes later is no step, but starts a new walk.
    """
    s = state[0]
    steps, count = np.empty(len(rows), np.int64), 0
    recent = s.recent[signal]
    for row in range(len(rows)):
        x, y, z = rows[row, ACC], rows[row, ACC + 1], rows[row, ACC + 2]
        values = (
            math.sqrt(y * y + z * z),
            math.sqrt(x * x + y * y),
            math.sqrt(x * x + y * y + z * z),
            abs(rows[row, GYRO + 2]),
        )
        # All four filters run, so that a change of pose starts none of them ringing.
        for i in range(_SIGNALS):
            if s.ticks == 0:
                s.recent[i] = values[i]
            s.recent[i, s.ticks % MEMORY_TICKS] = _low_pass(s.delays[i], np.float64(values[i]), s.ticks == 0)
        peak = s.ticks - 1
        s.ticks += 1
        height = recent[peak % MEMORY_TICKS]
        if (
            peak <= DELAY_TICKS
            or not recent[(peak - 1) % MEMORY_TICKS] < height >= recent[(peak + 1) % MEMORY_TICKS]
        ):
            continue
        step_hz = RATE_HZ / (peak - s.last_peak) if s.last_peak else 0.0
        if step_hz < max_step_hz and height > recent.mean() + height_sds * recent.std():
            s.last_peak = peak
            if step_hz > MIN_STEP_HZ:
                steps[count] = peak - DELAY_TICKS
                count += 1
    return steps[:count]


@kernel
def _low_pass(delays: NDArray[np.float64], value: float, first: bool) -> float:
    """One sample through the Butterworth of `dsp.filters`, which both papers use, started at rest."""
    for section in range(len(SECTIONS)):
        gain, a1, a2 = SECTIONS[section, 0], SECTIONS[section, 1], SECTIONS[section, 2]
        if first:
            delays[section, 0], delays[section, 1] = value * (1 - gain), value * (gain - a2)
        scaled = gain * value
        value = scaled + delays[section, 0]
        delays[section, 0] = 2 * scaled - a1 * value + delays[section, 1]
        delays[section, 1] = scaled - a2 * value
    return value
