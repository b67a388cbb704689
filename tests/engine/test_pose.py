import numpy as np
import pytest

from gaitstream.gait.surroundings import HeldValue
from gaitstream_client.simulate import simulate_walk
from support.tracking import of_type, track


def poses(samples):
    return [window["pose"] for window in of_type(track(samples)[0], "window")]


@pytest.mark.parametrize("pose", ["texting", "calling", "swinging", "pocket"])
def test_each_pose_is_named_in_the_dark_and_kept_at_a_halt(pose):
    walk = simulate_walk(30, pose=pose, rest_s=8).samples._replace(light=np.array([[0.0, 0.0]]))
    assert set(poses(walk)[9:]) == {pose}


def test_a_pose_is_reported_only_when_it_changes():
    events, summary = track(simulate_walk(20, pose="texting").samples)
    assert [(event["t"], event["pose"]) for event in of_type(events, "pose")] == [(0.6, "texting")]
    assert summary["pose_s"] == {"texting": pytest.approx(20, abs=0.6)}


@pytest.mark.parametrize(
    ("pose", "sensor", "agreeing", "contrary"),
    [("pocket", "light", 0.0, 5000.0), ("pocket", "proximity", 0.0, 5.0), ("texting", "proximity", 5.0, 0.0)],
)
def test_light_and_proximity_move_the_confidence(pose, sensor, agreeing, contrary):
    walk = simulate_walk(5, pose=pose, rest_s=0).samples

    def confidence(value):
        first = of_type(track(walk._replace(**{sensor: np.array([[0.0, value]])}))[0], "pose")[0]
        return first["confidence"] if first["pose"] == pose else 0

    assert confidence(agreeing) > confidence(contrary) + 0.05


@pytest.mark.parametrize("far_cm", [1.0, 3.0, 5.0, 8.0])
def test_proximity_holds_its_value_and_knows_the_sensors_own_far(far_cm):
    sensor = HeldValue()
    sensor.add(np.array([[1.0, far_cm], [2.0, np.nan], [3.0, 0.0]]))
    assert [sensor.is_near(t) for t in (0.5, 1.0, 2.5, 3.0, 1e6)] == [None, False, False, True, True]
