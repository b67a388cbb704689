import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.dsp.channels import VERTICAL
from gaitstream.dsp.front import trace
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.fitting.variation import Motion, vary
from gaitstream_training.walking.step_periods import step_periods_s


def signal_of(samples):
    return trace(samples)[0].signal


@pytest.mark.parametrize("pose", ["texting", "swinging", "pocket"])
@pytest.mark.parametrize("cadence_spm", [60, 110, 180])
def test_the_offline_search_finds_the_step_period(pose, cadence_spm):
    signal = signal_of(simulate_walk(20, pose=pose, cadence_spm=cadence_spm, rest_s=0).samples)
    period_s, repeats = step_periods_s(signal, np.full(len(signal), cadence_spm > 150))
    assert np.median(period_s) == pytest.approx(60 / cadence_spm, rel=0.04)
    assert np.median(repeats) > 0.8


@pytest.mark.parametrize(
    "change",
    [
        Motion.mirrored,
        lambda motion: motion.turned(Rotation.from_rotvec([1, -2, 0.5])),
        lambda motion: motion.replayed(np.arange(0, len(motion) - 1, 0.7)),
        lambda motion: motion.handled(np.random.default_rng(1)),
    ],
)
def test_a_varied_gyroscope_still_agrees_with_gravity(change):
    _, up, gyro = change(
        Motion.from_signal(signal_of(simulate_walk(12, pose="swinging").samples))
    ).vectors.swapaxes(0, 1)
    turning = np.gradient(up, axis=0) * 100
    assert np.std(turning - np.cross(up, gyro)) < 0.2 * np.std(turning)


def test_a_motion_sent_again_gives_the_same_signal():
    signal = signal_of(simulate_walk(10).samples)
    again = signal_of(Motion.from_signal(signal).sampled())
    assert np.corrcoef(signal[: len(again), VERTICAL], again[:, VERTICAL])[0, 1] > 0.995


def test_random_phones_differ_in_rate_and_sensors():
    motion, rng = Motion.from_signal(signal_of(simulate_walk(10).samples)), np.random.default_rng(0)
    phones = [vary(motion, rng) for _ in range(40)]
    assert min(len(p.acc) for p in phones) < 250 and max(len(p.acc) for p in phones) > 990
    assert {bool(len(p.gyro)) for p in phones} == {True, False}
