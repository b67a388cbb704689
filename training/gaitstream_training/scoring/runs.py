"""One recording through the engine, with its events lined up against the truth."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.events import Event, Summary
from gaitstream.gait.tracker import Tracker
from gaitstream.gait.window import WINDOW_TICKS
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Rows, Samples
from gaitstream_training.corpus.recordings import NOT_GAIT, Contents, Recording, is_gait
from gaitstream_training.scoring.sources import TRUE_ONLY_IN_GAIT

WINDOW_S = WINDOW_TICKS / RATE_HZ
MAJORITY = 0.75


@dataclass
class Run:
    """The engine's answer for a recording."""

    recording: Recording
    contents: Contents
    events: list[Event]
    summary: Summary

    @property
    def person(self) -> str:
        """Whose recording it is."""
        return self.recording.person

    def of_type(self, kind: str) -> list[Event]:
        """The events of one type."""
        return [event for event in self.events if event["type"] == kind]

    def warned(self, code: str) -> bool:
        """Whether the summary holds this warning."""
        return any(warning["code"] == code for warning in self.summary["warnings"])

    @cached_property
    def step_times_s(self) -> Rows:
        """When each step was taken."""
        return np.array([step["t"] for step in self.of_type("step")])

    @cached_property
    def windows(self) -> list[Event]:
        """The window events."""
        return self.of_type("window")

    @cached_property
    def window_ends_s(self) -> Rows:
        """When each window ends."""
        return np.array([window["t"] for window in self.windows])

    @cached_property
    def walking(self) -> NDArray[np.bool_]:
        """Which windows are reported as walking."""
        return np.array([window["walking"] for window in self.windows], bool)

    @cached_property
    def gait_windows(self) -> NDArray[np.bool_]:
        """Which windows are labelled gait."""
        return self.mostly(is_gait(self.contents.activity))

    @cached_property
    def other_windows(self) -> NDArray[np.bool_]:
        """Which windows are labelled something that is not gait."""
        return self.mostly(np.isin(self.contents.activity, NOT_GAIT))

    def mostly(self, rows: NDArray[np.bool_], share: float = MAJORITY) -> NDArray[np.bool_]:
        """For each window, whether at least `share` of its rows are marked."""
        marked = np.concatenate([[0], np.cumsum(rows)])
        first, last = (
            np.searchsorted(self.contents.times_s, self.window_ends_s - back) for back in (WINDOW_S, 0)
        )
        return marked[last] - marked[first] >= share * np.maximum(last - first, 1)

    @cached_property
    def scored_rows(self) -> NDArray[np.bool_]:
        """The rows that the true steps and distance cover: in a mixed recording, those of its walk."""
        gait = is_gait(self.contents.activity)
        if self.recording.activity == "mixed":
            return np.logical_or.accumulate(gait) & np.logical_or.accumulate(gait[::-1])[::-1]
        return gait if self.recording.dataset in TRUE_ONLY_IN_GAIT else np.ones_like(gait)

    @cached_property
    def scored_steps(self) -> list[Event]:
        """The step events within `scored_rows`."""
        return list(
            compress(self.of_type("step"), self.scored_rows[self.contents.rows_at(self.step_times_s)])
        )

    @cached_property
    def true_speed_mps(self) -> float | None:
        """The true distance over the labelled walking time, or over the whole if none is labelled."""
        if not self.recording.true_distance_m:
            return None
        gait = is_gait(self.contents.activity)
        share = float(gait.mean()) if gait.any() else 1.0
        return self.recording.true_distance_m / (share * self.recording.duration_s)


def run(recording: Recording, models: Bundle, samples: Samples | None = None, **options: Any) -> Run:
    """Track a recording, or `samples` in the place of its own, knowing the height and sex that it lists."""
    return _tracked(recording, recording.load(), models, samples, options)


def rerun(first: Run, models: Bundle, samples: Samples | None = None, **options: Any) -> Run:
    """As `run`, without reading the file again. `height_m` and `sex` may be among the options."""
    return _tracked(first.recording, first.contents, models, samples, options)


def _tracked(
    recording: Recording, contents: Contents, models: Bundle, samples: Samples | None, options: dict[str, Any]
) -> Run:
    known: dict[str, Any] = {"height_m": recording.height_m, "sex": recording.sex}
    tracker = Tracker(models=models, **(known | options))
    events = tracker.feed(samples or contents.samples) + tracker.finish()
    return Run(recording, contents, events, tracker.summary())
