"""Follows the height, and reports each sustained change of it once it has ended."""

from dataclasses import dataclass, field

import numpy as np

from gaitstream.dsp.channels import VERTICAL
from gaitstream.gait.activity import INCLINES, RUN, ActivityTracker
from gaitstream.gait.climbs.altimeter import Height
from gaitstream.gait.climbs.kinds import RIDE, SLOPE, Mark, kind_of
from gaitstream.gait.log import EventLog, Fields
from gaitstream.gait.part import Observer
from gaitstream.gait.saved import Record
from gaitstream.gait.window import CONTEXT_TICKS, Step, Window

_MARKS = 40
_WEATHER_MPS = 0.022
"""Three times the fall of pressure before a storm. Height that changes more slowly is not followed."""
_PACE_SHARE = 0.35
"""Of a climb's own mean speed, under which it has not begun, or has ended."""
_BEGUN_M, _TURNED_M = 0.8, 1.0
_PATIENCE_M, _PATIENCE_S = 1.5, (7.0, 20.0)
"""A climb has ended if it fails to go on for the time that this rise took, within these bounds."""
_INCLINE_S, _INCLINE_SHARE = 12.0, 0.6
_PUSH = np.hanning(CONTEXT_TICKS) / np.hanning(CONTEXT_TICKS).sum()


@dataclass(slots=True)
class Ascent:
    """Of one stream.

    Attributes:
        marks: the latest heights, since the last climb.
        ends: the first and the furthest mark of the change of height in progress, if there is one.
        before: steps, distance, whether walking, and the belief in stairs up and down, a window ago. That is
            about the time of the newest height.
        climbed_m, descended_m: on foot; None until the barometer has given a height.
    """

    marks: list[Mark] = field(default_factory=list)
    ends: list[Mark] = field(default_factory=list)
    steps: int = 0
    distance_m: float = 0.0
    before: tuple[int, float, bool, float, float] = (0, 0.0, False, 0.0, 0.0)
    climbed_m: float | None = None
    descended_m: float | None = None


class ClimbFinder(Observer):
    """Gives `climb` events and their totals, and names the windows of a sustained grade."""

    name, outlives_bundle = "climbs", True

    def __init__(self, activity: ActivityTracker | None) -> None:
        self._activity = activity
        self.state: Ascent = Ascent()

    def save(self) -> Record:
        record = super().save()
        return {**record, **{name: list(map(list, record[name])) for name in ("marks", "ends")}}

    def restore(self, record: Record) -> None:
        super().restore(
            {**record, **{name: list(map(Mark._make, record[name])) for name in ("marks", "ends")}}
        )

    def on_step(self, step: Step) -> Fields:
        self.state.steps += 1
        self.state.distance_m += step.length_m
        return {}

    def on_window(self, window: Window) -> Fields:
        state = self.state
        if not (state.ends and window.walking) or (self._activity and self._activity.state.label == RUN):
            return {}
        first, top = state.ends
        goes_on = top.t - first.t > _INCLINE_S and state.marks[-1].t - top.t < 0.4 * self._patience_s()
        if goes_on and kind_of(first, top, state.marks, _INCLINE_SHARE) == SLOPE:
            return {"activity": INCLINES[top.height_m < first.height_m]}
        return {}

    def after_window(self, window: Window, log: EventLog) -> None:
        state = self.state
        if window.height:
            state.climbed_m, state.descended_m = state.climbed_m or 0.0, state.descended_m or 0.0
            self._mark(window.height, float(_PUSH @ window.signal[:, VERTICAL]))
            if not state.ends:
                self._begin()
            elif not self._goes_on():
                self._end(log)
        elif not state.marks:
            return
        elif window.end_s - state.marks[-1].t > _PATIENCE_S[0]:
            self.before_gap(log)
        up, down = self._activity.stairs if self._activity else (0.0, 0.0)
        state.before = state.steps, state.distance_m, window.walking, up, down

    def before_gap(self, log: EventLog) -> None:
        if self.state.ends:
            self._end(log)
        self.state.marks = []

    def reset(self) -> None:
        """The totals stand, and `before_gap` has done the rest."""

    def totals(self) -> Fields:
        """With the climb in progress."""
        climbed_m, descended_m = self.state.climbed_m, self.state.descended_m
        if climbed_m is None or descended_m is None:
            return {"climbed_m": None, "descended_m": None}
        kind, rise_m = self._in_progress()
        rise_m *= kind not in (None, RIDE)
        return {
            "climbed_m": round(climbed_m + max(rise_m, 0.0), 2),
            "descended_m": round(descended_m + max(-rise_m, 0.0), 2),
        }

    def _mark(self, height: Height, push_mps2: float) -> None:
        state, on_foot_m, felt_m = self.state, 0.0, 0.0
        if state.marks:
            steps, distance_m, walking, up, down = state.before
            last = state.marks[-1]
            rise_m = height.height_m - last.height_m
            on_foot_m = last.on_foot_m + rise_m * walking
            felt_m = last.felt_m + rise_m * (up if rise_m > 0 else down)
        else:
            steps, distance_m = state.steps, state.distance_m
        mark = Mark(
            height.t, height.height_m, height.error_m, push_mps2, steps, distance_m, on_foot_m, felt_m
        )
        state.marks = [*state.marks[1 - _MARKS :], mark]

    def _begin(self) -> None:
        marks = self.state.marks
        for sign in (1, -1):
            first = _foot(marks, marks[-1], sign, _WEATHER_MPS)
            if sign * (marks[-1].height_m - first.height_m) > _BEGUN_M + first.error_m + marks[-1].error_m:
                self.state.ends = [first, marks[-1]]

    def _goes_on(self) -> bool:
        marks, (first, top) = self.state.marks, self.state.ends
        sign, now = 1 if top.height_m > first.height_m else -1, marks[-1]
        least_mps = max(_WEATHER_MPS, _PACE_SHARE * abs(top.height_m - first.height_m) / (top.t - first.t))
        beyond_m = sign * (now.height_m - top.height_m)
        if beyond_m > least_mps * (now.t - top.t):
            top = now
        if first.t >= marks[0].t:  # as the climb shows its pace, the wandering before it drops away
            first = _foot([mark for mark in marks if mark.t < top.t], top, sign, least_mps)
        self.state.ends = [first, top]
        return now.t - top.t < self._patience_s() and -beyond_m < _TURNED_M + 2 * now.error_m

    def _patience_s(self) -> float:
        first, top = self.state.ends
        taken_s = _PATIENCE_M * (top.t - first.t) / abs(top.height_m - first.height_m)
        return min(max(taken_s, _PATIENCE_S[0]), _PATIENCE_S[1])

    def _in_progress(self) -> tuple[str | None, float]:
        """The kind of the change of height so far, and its rise."""
        if not self.state.ends:
            return None, 0.0
        first, top = self.state.ends
        return kind_of(first, top, self.state.marks), top.height_m - first.height_m

    def _end(self, log: EventLog) -> None:
        state, (kind, rise_m) = self.state, self._in_progress()
        first, top = state.ends
        if kind:
            log.report("climb", top.t, {"start": round(first.t, 3), "rise_m": round(rise_m, 2), "by": kind})
        if kind not in (None, RIDE):
            state.climbed_m = (state.climbed_m or 0.0) + max(rise_m, 0.0)
            state.descended_m = (state.descended_m or 0.0) + max(-rise_m, 0.0)
        state.marks, state.ends = [mark for mark in state.marks if mark.t >= top.t], []


def _foot(marks: list[Mark], top: Mark, sign: int, least_mps: float) -> Mark:
    """The mark from which the height has most outrun a steady `least_mps` on its way to `top`."""
    return min(marks, key=lambda mark: sign * (mark.height_m - top.height_m) + least_mps * (top.t - mark.t))
