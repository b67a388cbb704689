"""Motion that looks like stepping and gave no steps, so that a short count never passes in silence."""

from dataclasses import dataclass, field

from gaitstream.dsp.channels import ACC
from gaitstream.dsp.regularity import repetition
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.log import EventLog, Fields
from gaitstream.gait.part import Observer
from gaitstream.gait.window import HOP_TICKS, Step, Window

WARNING = (
    "Some motion looked like stepping and was not counted, so steps and distance may be short. The summary's "
    "uncounted_s says for how long. Counting is surest with the phone in a trouser pocket or on the belt, "
    "sending gravity and the gyroscope at 50 Hz."
)
_HOP_S = HOP_TICKS / RATE_HZ
_HINDSIGHT_S = 5.0
"""The steps of a hop have been reported by then, if they ever will be."""
_DOUBTFUL, _FAINT, _SURE, _REPEATS = 0.3, 0.7, 0.9, 0.6
_STILL_MPS2 = 0.18
"""Breathing and the sway of standing repeat too, but stay under this."""
_RIDE = 0.7
_MIN_RUN = 3
"""Fewer hops in a row are the start or the end of a walk, or the phone being handled."""
_SHARE = 0.125
"""Of all stepping and riding, from which the uncounted time matters. A long ride has its odd moments."""
_LIVE_S, _FINAL_S = 10.0, 5.0
"""The least uncounted time that is warned of. While a stream goes on, more walking may yet outweigh it."""


@dataclass(slots=True)
class UncountedTime:
    """Times are the middles of hops, on the phone's clock.

    Attributes:
        waiting_s: step-like hops that no step has covered yet.
        run, last_s: how many such hops in a row were never covered, and the last of them.
        covered_until_s: the end of the latest step.
        counted_s, ride_s: the periods of all steps, and the time that seemed to be on a ride.
        unbroken: the strides have gone on repeating since the last window of walking.
    """

    waiting_s: list[float] = field(default_factory=list)
    run: int = 0
    last_s: float = 0.0
    covered_until_s: float | None = None
    uncounted_s: float = 0.0
    counted_s: float = 0.0
    ride_s: float = 0.0
    unbroken: bool = False


class UncountedMotion(Observer):
    """Adds up the step-like hops that no step covers.

    Motion that repeats itself is step-like unless it is a ride, which catches gaits and places that no model
    was shown, such as a phone on the foot. Nobody gets on a bicycle in mid-stride, so a walk's own repetition
    is step-like even then.
    """

    name, outlives_bundle = "uncounted", True

    def __init__(self) -> None:
        self.state: UncountedTime = UncountedTime()

    def on_step(self, step: Step) -> Fields:
        state, period_s = self.state, step.stride.period_s
        state.counted_s += period_s
        state.covered_until_s = step.t + period_s
        state.waiting_s = [t for t in state.waiting_s if abs(t - step.t) > period_s]
        return {}

    def after_window(self, window: Window, log: EventLog) -> None:
        state, t = self.state, window.end_s - _HOP_S
        low_rate = "low_rate" in log.warnings
        state.unbroken = window.walking or (state.unbroken and _repeats(window))
        state.ride_s += _HOP_S * (window.riding and not state.unbroken)
        if low_rate and window.walking and window.p_walking < _SURE:  # its pace is then often heard as half
            state.uncounted_s += _HOP_S / 2
        uncovered = state.covered_until_s is None or t > state.covered_until_s
        if uncovered and (state.unbroken or _is_step_like(window, low_rate)):
            state.waiting_s.append(t)
        if state.waiting_s:
            self._settle(window.end_s - _HINDSIGHT_S)
        self._warn(window.end_s, log, _LIVE_S)

    def on_finish(self, t: float, log: EventLog) -> None:
        self._warn(t, log, _FINAL_S)

    def reset(self) -> None:
        self._settle(float("inf"))
        self.state = UncountedTime(
            uncounted_s=self.state.uncounted_s, counted_s=self.state.counted_s, ride_s=self.state.ride_s
        )

    def totals(self) -> Fields:
        return {"uncounted_s": self.state.uncounted_s}

    def _settle(self, before_s: float) -> None:
        state = self.state
        while state.waiting_s and state.waiting_s[0] < before_s:
            t = state.waiting_s.pop(0)
            state.run, state.last_s = state.run + 1 if t - state.last_s < 2.5 * _HOP_S else 1, t
            if state.run >= _MIN_RUN:
                state.uncounted_s += _HOP_S * (_MIN_RUN if state.run == _MIN_RUN else 1)

    def _warn(self, t: float, log: EventLog, least_s: float) -> None:
        state = self.state
        if state.uncounted_s >= max(least_s, _SHARE * (state.uncounted_s + state.counted_s + state.ride_s)):
            log.warn(t, "uncounted_motion", WARNING)


def _is_step_like(window: Window, low_rate: bool) -> bool:
    if low_rate:  # too few samples to tell a walk from anything else that moves
        return window.p_walking > 0
    if window.riding:
        return False
    no_ride = window.p_ride is not None and window.p_ride < _RIDE
    return window.p_walking > _DOUBTFUL or window.p_faint > _FAINT or (no_ride and _repeats(window))


def _repeats(window: Window) -> bool:
    return repetition(window.signal, ACC, 3, _STILL_MPS2) > _REPEATS
