from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from gaitstream.dsp.channels import ACC, CHANNELS, GYRO, HAS_GYRO
from gaitstream.dsp.front import trace
from gaitstream.errors import BundleError, InputError
from gaitstream.gait.methods import step_detector
from gaitstream.gait.tracker import Tracker
from gaitstream.gait.walking.guo import RECENT_MOTION, motion_energy
from gaitstream.inference.bundle import load_bundle
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.fitting.bundles import write_bundle
from gaitstream_training.recognisers import fit_plain_steps
from gaitstream_training.walking.guo import fit_thresholds
from support.mixed_corpus import POSES
from support.tracking import altered


@pytest.fixture(scope="module")
def bundle(train_split, tmp_path_factory):
    return write_bundle(tmp_path_factory.mktemp("steps"), [fit_plain_steps(train_split)], base=load_bundle())


def detector(bundle, height_sds=0.25, max_step_hz=3.0):
    rules = {pose: {"height_sds": height_sds, "max_step_hz": max_step_hz} for pose in POSES}
    return step_detector(altered(bundle, "steps", settings={"poses": rules}))


def bouncing(column, step_hz, ticks=1000):
    """One column oscillates, with its peaks at whole periods."""
    rows = np.zeros((ticks, CHANNELS), np.float32)
    rows[:, column] = 9.8 + np.cos(2 * np.pi * step_hz * np.arange(ticks) / 100)
    rows[:, HAS_GYRO] = 1
    return rows


def test_motion_energy_is_equation_1():
    rows = np.random.default_rng(0).normal(3, 1, (375, CHANNELS)).astype(np.float32)
    state = np.zeros(1, RECENT_MOTION)
    motion_energy(state, rows[:250])
    spans = rows[-240:].reshape(4, 60, CHANNELS)
    energies = spans[:, :, :3].var(axis=1).sum(axis=1) + 9.8 * (spans[:, :, 3:6] ** 2).mean(axis=1).sum(
        axis=1
    )
    assert motion_energy(state, rows[250:]) == pytest.approx(np.median(energies), rel=1e-5)


def test_the_thresholds_enclose_the_walks():
    energy = np.array([0.1, 0.2, 2, 3, 4, 5, 6, 50, 60])
    walking = np.array([0, 0, 1, 1, 0, 1, 1, 0, 0], bool)
    fitted = fit_thresholds(SimpleNamespace(energy=energy, walking=walking))
    assert (fitted.min_energy, fitted.max_energy) == pytest.approx((1.1, 28))


def test_steps_are_the_peaks_of_scipys_butterworth_less_its_delay(bundle):
    rows = trace(simulate_walk(12, pose="texting", rest_s=0).samples)[0].signal
    size = np.hypot(rows[:, ACC + 1], rows[:, ACC + 2]).astype(float)
    low = signal.sosfilt(signal.butter(10, 3, fs=100, output="sos"), size - size[0])
    peaks = signal.find_peaks(low, height=low.mean() + 0.25 * low.std())[0]
    found = detector(bundle).detect(rows, "texting")
    assert found[-15:] == (peaks[-15:] - 36).tolist()


def test_step_times_are_corrected_for_the_filter(bundle):
    found = np.array(detector(bundle).detect(bouncing(ACC + 2, 2.0), "pocket"))
    assert len(found) > 15
    assert np.abs((found[2:] + 25) % 50 - 25).max() <= 2


@pytest.mark.parametrize(
    ("column", "seen_in"),
    [
        (ACC, {"calling", "pocket", "other", None}),
        (ACC + 2, {"texting", "pocket", "other", None}),
        (GYRO + 2, {"swinging"}),
    ],
)
def test_each_pose_follows_its_own_signal(bundle, column, seen_in):
    rows = bouncing(column, 2.0)
    assert {pose for pose in (*POSES, "other", None) if detector(bundle).detect(rows, pose)} == seen_in


def test_swinging_without_a_gyroscope_follows_the_acceleration(bundle):
    rows = bouncing(ACC, 2.0)
    rows[:, HAS_GYRO] = 0
    assert detector(bundle).detect(rows, "swinging") == detector(bundle).detect(rows, "pocket") != []


def test_peaks_too_close_or_too_far_apart_are_not_steps(bundle):
    assert detector(bundle).detect(bouncing(ACC, 0.4, 3000)[125:], "pocket") == []
    assert np.diff(detector(bundle, max_step_hz=2).detect(bouncing(ACC, 2.5), "pocket")).min() > 50


def test_hops_give_the_steps_of_the_whole(bundle):
    rows, hopping = bouncing(ACC, 1.7), detector(bundle)
    found = [tick for hop in np.split(rows, [250, 375, 375, 500, 990]) for tick in hopping.detect(hop, None)]
    assert found == detector(bundle).detect(rows, None) != []


@pytest.mark.parametrize("pose", ["texting", "pocket"])
def test_the_engine_serves_it_across_a_restore(bundle, pose):
    walk = simulate_walk(30, pose=pose, seed=77)
    whole = Tracker(models=bundle)
    expected = whole.feed(walk.samples) + whole.finish()
    events, tracker = [], Tracker(models=bundle)
    for frame in walk.samples.frames(4.1):
        events += tracker.feed(frame)
        tracker = Tracker.restore(tracker.save(), models=bundle)
    assert events + tracker.finish() == expected
    assert whole.summary()["steps"] == pytest.approx(len(walk.step_times_s), abs=5)


def test_fitting_without_step_counts_says_what_there_is(train_split):
    with pytest.raises(InputError, match=r"true_steps.*level, other") as caught:
        fit_plain_steps([replace(recording, true_steps=None) for recording in train_split])
    assert caught.value.code == "missing_labels"


@pytest.mark.parametrize("change", [{"kind": "future"}, {"settings": {"poses": {}}}])
def test_a_model_that_cannot_be_served_is_refused(bundle, change):
    with pytest.raises(BundleError, match="train the bundle again"):
        step_detector(altered(bundle, "steps", **change))
