from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream import Tracker
from gaitstream.dsp.front import trace
from gaitstream.dsp.posture import ALL_FEATURES, FEATURES
from gaitstream.gait.pose import PoseClassifier
from gaitstream.inference.bundle import load_bundle
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.corpus.recordings import Contents, Recording
from gaitstream_training.pose.fitting import fit_pose, pose_spans
from gaitstream_training.scoring.studies import bundle_with
from support.tracking import of_type, track

POSES = ("texting", "calling", "swinging", "pocket")


class Simulated(Recording):
    def load(self):
        samples = simulate_walk(40, pose=self.name, rest_s=0).samples
        activity, pose = (np.full(len(samples.acc), label) for label in (self.activity, self.pose))
        return Contents(samples, activity, pose, None, None)


def recording(motion, pose, dataset="simulated", activity="level"):
    return Simulated(None, dataset, motion, "s1", "train", "", 100, 40, activity, pose, "", *[None] * 4)


@pytest.fixture(scope="module")
def models():
    """The belt is a body sensor that moves like a steady hand, and lies at that hand's angle."""
    recordings = [recording(pose, pose) for pose in POSES] + [recording("texting", "waist", "sisfall")]
    return bundle_with([fit_pose(recordings)], load_bundle())


@pytest.mark.parametrize("cadence_spm", [60, 110])
@pytest.mark.parametrize("pose", POSES)
def test_a_fitted_model_names_each_pose_at_any_pace(models, pose, cadence_spm):
    walk = simulate_walk(15, pose=pose, cadence_spm=cadence_spm, rest_s=0, seed=1).samples
    assert {window["pose"] for window in of_type(track(walk, models=models)[0], "window")[3:]} == {pose}


def test_a_body_sensor_teaches_the_angle_of_a_belt_holder(models):
    walk = simulate_walk(15, pose="texting", rest_s=0, seed=1).samples
    up = trace(walk)[0].signal[:, :3].mean(axis=0)
    turn = Rotation.align_vectors([[1, 0, 0]], [up])[0]
    for rows in (walk.acc, walk.gyro):
        rows[:, 1:] = turn.apply(rows[:, 1:])
    assert of_type(track(walk, models=models)[0], "window")[-1]["pose"] == "other"


def test_poses_do_not_depend_on_chunks_or_on_saving(models):
    first, second = (simulate_walk(8, pose=POSES[i], rest_s=1, start_s=8 * i).samples for i in (0, 1))
    walk = type(first).concatenate([first, second])
    tracker, events = Tracker(models=models), []
    for frame in walk.frames(0.7):
        events += tracker.feed(frame)
        tracker = Tracker.restore(tracker.save(), models=models)
    assert events + tracker.finish() == track(walk, models=models)[0]


def test_a_model_whose_input_is_not_its_listed_features_is_refused(models):
    model = models.models["pose"]
    assert model.settings["features"] == list(ALL_FEATURES)
    with pytest.raises(ValueError, match="other features"):
        PoseClassifier(replace(model, settings={"features": list(FEATURES)}))


def test_a_thigh_sensor_and_a_resting_belt_do_not_teach_other():
    assert not pose_spans(
        [recording("pocket", "other", "daphnet"), recording("texting", "waist", activity="still")]
    )


def test_sides_are_learnt_from_one_side_and_its_mirror_image():
    recordings = [recording("texting", "texting"), replace(recording("calling", "calling"), side="right")]
    sided = bundle_with([fit_pose(recordings, sides=True)], load_bundle())
    walk = simulate_walk(10, pose="calling", rest_s=0, seed=1).samples
    assert of_type(track(walk, models=sided)[0], "pose")[-1]["side"] == "right"
    walk.acc[:, 1] *= -1
    walk.gyro[:, 2:] *= -1
    assert of_type(track(walk, models=sided)[0], "pose")[-1]["side"] == "left"
