from types import SimpleNamespace

import numpy as np
import pytest

from gaitstream.dsp.front import trace
from gaitstream.gait.length.ranges import half_width
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.fitting.variation import Motion
from gaitstream_training.length.spreads import Miss, fit_spread


def test_fitted_ranges_hold_nine_in_ten_new_errors_and_narrow_with_a_calibration():
    rng = np.random.default_rng(0)

    def misses(people):
        for person in range(people):
            speed_mps, own = rng.uniform(0.3, 1.5), rng.normal()
            recording = SimpleNamespace(person=f"s{person}", dataset="one", height_m=1.7, pose="pocket")
            for _ in range(2):
                error = np.hypot(0.05, 0.04 / speed_mps) * (0.95 * own + 0.3 * rng.normal())
                yield Miss(recording, error, speed_mps, 200)

    spread = fit_spread(list(misses(400)))
    held = [abs(m.error) < half_width(spread, m.speed_mps, m.steps, True, None) for m in misses(2000)]
    assert np.mean(held) == pytest.approx(0.9, abs=0.03)
    assert spread["calibrated_alike"] == pytest.approx(0.3 * 2**0.5, abs=0.08)


@pytest.fixture(scope="module")
def motion():
    return Motion.from_signal(trace(simulate_walk(12, pose="texting", rest_s=0).samples)[0].signal)


def test_shorter_steps_bounce_and_swing_less(motion):
    before, after = (m.vectors.std(axis=0).sum(axis=1) for m in (motion, motion.shortened(0.5, 2)))
    assert (after / before)[[0, 2]] == pytest.approx([0.25, 0.5], rel=0.1)


def test_a_limbs_swing_turns_up_as_its_gyroscope_says(motion):
    angles_rad = 0.4 * np.sin(np.arange(len(motion)) / 17)
    _, up, rate = motion.calmed(0).swung(angles_rad, 0.5, np.random.default_rng(0)).vectors.transpose(1, 0, 2)
    assert np.abs(rate).max() > 1
    np.testing.assert_allclose(100 * np.gradient(up, axis=0)[1:-1], np.cross(up, rate)[1:-1], atol=0.02)


def test_hops_reach_free_fall(motion):
    acc = motion.calmed(0).hopping(np.random.default_rng(0)).sampled().acc[:, 1:]
    assert np.linalg.norm(acc, axis=1).min() < 4 and np.linalg.norm(acc.mean(axis=0)) == pytest.approx(
        9.8, abs=0.5
    )
