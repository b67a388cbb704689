"""One recording through the engine, with its events lined up against the truth."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.events import Event, Summary
from gaitstream.gait.tracker import Tracker
from gaitstream.gait.window import WINDOW_TICKS
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Rows, Samples
from gaitstream_training.corpus.recordings import NOT_GAIT, Contents, Labels, Recording, is_gait

WINDOW_S = WINDOW_TICKS / RATE_HZ
MAJORITY = 0.75


@dataclass
class Run:
    """The engine's answer for a recording."""

    recording: Recording
    contents: Contents
    events: list[Event]
    summary: Summary

    def of_type(self, kind: str) -> list[Event]:
        """The events of one type."""
        return [event for event in self.events if event["type"] == kind]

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
    def gait_windows(self) -> NDArray[np.bool_]:
        """Which windows are labelled gait."""
        return self.mostly(is_gait(self.contents.activity))

    @cached_property
    def other_windows(self) -> NDArray[np.bool_]:
        """Which windows are labelled something that is not gait."""
        return self.mostly(np.isin(self.contents.activity, NOT_GAIT))

    def mostly(self, rows: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each window, whether at least 75% of its rows are marked."""
        marked = np.concatenate([[0], np.cumsum(rows)])
        first, last = (
            np.searchsorted(self.contents.times_s, self.window_ends_s - back) for back in (WINDOW_S, 0)
        )
        return marked[last] - marked[first] >= MAJORITY * np.maximum(last - first, 1)

    def activity_at(self, times_s: Rows) -> Labels:
        """The true activity at each time."""
        return self.contents.activity[self.contents.rows_at(times_s)]

    def counted_steps(self) -> int:
        """The steps that `true_steps` is to be compared with: in a mixed recording, those of its walk."""
        if self.recording.activity != "mixed":
            return len(self.step_times_s)
        walk_s = self.contents.times_s[is_gait(self.contents.activity)]
        return (
            int(np.sum((self.step_times_s >= walk_s[0]) & (self.step_times_s <= walk_s[-1])))
            if len(walk_s)
            else 0
        )


def run(recording: Recording, models: Bundle, samples: Samples | None = None, **options: Any) -> Run:
    """Track a recording, or `samples` in the place of its own, knowing the height and sex that it lists."""
    contents = recording.load()
    tracker = Tracker(models=models, height_m=recording.height_m, sex=recording.sex, **options)
    events = tracker.feed(samples or contents.samples) + tracker.finish()
    return Run(recording, contents, events, tracker.summary())
