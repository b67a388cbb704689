"""What every named recogniser must do. The corpus is simulated and easy: this shows no accuracy."""

import numpy as np
import pytest

from gaitstream.dsp.front import trace
from gaitstream.gait.methods import walking_detector
from gaitstream.gait.tracker import Tracker
from gaitstream.inference.bundle import load_bundle
from gaitstream.samples import Samples
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.fitting.bundles import write_bundle
from gaitstream_training.recognisers import METHODS, check_method
from gaitstream_training.walking.casado.trainer import Trainer
from gaitstream_training.walking.casado.windows import draw, find_windows, read_windows
from gaitstream_training.walking.methods import CLASSIFIERS
from support.mixed_corpus import fidget

NAMES = [
    *METHODS,
    "cnn-a:plain",
    *(f"{family}:{name}" for family in ("sdtw-pam:10", "stack") for name in CLASSIFIERS if name != "rbf-svm"),
]


@pytest.fixture(scope="module")
def trainer(train_split):
    return Trainer(train_split, seed=0)


@pytest.fixture(scope="module")
def unseen(held_split):
    return read_windows(held_split, draw(held_split, find_windows(held_split, 1), 1000, 0, balanced=False))


@pytest.fixture(scope="module")
def stream():
    """A walk, a gap, and fidgeting."""
    walk, other = simulate_walk(16, pose="texting", seed=99), fidget(8, 99)
    for rows in other[:2]:
        rows[:, 0] += 20
    return Samples.concatenate([walk.samples, other]), len(walk.step_times_s)


@pytest.fixture(scope="module", params=NAMES)
def fitted(request, trainer, train_split, tmp_path_factory):
    method = check_method(request.param)
    learned = trainer.fit(method)
    model = learned.export(method, train_split)
    return learned, write_bundle(tmp_path_factory.mktemp("bundle"), [model], base=load_bundle())


def test_served_hop_by_hop_it_agrees_with_its_unexported_self(fitted, held_split, unseen):
    learned, bundle = fitted
    served = []
    for recording in held_split:
        recogniser = walking_detector(bundle)
        signal = trace(recording.load().samples)[0].signal
        hops = np.split(signal, range(250, len(signal) + 1, 125))[:-1]
        served += [recogniser.p_walking(rows, True) for rows in hops]
    expected = learned.p_walking(unseen)
    assert np.mean(np.isclose(served, expected, atol=0.01)) > 0.95  # float32 may break a tie otherwise
    assert np.mean((expected >= 0.5) == unseen.walking) > 0.85


def test_it_serves_a_stream_that_is_cut_up_and_moved(fitted, stream):
    _, bundle = fitted
    samples, true_steps = stream
    whole = Tracker(models=bundle)
    expected = whole.feed(samples) + whole.finish()
    events, tracker = [], Tracker(models=bundle)
    for frame in samples.frames(3.3):
        events += tracker.feed(frame)
        tracker = Tracker.restore(tracker.save(), models=bundle)
    assert events + tracker.finish() == expected
    assert whole.summary()["steps"] == pytest.approx(true_steps, abs=5)
    assert all(0 <= event["p_walking"] <= 1 for event in expected if event["type"] == "window")


def test_the_other_models_stay_the_shipped_ones(fitted):
    ours, shipped = fitted[1].manifest["models"], load_bundle().manifest["models"]
    assert ours.keys() == shipped.keys()
    assert [role for role in ours if ours[role] != shipped[role]] == ["walking"]
