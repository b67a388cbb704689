from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import torch

from gaitstream.dsp.channels import VERTICAL
from gaitstream.gait.inspection import windows_of
from gaitstream.gait.window import CONTEXT_TICKS
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.corpus.recordings import read_corpus
from gaitstream_training.fitting.body import CLIP_WINDOWS, body_windows, gait_spans, mixed_batches
from gaitstream_training.fitting.loop import Optimiser, epochs, train_network
from gaitstream_training.fitting.sampler import draw, evened, random_clip, read_spans, replay, served_windows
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


def test_a_window_from_mid_stream_is_spared_the_filters_start(span, monkeypatch):
    seen = []
    monkeypatch.setattr(
        "gaitstream_training.fitting.body.vary", lambda m, *_, **__: seen.append(m) or m.sampled()
    )
    for start in range(600, 720, 20):
        body_windows(replay(span, start, np.ones(500)).motion, np.random.default_rng(0), gyro=True)
        (window,) = served_windows(seen[-1].sampled(), [CONTEXT_TICKS])
        true = span.signal[start + 1 : start + 1 + CONTEXT_TICKS, VERTICAL]
        assert np.std((window[:, VERTICAL] - true)[5:]) < 0.1 * true.std()


@pytest.mark.parametrize("after_gap", [False, True])
@pytest.mark.parametrize("gyro", [False, True])
def test_body_windows_have_rotation_only_when_asked(span, gyro, after_gap):
    rng = np.random.default_rng(0)
    for ticks in (390, 750) * 5:
        windows = body_windows(random_clip(span, ticks, 1.1, rng).motion, rng, gyro=gyro, after_gap=after_gap)
        assert windows.shape == (CLIP_WINDOWS, 8, 200)
        assert windows[:, 4:].any(axis=(1, 2)).tolist() == [gyro] * CLIP_WINDOWS


def test_groups_are_evened_and_drawn_by_weight():
    assert evened([1, 3, 16], "aab").tolist() == [0.25, 0.75, 1]
    assert evened([1, 3, 16], "aab", 0.5).tolist() == [0.5, 1.5, 4]
    drawn = list(islice(draw("abc", np.array([1.0, 0, 3]), np.random.default_rng(0)), 2000))
    assert "b" not in drawn and drawn.count("c") == pytest.approx(1500, abs=60)


def test_mixed_batches_keep_each_window_with_its_target():
    torch.manual_seed(0)

    def clips():
        targets = torch.rand(4)
        return targets[:, None] + torch.arange(CLIP_WINDOWS), targets

    batches = list(islice(mixed_batches(clips, np.random.default_rng(0)), 200))
    assert all(torch.allclose(windows % 1, targets, atol=1e-5) for windows, targets in batches)
    assert len({windows[0].item() for windows, _ in batches}) == 200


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
