"""What real phones and loggers get wrong: gaps, timestamps, units and impossible values."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitstream import Samples, Tracker
from gaitstream.dsp.front import trace
from gaitstream.errors import InputError, StateError
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.fitting.variation import Motion
from support.tracking import codes, of_type, shifted, track

WALK, TRUE_TIMES_S = simulate_walk(30)
ACC, GYRO = WALK[:2]
YEAR_S = 365 * 86400.0


def changed(row, column, value):
    acc = ACC.copy()
    acc[row, column] = value
    return acc


SPOILT = {
    "leading zero vectors": changed(slice(150), slice(1, 4), 0),
    "zero vectors in mid-walk": changed(slice(1000, 1020), slice(1, 4), 0),
    "a spike": changed(1500, 2, 5000),
    "doubled rows": np.repeat(ACC, 2, axis=0),
    "a first row a year earlier": changed(0, 0, -YEAR_S),
    "a first row a year later": changed(0, 0, YEAR_S),
    "a row a year later": changed(1500, 0, YEAR_S),
    "a row at time zero": changed(1500, 0, 0),
    "time stepping back": changed(slice(5, None, 50), 0, ACC[4::50, 0] - 0.002),
    "five seconds sent twice": np.concatenate([ACC[:1500], ACC[1000:]]),
    "values that are not finite": changed(slice(0, None, 40), 1, np.nan),
    "times that are not finite": changed(slice(0, None, 40), 0, np.inf),
}


@pytest.mark.parametrize("name", SPOILT)
def test_bad_rows_are_dropped_counted_and_cost_no_steps(name):
    samples = Samples(SPOILT[name], GYRO)
    for frames in ([samples], samples.frames(0.25)):
        _, summary = track(*frames)
        assert summary["steps"] == pytest.approx(len(TRUE_TIMES_S), abs=1)
        assert summary["duration_s"] == pytest.approx(30, abs=1.6)
        assert (codes(summary), summary["dropped_rows"] > 0) == (["dropped_rows"], True)


@pytest.mark.parametrize("rate_hz", [15, 31.25, 47, 80, 118, 256, 1000])
def test_the_rate_is_measured_from_times_rounded_to_a_millisecond(rate_hz):
    walk = simulate_walk(30, rate_hz=rate_hz).samples
    for rows in walk[:2]:
        rows[:, 0] = rows[:, 0].round(3)
    _, summary = track(walk)
    assert summary["rate_hz"] == pytest.approx(rate_hz, rel=0.002)
    assert (summary["steps"], codes(summary)) == (pytest.approx(len(TRUE_TIMES_S), abs=1), [])


def test_bursts_of_equal_times_keep_their_steps():
    acc, gyro = ACC.copy(), GYRO.copy()
    acc[:, 0] = gyro[:, 0] = np.arange(len(acc)) // 20 * 0.2
    _, summary = track(Samples(acc, gyro))
    assert (summary["steps"], codes(summary)) == (pytest.approx(len(TRUE_TIMES_S), abs=1), [])


@pytest.mark.parametrize("gap_s", [0.8, 60, 600, 3600, YEAR_S])
def test_a_gap_ends_the_bout_and_holds_no_events(gap_s):
    walk = simulate_walk(15, rest_s=0)
    events, summary = track(walk.samples, shifted(walk.samples, 15 + gap_s))
    assert (summary["bouts"], codes(summary)) == (2, ["gap"])
    assert summary["steps"] == pytest.approx(2 * len(walk.step_times_s), abs=2)
    assert (summary["duration_s"], summary["gap_s"]) == pytest.approx((30, gap_s), abs=0.03)
    assert not [event for event in events if 15 < event["t"] < 15 + gap_s]


def test_counting_goes_on_when_the_phones_clock_restarts():
    frames = list(Samples.concatenate([shifted(WALK, 1.7e9), WALK]).frames(0.25))
    assert max(np.ptp(frame.acc[:, 0]) for frame in frames) < 0.26
    _, summary = track(*frames)
    assert summary == track(Samples.concatenate(frames))[1]
    assert summary["steps"] == pytest.approx(2 * len(TRUE_TIMES_S), abs=1)
    assert set(codes(summary)) == {"clock_reset"}


def test_a_few_rows_dated_ahead_do_not_shut_out_the_rest():
    _, summary = track(Samples(changed(slice(1000, 1003), 0, ACC[1000:1003, 0] + 30)))
    assert summary["steps"] == pytest.approx(len(TRUE_TIMES_S), abs=2)


def test_a_phone_that_dozes_after_a_walk_is_not_refused():
    dozing = np.column_stack([31 + np.arange(5000), np.tile(ACC[-1, 1:], (5000, 1))])
    assert track(WALK, Samples(dozing))[1]["steps"] == pytest.approx(len(TRUE_TIMES_S), abs=1)


@pytest.mark.parametrize("cadence_spm", [100, 130, 170])
def test_a_swinging_arm_is_refused_in_g_and_accepted_without_gravity(cadence_spm):
    walk = simulate_walk(15, pose="swinging", cadence_spm=cadence_spm, rest_s=0).samples
    with pytest.raises(InputError, match="in g"):
        track(Samples(walk.acc / [1, 9.81, 9.81, 9.81]))
    assert codes(track(Motion.from_signal(trace(walk)[0].signal).sampled(gravity=False))[1]) == ["no_gravity"]


@pytest.mark.parametrize(
    ("scale", "offset", "code", "words"),
    [
        ([1, *[1 / 9.81] * 3], 0, "wrong_acceleration_unit", "in g"),
        ([1, *[1000] * 3], 0, "wrong_acceleration_unit", "raw counts"),
        ([1e3, 1, 1, 1], 1.7e12, "wrong_time_unit", "milliseconds"),
        ([1e9, 1, 1, 1], 5e13, "wrong_time_unit", "nanoseconds"),
        ([1e9, 1, 1, 1], 1.7e18, "wrong_time_unit", "nanoseconds"),
        ([1 / 60, 1, 1, 1], 0, "wrong_time_unit", "another unit"),
        ([100, 1, 1, 1], 1.7e9, "wrong_time_unit", "rate is too low"),
    ],
)
@pytest.mark.parametrize("rest_s", [0, 3])
def test_wrong_units_are_refused_before_any_step(scale, offset, code, words, rest_s):
    acc = simulate_walk(6.7, rest_s=rest_s).samples.acc * scale + [offset, 0, 0, 0]
    tracker, events = Tracker(), []
    with pytest.raises(InputError, match=words) as refusal:
        for rows in np.array_split(acc, 30):
            events += tracker.feed({"acc": rows})
        assert "another unit" in words  # crowded rows could yet prove to be a backlog
        tracker.finish()
    assert (refusal.value.code, of_type(events, "step")) == (code, [])
    with pytest.raises(InputError, match=words):
        tracker.finish()


def test_a_gentle_start_without_gravity_is_not_taken_for_g():
    acc = simulate_walk(20, pose="texting").samples.acc
    acc[:, 1:] -= acc[:, 1:].mean(axis=0)
    acc[:250, 1:] += np.column_stack([np.full(250, 1.1), 1.8 * np.sin(acc[:250, 0] * 9), np.zeros(250)])
    assert track(Samples(acc))[1]["steps"] > 20


def test_without_gravity_a_gyroscope_costs_no_steps():
    walk = simulate_walk(30, pose="swinging")
    samples = Motion.from_signal(trace(walk.samples)[0].signal).sampled(gravity=False)
    counts = [track(Samples(*sensors))[1]["steps"] for sensors in (samples[:2], samples[:1])]
    assert counts[0] == counts[1] > 0.8 * len(walk.step_times_s)


def test_a_gyroscope_in_degrees_is_ignored_with_a_warning():
    _, summary = track(Samples(ACC, GYRO * [1, 57.3, 57.3, 57.3]))
    assert summary["steps"] == pytest.approx(len(TRUE_TIMES_S), abs=1)
    assert "no_gyroscope" in codes(summary)


def test_acceleration_without_gravity_counts_steps_and_claims_no_pose():
    acc = simulate_walk(30, pose="texting").samples.acc
    acc[:, 1:] -= acc[:, 1:].mean(axis=0)
    events, summary = track(Samples(acc))
    assert summary["steps"] == pytest.approx(len(TRUE_TIMES_S), abs=2)
    assert ("no_gravity" in codes(summary), summary["pose_s"], of_type(events, "pose")) == (True, {}, [])


def test_five_hertz_is_warned_of_with_what_it_costs():
    warnings = track(simulate_walk(20, rate_hz=5).samples)[1]["warnings"]
    assert [w["code"] for w in warnings if "At 5 Hz a real walk usually loses" in w["message"]] == [
        "low_rate"
    ]


def test_three_hertz_is_refused():
    with pytest.raises(InputError, match="cannot be counted below") as caught:
        track(*simulate_walk(60, rate_hz=3).samples.frames(1.0))
    assert caught.value.code == "rate_too_low"


@pytest.mark.parametrize("rows", [0, 1, 3, 200])
def test_too_few_rows_give_an_empty_result_that_says_so(rows):
    _, summary = track(Samples(ACC[:rows]))
    assert (summary["steps"], summary["cadence_spm"], codes(summary)) == (0, None, ["too_short"])


def test_a_perfectly_still_phone_gives_finite_windows_and_no_steps():
    t = np.arange(1000) / 100
    events, summary = track(
        {"acc": np.outer(t, [1, 0, 0, 0]) + np.array([0, 0, 0, 9.81]), "gyro": np.outer(t, [1, 0, 0, 0])}
    )
    assert [(w["t"], w["walking"], w["p_walking"]) for w in of_type(events, "window")] == [
        (2.5 + 1.25 * i, False, 0) for i in range(6)
    ]
    assert (summary["steps"], codes(summary)) == (0, [])


@pytest.mark.parametrize(
    ("samples", "field"),
    [
        ({"acc": [[0, 1, 2]]}, "acc"),
        ({"acc": [[0.0]]}, "acc"),
        ({"acc": [[0, 1, 2, 3], [1]]}, "acc"),
        ({"gyro": "fast"}, "gyro"),
        ({"light": [1, 2]}, "light"),
        (Samples(np.zeros((5, 3))), "acc"),
        ([[0, 1, 2, 3]], "acc"),
    ],
)
def test_a_wrong_shape_is_named_and_changes_nothing(samples, field):
    tracker = Tracker()
    before = tracker.save()
    with pytest.raises(InputError, match=field):
        tracker.feed(samples)
    assert tracker.save() == before


def test_a_finished_stream_takes_no_more():
    tracker = Tracker()
    tracker.finish()
    assert tracker.finish() == []
    with pytest.raises(StateError, match="finished"):
        tracker.feed(WALK)


@given(
    st.lists(
        st.tuples(
            st.integers(0, 1), st.integers(0, 1199), st.integers(1, 80), st.integers(0, 3), st.floats()
        ),
        max_size=8,
    )
)
@settings(max_examples=300)
def test_no_values_break_the_engine_or_put_nan_in_its_output(damage):
    sensors = [rows[200:1400].copy() for rows in (ACC, GYRO)]
    for sensor, row, rows, column, value in damage:
        sensors[sensor][row : row + rows, column] = value
    tracker = Tracker()
    try:
        events = tracker.feed(Samples(*sensors, light=sensors[0][:, :2]))
        tracker = Tracker.restore(tracker.save())
        events += tracker.finish()
    except InputError as error:
        assert error.code in ("wrong_time_unit", "wrong_acceleration_unit")
    else:
        json.dumps([events, tracker.summary()], allow_nan=False)
        assert [event["id"] for event in events] == list(range(len(events)))
