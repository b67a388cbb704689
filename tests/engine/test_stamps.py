"""Rows stamped on arrival, backlogs and clocks that are set back. The walk is simulated."""

import numpy as np
import pytest

from gaitstream import Samples, Tracker
from gaitstream.dsp.stamps import MAX_WAITING_ROWS
from gaitstream.errors import InputError
from support.stamps import FAULTS, restamped
from support.tracking import codes, of_type, track
from support.wire import walk

WALK = walk(40, start_s=1000.0, turns=((24, 90),))
_, WHOLE = track(WALK)


def as_measured(samples, frame_rows):
    """Frames as a phone makes them: by when the rows were measured, whatever their stamps say."""
    return [
        Samples(*(rows[at : at + frame_rows] for rows in samples))
        for at in range(0, len(samples.acc), frame_rows)
    ]


@pytest.mark.parametrize("fault", FAULTS)
def test_it_costs_a_step_at_most_however_the_rows_are_cut(fault):
    samples = restamped(WALK, fault)
    events, summary = track(samples)
    assert summary["steps"] == pytest.approx(WHOLE["steps"], abs=1)
    assert summary["duration_s"] == pytest.approx(40, abs=0.5)
    assert summary["distance_m"] == pytest.approx(WHOLE["distance_m"], rel=0.03)
    assert [turn["angle_deg"] for turn in of_type(events, "turn")] == [pytest.approx(90, abs=10)]
    assert codes(summary) == ["clock_reset" if "set back" in fault else "stamped_on_arrival"]
    for frames in (samples.frames(0.25), as_measured(samples, 25), as_measured(samples, 171)):
        tracker, again = Tracker(), []
        for number, frame in enumerate(frames):
            again += tracker.feed(frame)
            tracker = Tracker.restore(tracker.save()) if number % 3 else tracker
        assert (again + tracker.finish(), tracker.summary()) == (events, summary)


@pytest.mark.parametrize("repeated_s", [1, 5, 19])
def test_rows_that_are_sent_again_are_no_new_clock(repeated_s):
    twice = Samples(*(np.concatenate([rows[:2000], rows[2000 - 100 * repeated_s :]]) for rows in WALK))
    for frames in ([twice], as_measured(twice, 25)):
        summary = track(*frames)[1]
        assert (summary["steps"], summary["bouts"], codes(summary)) == (WHOLE["steps"], 1, ["dropped_rows"])


def test_a_burst_that_was_lost_is_a_gap():
    bursts = restamped(WALK, "bursts of 2 s")
    summary = track(Samples(*(np.delete(rows, slice(1000, 1200), axis=0) for rows in bursts[:2])))[1]
    assert (summary["gap_s"], summary["duration_s"]) == pytest.approx((2, 38), abs=0.3)


@pytest.mark.parametrize(("rate_hz", "on_s"), [(100, 1), (400, 3), (1000, 2)])
def test_a_sensor_that_is_on_only_at_times_is_not_spread_over_its_pauses(rate_hz, on_s):
    acc = walk(40, rate_hz=rate_hz).acc
    summary = track(Samples(acc[acc[:, 0] % 10 < on_s]))[1]
    assert summary["duration_s"] == pytest.approx(4 * on_s, abs=0.1)


def test_rows_that_wait_are_bounded():
    tracker = Tracker()
    with pytest.raises(InputError, match="times"):
        for second in range(2 + MAX_WAITING_ROWS // 100):
            tracker.feed(Samples(WALK.acc[:100] * [1e-4, 1, 1, 1] + [1e-4 * second, 0, 0, 0]))


@pytest.mark.parametrize("fault", ["like g", "too large", "no times"])
def test_no_verdict_rests_on_the_first_two_seconds(fault):
    acc = WALK.acc.copy()
    if fault == "like g":
        acc[:200, 1:] /= 9.81
    elif fault == "too large":
        acc[:200, 1:] *= 1000
    else:
        acc[:200, 0] = np.arange(200) - 300.0
    assert track(*as_measured(Samples(acc), 25))[1]["steps"] == pytest.approx(WHOLE["steps"], abs=1)
