"""The behaviour of the step detector, on simulated walks. Accuracy is in test_accuracy.py."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream import Samples, Tracker
from gaitstream.events import BoutEvent, PoseEvent, StepEvent, Summary, WindowEvent
from gaitstream.gait.walking.evidence import WalkingEvidence
from gaitstream_client.simulate import simulate_walk
from support.mixed_corpus import fidget
from support.tracking import of_type, shifted, track

POSES = ("texting", "calling", "swinging", "pocket")


@pytest.mark.parametrize(
    ("pose", "cadence_spm"),
    [*product(POSES, [42, 50, 75, 110, 140]), *product(["swinging", "pocket"], [170, 220])],
)
def test_every_pace_and_pose_is_counted_once(pose, cadence_spm):
    walk = simulate_walk(40, pose=pose, cadence_spm=cadence_spm)
    _, summary = track(walk.samples)
    assert summary["steps"] == pytest.approx(len(walk.step_times_s), abs=2)
    assert (summary["cadence_spm"], summary["bouts"]) == (pytest.approx(cadence_spm, rel=0.03), 1)


def test_steps_are_timed_at_the_heel_strike_not_after_a_filter():
    walk = simulate_walk(20, pose="texting")
    times_s = [step["t"] for step in of_type(track(walk.samples)[0], "step")]
    assert times_s == pytest.approx(walk.step_times_s, abs=0.08)


@pytest.mark.parametrize("pose", POSES)
def test_a_ten_step_walk_counts(pose):
    walk = simulate_walk(11.6, pose=pose)
    assert len(walk.step_times_s) == 10
    assert track(walk.samples)[1]["steps"] == pytest.approx(10, abs=1)


@pytest.mark.parametrize(
    ("first", "second"), [("pocket", "texting"), ("texting", "swinging"), ("calling", "pocket")]
)
def test_a_change_of_pose_in_mid_walk_keeps_the_count_and_the_bout(first, second):
    before, after = (simulate_walk(30, pose=pose) for pose in (first, second))
    events, summary = track(
        Samples(
            *(
                np.concatenate([a[:1500], b[1500:]])
                for a, b in zip(before.samples, after.samples, strict=True)
            )
        )
    )
    assert (summary["steps"], summary["bouts"]) == (pytest.approx(len(before.step_times_s), abs=1), 1)
    poses = {window["t"]: window["pose"] for window in of_type(events, "window")}
    assert (poses[12.5], poses[22.5]) == (first, second)


def test_the_angle_of_the_phone_does_not_change_the_count():
    walk = simulate_walk(20)
    for turn in Rotation.random(8, rng=0):
        turned = Samples(
            *(np.column_stack([rows[:, 0], turn.apply(rows[:, 1:])]) for rows in walk.samples[:2])
        )
        assert track(turned)[1]["steps"] == pytest.approx(len(walk.step_times_s), abs=1)


@pytest.mark.parametrize("cadence_spm", [70, 110, 170])
def test_steps_come_within_a_second_and_the_first_within_four(cadence_spm):
    tracker, delays_s = Tracker(), []
    for frame in simulate_walk(30, cadence_spm=cadence_spm).samples.frames(0.25):
        delays_s += [
            (step["t"], frame.acc[-1, 0] - step["t"]) for step in of_type(tracker.feed(frame), "step")
        ]
    assert max(delay_s for _, delay_s in delays_s) <= 4
    assert max(delay_s for t, delay_s in delays_s if 7 < t < 26) <= 1


def test_a_stop_ends_the_bout_while_the_stream_goes_on():
    walk, tracker = simulate_walk(20, rest_s=5), Tracker()
    events = tracker.feed(walk.samples) + tracker.feed(shifted(walk.samples, 20))
    bouts, steps = of_type(events, "bout"), of_type(events, "step")
    assert [bout["start"] for bout in bouts] == pytest.approx([5, 25], abs=0.6)
    assert [step["count"] for step in steps] == list(range(1, sum(bout["steps"] for bout in bouts) + 1))
    assert tracker.summary()["distance_m"] == pytest.approx(sum(step["length_m"] for step in steps), abs=0.01)


def test_fidgeting_counts_no_steps():
    assert [track(fidget(60, seed, 2.0))[1]["steps"] for seed in range(3)] == [0, 0, 0]


def test_events_have_the_documented_fields():
    events, summary = track(simulate_walk(20).samples)
    for kind, shape in {
        "window": WindowEvent,
        "step": StepEvent,
        "pose": PoseEvent,
        "bout": BoutEvent,
    }.items():
        assert {frozenset(event) for event in of_type(events, kind)} == {shape.__required_keys__}
    assert summary.keys() == Summary.__required_keys__
    assert sum(summary["activity_steps"].values()) == summary["steps"]


def test_a_walk_needs_more_evidence_after_a_long_ride_than_after_rest():
    rested, ridden = WalkingEvidence(), WalkingEvidence()
    for _ in range(60):
        rested.weigh(0.0, moving=False)
        ridden.weigh(0.01, moving=True)
    for verdict in (rested, ridden):
        verdict.weigh(0.99, moving=True)
    assert (rested.walking, ridden.walking) == (True, False)
    ridden.weigh(0.999, moving=True)
    rested.weigh(0.2, moving=True)
    assert (rested.walking, ridden.walking) == (True, True)
