"""Reports the walker's turns, and counts them by bout."""

from dataclasses import dataclass, field

import numpy as np

from gaitstream.dsp.front import State
from gaitstream.dsp.turns import MIN_TURN_DEG, TURNING, next_turn
from gaitstream.dsp.yaw import MARK_S
from gaitstream.gait.heading.compass import Compass
from gaitstream.gait.log import EventLog, Fields
from gaitstream.gait.part import Observer
from gaitstream.gait.pose import CENTRAL_POSES
from gaitstream.gait.window import Step, Turn, Window

_STRIDE_MARKS = 6, 11, 24
"""The least, that of an unknown pace, and the most."""
_PEAK_S = 0.4
_VEHICLE_DPS = 50.0
"""A slower turn on what has lately seemed a ride is the vehicle's."""
_BOUT_MARGIN_S = 0.5
_MAX_UNPLACED = 8


@dataclass(slots=True)
class Turns:
    """Of one stream.

    Attributes:
        turning: belongs to the kernel.
        count: None until there has been a heading.
        swings: the phone turns with a limb, so that only whole strides tell how fast the body turns.
        bout_s: the first and the latest step of the bout in progress.
        unplaced_s: the start and end of the latest turns that belong to no bout so far.
    """

    turning: State = field(default_factory=lambda: np.zeros(1, TURNING))
    count: int | None = None
    stride_marks: int = _STRIDE_MARKS[1]
    swings: bool = False
    bout_s: list[float] = field(default_factory=list)
    bout_count: int = 0
    bout_has_heading: bool = False
    unplaced_s: list[list[float]] = field(default_factory=list)


class TurnFinder(Observer):
    """Gives `turn` events, and `turns` to bouts and the summary."""

    name, outlives_bundle = "turns", True

    def __init__(self, compass: Compass) -> None:
        self._compass = compass
        self.state: Turns = Turns()

    def review(self, log: EventLog, riding: bool, final: bool) -> list[Turn]:
        """Report the turns that have ended; with `final`, the one in progress too."""
        state, compass, found = self.state, self._compass, list[Turn]()
        is_news = state.count is None or (state.bout_s and not state.bout_has_heading)
        if is_news and compass.known_since_s is not None:
            state.count = state.count or 0
            state.bout_has_heading |= bool(state.bout_s)
        while True:
            first, last, angle_deg, peak_dps = next_turn(
                state.turning, compass.state.heading, state.stride_marks, final
            )
            if not angle_deg:
                return found
            turn = Turn(compass.time_s(first), compass.time_s(last), angle_deg, peak_dps)
            if peak_dps > _VEHICLE_DPS or not riding:
                found.append(self._report(turn._replace(peak_dps=self._peak_dps(turn)), log))

    def after_window(self, window: Window, log: EventLog) -> None:
        state = self.state
        state.swings = window.walking and window.pose not in CENTRAL_POSES
        if window.cadence_spm:
            least, _, most = _STRIDE_MARKS
            state.stride_marks = min(max(round(120 / window.cadence_spm / MARK_S), least), most)

    def on_step(self, step: Step) -> Fields:
        state = self.state
        state.bout_s = [state.bout_s[0] if state.bout_s else step.t, step.t]
        if state.unplaced_s:
            self._place()
        return {}

    def on_bout(self) -> Fields:
        """With a turn that has not ended yet, if it began in the bout and is large enough already."""
        state, turning = self.state, self.state.turning[0]
        if turning["sign"] and abs(turning["to_deg"] - turning["from_deg"]) >= MIN_TURN_DEG:
            state.unplaced_s.append([self._compass.time_s(turning["start_mark"]), state.bout_s[-1]])
        self._place()
        known = state.bout_has_heading or self._compass.known_since_s is not None
        count, state.bout_count, state.bout_has_heading = state.bout_count, 0, False
        state.bout_s, state.unplaced_s = [], []
        return {"turns": count if known else None}

    def reset(self) -> None:
        self.state = Turns(count=self.state.count)

    def totals(self) -> Fields:
        return {"turns": self.state.count}

    def _peak_dps(self, turn: Turn) -> float:
        mean_dps = abs(turn.angle_deg) / (turn.end_s - turn.start_s)
        if self.state.swings:
            return max(turn.peak_dps, mean_dps)
        times_s = np.arange(max(turn.start_s, turn.end_s - 12), turn.end_s, MARK_S)
        before, after = (self._compass.heading_deg(times_s + side * _PEAK_S / 2) for side in (-1, 1))
        return float(
            np.nanmax([turn.peak_dps, mean_dps, *np.sign(turn.angle_deg) * (after - before) / _PEAK_S])
        )

    def _report(self, turn: Turn, log: EventLog) -> Turn:
        state = self.state
        state.count = (state.count or 0) + 1
        state.unplaced_s = [*state.unplaced_s[1 - _MAX_UNPLACED :], [turn.start_s, turn.end_s]]
        self._place()
        fields: Fields = {
            "start": round(turn.start_s, 3),
            "angle_deg": round(turn.angle_deg, 1),
            "duration_s": round(turn.end_s - turn.start_s, 3),
            "peak_dps": round(turn.peak_dps, 1),
        }
        log.report("turn", turn.end_s, fields)
        return turn

    def _place(self) -> None:
        state = self.state
        if state.bout_s:
            first_s, last_s = state.bout_s[0] - _BOUT_MARGIN_S, state.bout_s[1] + _BOUT_MARGIN_S
            state.bout_count += sum(
                start_s < last_s and end_s > first_s for start_s, end_s in state.unplaced_s
            )
            state.unplaced_s = [times_s for times_s in state.unplaced_s if times_s[0] >= last_s]
