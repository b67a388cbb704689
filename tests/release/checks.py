"""What must hold of stored data whichever models are shipped, and whatever fields have been added."""

import json
from itertools import pairwise

import pytest

from gaitstream import Samples
from support.tracking import of_type

STEPS_OFF = 2


def stored_walk(stored, name):
    return Samples.from_mapping(json.loads((stored / f"{name}.json").read_text()))


def as_released(new, old):
    """`new` without the fields that `old` does not have."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {name: as_released(value, old[name]) for name, value in new.items() if name in old}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(as_released, new, old))
    return new


def assert_one_walk(events, summary, true_steps):
    """These are the events of one unbroken walk, with nothing lost or doubled, and the summary is theirs."""
    assert [event["id"] for event in events] == list(range(len(events)))
    steps = of_type(events, "step")
    assert [step["count"] for step in steps] == list(range(1, summary["steps"] + 1))
    assert summary["steps"] == pytest.approx(true_steps, abs=STEPS_OFF)
    # The simulated walker takes a step every 0.55 s. The release found a walk's first step twice.
    assert all(0.3 < after["t"] - step["t"] < 0.8 for step, after in pairwise(steps[2:]))
    assert summary["distance_m"] == pytest.approx(sum(step["length_m"] for step in steps), abs=0.1)
    assert [bout["steps"] for bout in of_type(events, "bout")] == [summary["steps"]]
    assert (summary["bouts"], summary["gap_s"], summary["dropped_rows"]) == (1, 0, 0)
    assert summary["duration_s"] == pytest.approx(36, abs=0.1)
