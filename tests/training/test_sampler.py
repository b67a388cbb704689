from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import torch

from gaitstream.gait.inspection import windows_of
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.activity import clips
from gaitstream_training.corpus.recordings import read_corpus
from gaitstream_training.fitting.loop import Optimiser, epochs, train_network
from gaitstream_training.fitting.sampler import draw, evened, read_spans, replay, served_windows
from gaitstream_training.fitting.variation import Motion
from gaitstream_training.identity.spans import gait_spans
from gaitstream_training.walking.step_periods import step_periods_s
from support.gaits import write_corpus


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    samples = simulate_walk(20, pose="pocket", cadence_spm=100, rest_s=0, seed=0).samples
    walks = [("s0", "train", "level", "pocket", samples)]
    return read_corpus(write_corpus(tmp_path_factory.mktemp("corpus"), walks))[0]


@pytest.fixture(scope="module")
def span(recording):
    (span,) = gait_spans([recording])
    return span


def test_sources_and_slow_recordings_can_be_left_out(recording):
    recordings = [recording, replace(recording, dataset="other"), replace(recording, rate_hz=5)]
    assert [span.recording for span in read_spans(recordings, "", without=["other"])] == [recording]


def test_runs_end_where_a_label_changes_and_keep_their_place(span):
    ticks = np.arange(len(span.signal))
    activity = np.select([ticks < 700, ticks < 800], ["level", "still"], "run")
    level, run = span._replace(labels={"speed_mps": ticks}).runs(200, activity=activity)
    assert (level.activity, len(level.signal), run.activity) == ("level", 700, "run")
    assert run.origin_s == pytest.approx(span.origin_s + 8)
    assert run.labels["speed_mps"].tolist() == ticks[800:].tolist()


@pytest.mark.parametrize("tempo", [0.7, 1.3])
def test_labels_follow_a_change_of_tempo(span, tempo):
    ones = np.ones(len(span.signal))
    labels = {"gait": 1.0 * (ones.cumsum() > 600), "period_s": 0.6 * ones, "speed_mps": 1.2 * ones}
    clip = replay(span._replace(labels=labels), 100, np.full(5000, tempo))
    assert len(clip.motion) == len(clip.labels["gait"]) == pytest.approx((len(ones) - 100) / tempo, abs=4)
    assert clip.labels["gait"].argmax() == pytest.approx(500 / tempo, abs=2)
    assert clip.labels["speed_mps"] == pytest.approx(1.2 * tempo)
    (window,) = served_windows(clip.motion.sampled(), [1000])
    heard_s = np.median(step_periods_s(window, np.zeros(len(window), bool))[0])
    assert clip.labels["period_s"] == pytest.approx(heard_s, rel=0.04)


def test_windows_are_those_that_the_engine_gives_its_models(recording):
    samples = recording.load().samples
    windows = list(windows_of([samples]))
    for served, ours in zip(windows[:4], served_windows(samples, range(250, 750, 125)), strict=True):
        assert np.array_equal(served.signal, ours)


def test_a_gait_keeps_what_came_before_it(span, monkeypatch):
    activity = np.where(np.arange(len(span.signal)) < 700, "level", "stairs_up")
    mixed = span._replace(labels={"activity": activity, "pose": np.full(len(activity), "pocket")})
    monkeypatch.setattr("gaitstream_training.fitting.sampler.read_spans", lambda *_: [mixed])
    level, stairs = clips.activity_spans([])
    assert (level.activity, stairs.activity) == ("level", "stairs_up")
    assert np.array_equal(level.signal, span.signal[:700])
    assert np.array_equal(stairs.signal, span.signal[700 - clips.LEAD_TICKS :])


@pytest.mark.parametrize(("natural_hz", "gain"), [(100, 1), (1.8, 2**0.5), (0.2, 0.11)])
def test_an_arm_passes_on_the_bounce_as_a_damped_spring_does(natural_hz, gain):
    vectors = np.zeros((2000, 3, 3))
    vectors[:, 0, 1:], vectors[:, 1, 2] = np.sin(2 * np.pi * 1.8 * np.arange(2000) / 100)[:, None], 1
    sprung = Motion(vectors, True).sprung(natural_hz, 0.5, 0.4)
    _, level, vertical = sprung.vectors[1000:, 0].std(axis=0) * 2**0.5
    assert (vertical, level) == pytest.approx((gain, 0.4 * gain), rel=0.04)


def test_groups_are_evened_and_drawn_by_weight():
    assert evened([1, 3, 16], "aab").tolist() == [0.25, 0.75, 1]
    assert evened([1, 3, 16], "aab", 0.5).tolist() == [0.5, 1.5, 4]
    drawn = list(islice(draw("abc", np.array([1.0, 0, 3]), np.random.default_rng(0)), 2000))
    assert "b" not in drawn and drawn.count("c") == pytest.approx(1500, abs=60)


@pytest.mark.parametrize("count", [3, 8, 10])
def test_an_epoch_shows_every_row_in_full_batches(count):
    torch.manual_seed(0)
    batches = torch.stack(list(islice(epochs(count, 4), -(-count // 4))))
    assert batches.shape[1] == 4 and batches.unique().tolist() == list(range(count))


def test_the_loop_can_be_plain_adam():
    torch.manual_seed(0)
    ours, theirs, rows = torch.nn.Linear(3, 1), torch.nn.Linear(3, 1), 10 * torch.randn(20, 8, 3)
    theirs.load_state_dict(ours.state_dict())
    plain = Optimiser(1e-3, one_cycle=False, weight_decay=0, max_gradient=None, half_precision=False)
    train_network(ours, lambda batch: ours(batch).square().mean(), iter(rows), len(rows), "", plain)
    adam = torch.optim.Adam(theirs.parameters())
    for batch in rows:
        adam.zero_grad()
        theirs(batch).square().mean().backward()
        adam.step()
    assert torch.allclose(ours.weight, theirs.weight, atol=1e-6) and not ours.training
