import subprocess
import sys
from pathlib import Path

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitstream import Samples, Tracker
from gaitstream.errors import StateError
from gaitstream.gait import saved
from gaitstream_client.simulate import simulate_walk
from support.tracking import codes, of_type, shifted, track, troubled_walk

WALK = troubled_walk()
CUTS = st.lists(st.floats(0, 30) | st.integers(0, 3000).map(lambda tick: tick / 100), max_size=60).map(sorted)


@pytest.fixture(scope="module")
def unbroken():
    events, summary = track(WALK, height_m=1.8)
    assert {event["type"] for event in events} == {"window", "step", "pose", "bout", "warning"}
    assert set(codes(summary)) == {"dropped_rows", "gap", "no_gyroscope"}
    return events, summary


def cut(samples, times_s):
    parts = [np.split(rows, np.searchsorted(rows[:, 0], times_s)) for rows in samples]
    return [Samples(*frame) for frame in zip(*parts, strict=True)]


@given(CUTS)
@settings(max_examples=60)
def test_any_cutting_gives_the_same_events(unbroken, times_s):
    assert track(*cut(WALK, times_s), height_m=1.8) == unbroken


def test_one_row_at_a_time_gives_the_same_events(unbroken):
    assert track(*cut(WALK, WALK.acc[:, 0]), height_m=1.8) == unbroken


@given(CUTS)
@settings(max_examples=30)
def test_a_save_and_restore_at_any_frame_gives_the_same_events(unbroken, times_s):
    tracker, events = Tracker(height_m=1.8), []
    for frame in cut(WALK, times_s):
        events += tracker.feed(frame)
        tracker = Tracker.restore(tracker.save())
    assert (events + tracker.finish(), tracker.summary()) == unbroken


def test_another_process_continues_a_saved_stream(unbroken):
    tracker = Tracker(height_m=1.8)
    events = tracker.feed(cut(WALK, [8.0])[0])
    script = (
        "import sys, orjson, gaitstream; from support.tracking import troubled_walk;"
        "t = gaitstream.Tracker.restore(sys.stdin.buffer.read());"
        "rest = gaitstream.Samples(*(rows[rows[:, 0] >= 8] for rows in troubled_walk()));"
        "sys.stdout.buffer.write(orjson.dumps(t.feed(rest) + t.finish()))"
    )
    tests = Path(__file__).parent.parent
    rest = subprocess.run(
        [sys.executable, "-c", script], input=tracker.save(), capture_output=True, check=True, cwd=tests
    )
    assert events + orjson.loads(rest.stdout) == unbroken[0]


@pytest.mark.parametrize("lag_s", [0.4, -3.0])
def test_a_gyroscope_that_comes_late_or_early_changes_nothing(lag_s):
    walk, times_s = simulate_walk(20).samples, np.arange(-3, 24, 0.1)
    frames = [
        Samples(a.acc, g.gyro) for a, g in zip(cut(walk, times_s), cut(walk, times_s - lag_s), strict=True)
    ]
    late, whole = (of_type(track(*parts)[0], "step") for parts in (frames, [walk]))
    assert [step["t"] for step in late] == pytest.approx([step["t"] for step in whole], abs=0.01)


def test_a_gyroscope_that_stops_never_stalls_the_stream():
    walk, tracker = simulate_walk(20).samples, Tracker()
    for frame in Samples(walk.acc, walk.gyro[:500]).frames(0.25):
        tracker.feed(frame)
        assert frame.acc[-1, 0] - tracker.time_s < 0.65


def test_the_clocks_origin_does_not_matter():
    walk = simulate_walk(15).samples
    near, far = (of_type(track(shifted(walk, by_s))[0], "step") for by_s in (0, 1.7e9 + 0.1234))
    assert [step["t"] - 1.7e9 - 0.1234 for step in far] == pytest.approx(
        [step["t"] for step in near], abs=0.002
    )


def test_the_state_stays_small_whatever_is_sent():
    tracker, t = Tracker(), np.arange(100_000) / 100
    tracker.feed(simulate_walk(600).samples)
    walked = len(tracker.save())
    tracker.feed({"gyro": np.column_stack([600 + t] * 4), "light": np.column_stack([600 + t, t])})
    assert (walked < 10_000, len(tracker.save()) < 100_000) == (True, True)


def test_a_state_saved_in_format_1_continues():
    """The file is the first 15 s of this simulated walk. It must open in every later release."""
    tracker = Tracker.restore(Path(__file__).with_name("simulated_state_v1.bin").read_bytes())
    walk, before = simulate_walk(30), tracker.summary()["steps"]
    events = tracker.feed(cut(walk.samples, [15.0])[1]) + tracker.finish()
    assert of_type(events, "step")[0]["count"] == before + 1 > 15
    assert tracker.summary()["steps"] == pytest.approx(len(walk.step_times_s), abs=1)
    assert (tracker.summary()["bouts"], codes(tracker.summary())) == (1, [])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda state: b"", "not a saved stream"),
        (lambda state: state[:4] + b"\x09" + state[5:], "format 9"),
        (lambda state: state[:-1], "damaged"),
        (lambda state: state[:90] + bytes([state[90] ^ 1]) + state[91:], "damaged"),
    ],
)
def test_a_state_that_cannot_be_read_is_refused(spoil, cause):
    with pytest.raises(StateError, match=cause):
        Tracker.restore(spoil(Tracker().save()))


@pytest.mark.parametrize(
    "kind", ["plain", "no gyroscope", "no gravity", "degrees", "violent", "just after a gap"]
)
def test_the_signal_is_saved_as_its_inputs_and_comes_back_to_the_bit(kind):
    acc, gyro = simulate_walk(20, rest_s=0).samples[:2]
    if kind == "no gyroscope":
        gyro = gyro[:-200]
    elif kind == "no gravity":
        acc[:, 1:] -= acc[:, 1:].mean(axis=0)
    elif kind == "degrees":
        gyro[-300:, 1:] = 20
    elif kind == "violent":
        acc[-300::9, 1:], acc[-299::9, 1:] = 159, -159
    elif kind == "just after a gap":
        acc[-40:, 0] += 5
    tracker = Tracker()
    tracker.feed(Samples(acc, gyro))
    state = tracker.save()
    assert "ring" not in saved.unpack(state)[1]["intake"]
    again = Tracker.restore(state)
    rows = 30 if "gap" in kind else None
    assert again._state.intake.ring[:rows].tobytes() == tracker._state.intake.ring[:rows].tobytes()
    assert again.save() == state
