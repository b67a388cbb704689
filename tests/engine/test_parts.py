"""A new question is one observer, whose events, totals and saved state need nothing else."""

from dataclasses import dataclass, field

import numpy as np
import pytest

from gaitstream import Tracker
from gaitstream.errors import StateError
from gaitstream.gait import inspection, methods, saved
from gaitstream.gait.part import Observer
from support.tracking import of_type, track, troubled_walk

WALK = troubled_walk()


@dataclass
class Counts:
    steps: int = 0
    recent_s: np.ndarray = field(default_factory=lambda: np.zeros(2))


class Strides(Observer):
    name = "strides"

    def __init__(self):
        self.state = Counts()

    def on_step(self, step):
        self.state.recent_s[self.state.steps % 2] = step.t
        self.state.steps += 1
        return {"foot": self.state.steps % 2}

    def after_window(self, window, log):
        log.report("strides", window.end_s, {"recent_s": self.state.recent_s.tolist()})

    def totals(self):
        return {"steps_since_gap": self.state.steps}


def add_strides(monkeypatch):
    usual = methods.observers
    monkeypatch.setattr(methods, "observers", lambda bundle: [*usual(bundle), Strides()])


def test_an_added_observer_reports_and_is_saved(monkeypatch):
    add_strides(monkeypatch)
    tracker, events = Tracker(), []
    for frame in WALK.frames(0.7):
        events += tracker.feed(frame)
        tracker = Tracker.restore(tracker.save())
    assert 0 < tracker.summary()["steps_since_gap"] < tracker.summary()["steps"]
    assert (events + tracker.finish(), tracker.summary()) == track(WALK)
    assert [step["foot"] for step in of_type(events, "step")[:3]] == [1, 0, 1]
    assert any(event["recent_s"][0] for event in of_type(events, "strides"))


def test_a_stream_saved_before_an_observer_existed_goes_on(monkeypatch):
    first, *rest = WALK.frames(8)
    tracker, expected = Tracker(), track(WALK)[1]["steps"]
    tracker.feed(first)
    add_strides(monkeypatch)
    tracker = Tracker.restore(tracker.save())
    events = [event for frame in rest for event in tracker.feed(frame)] + tracker.finish()
    assert of_type(events, "strides") and tracker.summary()["steps"] == expected


def test_an_array_of_another_size_never_reaches_a_kernel():
    version, _ = saved.unpack(Tracker().save())
    with pytest.raises(StateError, match="does not fit"):
        Tracker.restore(saved.pack(version, {"intake": {"ring": np.zeros((8, 14), np.float32)}}))


def test_inspection_gives_what_is_reported():
    events = track(WALK)[0]
    windows, steps = list(inspection.windows_of([WALK])), list(inspection.steps_of([WALK]))
    assert [(round(w.end_s, 3), w.walking) for w in windows] == [
        (event["t"], event["walking"]) for event in of_type(events, "window")
    ]
    assert [(round(s.t, 3), round(s.length_m, 4)) for s in steps] == [
        (event["t"], event["length_m"]) for event in of_type(events, "step")
    ]
