"""Gait quality, on signals whose answers are known."""

import numpy as np
import pytest

from gaitstream import Samples
from gaitstream.dsp.channels import CHANNELS, VERTICAL
from gaitstream.dsp.regularity import regularity
from gaitstream.gait.quality import GaitQuality
from gaitstream.gait.window import Step, Stride
from gaitstream_client.simulate import simulate_walk
from support.tracking import of_type, track

QUALITY = ("step_time_cv", "step_regularity", "stride_regularity", "symmetry")
TICKS = np.arange(4000)


def vertical(values):
    signal = np.zeros((len(values), CHANNELS), np.float32)
    signal[:, VERTICAL] = values
    return signal


def bout_of(intervals_s, pose="texting"):
    bout = GaitQuality()
    for t in np.cumsum(intervals_s):
        bout.on_step(Step(float(t), 0.7, Stride(0.5, 5, 1.5, 2.5, 0, pose)))
    return bout


@pytest.mark.parametrize(("limp", "step"), [(0, 1), (0.5, 0.6)])
def test_a_limp_lowers_step_regularity_but_not_stride_regularity(limp, step):
    # A component at the stride's period changes sign after one step: (1 - limp²) / (1 + limp²) is left.
    values = np.sin(2 * np.pi * TICKS / 50) + limp * np.sin(2 * np.pi * TICKS / 100)
    assert regularity(vertical(values), 52.0) == pytest.approx((step, 1), abs=0.01)


def test_noise_of_equal_power_halves_both():
    values = np.sin(2 * np.pi * TICKS / 50) + np.random.default_rng(0).normal(0, 0.5**0.5, len(TICKS))
    assert regularity(vertical(values), 50.0) == pytest.approx((0.5, 0.5), abs=0.03)


def test_variability_is_each_foots_spread_over_the_mean_step_time():
    jitter_s = np.random.default_rng(0).normal(0, 0.02, 4000)
    assert bout_of(0.5 + jitter_s).on_bout()["step_time_cv"] == pytest.approx(0.04, abs=0.001)
    assert bout_of([0.4, 0.6] * 20).on_bout()["step_time_cv"] == pytest.approx(0, abs=1e-4)


def test_symmetry_is_the_ratio_of_the_regularities():
    bout = bout_of([0.5] * 20)
    bout.state.regularities = [2, 0.5 + 0.7, 0.9 + 0.7]
    quality = bout.on_bout()
    assert [quality[name] for name in QUALITY[1:]] == [0.6, 0.8, 0.75]


def test_stride_time_and_its_variability_ignore_a_limp():
    jitter_s = np.random.default_rng(0).normal(0, 0.02, 4000)
    quality = bout_of(np.tile([0.4, 0.6], 2000) + jitter_s, "pocket").on_bout()
    assert quality["stride_time_s"] == pytest.approx(1, abs=0.002)
    assert quality["stride_time_cv"] == pytest.approx(0.02 * 2**0.5, abs=0.001)


@pytest.mark.parametrize("pose", ["pocket", "swinging", None])
def test_one_foot_is_not_compared_with_the_other_from_a_limb_or_an_unknown_place(pose):
    bout = bout_of([0.5] * 20, pose)
    bout.state.regularities = [1, 0.3, 0.9]
    quality = bout.on_bout()
    assert [quality[name] for name in ("step_time_cv", "step_regularity", "symmetry")] == [None] * 3
    assert (quality["pose"], quality["stride_time_s"]) == (pose, 1)


def intervals_s(samples):
    times_s = [step["t"] for step in of_type(track(samples)[0], "step")][6:-2]
    return np.diff(times_s)[::2].mean(), np.diff(times_s)[1::2].mean()


def test_an_even_walk_has_even_steps_in_a_pocket():
    odd_s, even_s = intervals_s(simulate_walk(40, pose="pocket").samples)
    assert odd_s == pytest.approx(even_s, rel=0.03)


def test_a_limp_shows_in_the_step_times_of_a_steady_hand():
    walk = simulate_walk(40, pose="texting", cadence_spm=90)
    # Every other step comes 0.1 s late, so steps take 0.57 and 0.77 s in turn.
    late_s = walk.step_times_s + 0.1 * (np.arange(len(walk.step_times_s)) % 2)
    for rows in walk.samples[:2]:
        rows[:, 0] += np.interp(rows[:, 0], walk.step_times_s, late_s - walk.step_times_s)
    assert sorted(intervals_s(walk.samples)) == pytest.approx([0.567, 0.767], abs=0.04)


def test_a_short_bout_has_no_quality():
    (bout,) = of_type(track(simulate_walk(11).samples)[0], "bout")
    assert [bout[name] for name in QUALITY] == [None] * 4


def test_the_engine_sees_an_even_walk_and_a_limp():
    walk = simulate_walk(40, pose="texting")
    acc = walk.samples.acc.copy()
    side = np.cos(np.pi * np.interp(acc[:, 0], walk.step_times_s, np.arange(len(walk.step_times_s))))
    rest = acc[:200, 1:].mean(axis=0)
    acc[:, 1:] = rest + (acc[:, 1:] - rest) * (1 + 0.6 * side[:, None])
    (even,), (limping,) = (
        of_type(track(s)[0], "bout") for s in (walk.samples, Samples(acc, walk.samples.gyro))
    )
    assert even["step_time_cv"] == pytest.approx(0.015, abs=0.007)  # what the simulated walker is given
    assert min(even["stride_regularity"], even["symmetry"], limping["stride_regularity"]) > 0.9
    assert limping["symmetry"] < 0.8
