import numpy as np
import pytest
from ahrs.filters import Madgwick
from scipy.spatial.transform import Rotation

from gaitstream import Samples
from gaitstream.dsp.channels import ACC, EARTH, HAS_GRAVITY, UP, VERTICAL
from gaitstream.dsp.front import trace
from gaitstream.dsp.quaternion import level, madgwick_step, rotate, up
from gaitstream_client.simulate import simulate_walk

LEVEL = (1.0, 0.0, 0.0, 0.0)


def test_the_filter_agrees_with_an_independent_madgwick():
    acc, gyro = (rows[:, 1:] for rows in simulate_walk(10, pose="swinging", rest_s=1).samples[:2])
    ours = level(LEVEL, tuple(acc[0]))
    expected = Madgwick(gyr=gyro, acc=acc, frequency=100.0, gain=0.1, q0=np.array(ours)).Q
    for rate, force, theirs in zip(gyro[1:], acc[1:], expected[1:], strict=True):
        ours = madgwick_step(ours, tuple(rate), tuple(force), 0.1, 0.01)
        assert ours == pytest.approx(theirs, abs=1e-6)


def test_a_perfectly_level_phone_stays_level():
    assert madgwick_step(LEVEL, (0.0, 0.0, 0.0), (0.0, 0.0, 1.0), 0.1, 0.01) == LEVEL


def test_a_zero_acceleration_still_lets_the_gyroscope_turn():
    q = madgwick_step(LEVEL, (1.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.1, 0.01)
    assert Rotation.from_quat(q, scalar_first=True).as_rotvec() == pytest.approx([0.01, 0, 0], abs=1e-6)


@pytest.mark.parametrize("upward", [(0.0, 0.0, -9.8), (0.0, 0.0, 9.8), (3.0, -8.0, 1.0)])
def test_levelling_and_rotating_agree_with_scipy(upward):
    q = level(LEVEL, upward)
    assert up(q) == pytest.approx(np.array(upward) / np.linalg.norm(upward))
    assert rotate(q, (1.0, 2.0, 3.0)) == pytest.approx(
        Rotation.from_quat(q, scalar_first=True).apply([1, 2, 3])
    )


@pytest.mark.parametrize("rate_hz", [50, 256])
def test_a_turning_phone_gives_its_true_bounce_in_the_earths_frame(rate_hz):
    t = np.arange(10 * rate_hz) / rate_hz
    angle, bounce = 1.0 + 0.5 * np.sin(2 * np.pi * t), 2 * np.sin(4 * np.pi * t)
    acc = Rotation.from_rotvec(np.outer(-angle, [1, 0, 0])).apply(np.outer(9.80665 + bounce, [0, 0, 1]))
    gyro = np.outer(np.pi * np.cos(2 * np.pi * t), [1, 0, 0])
    (stretch,) = trace(Samples(np.column_stack([t, acc]), np.column_stack([t, gyro])))
    assert stretch.signal[5:, VERTICAL] == pytest.approx(
        2 * np.sin(4 * np.pi * stretch.times_s[5:]), abs=0.05
    )
    assert abs(stretch.signal[:, EARTH : EARTH + 2]).max() < 0.5


def test_a_turn_that_the_gyroscope_missed_wears_off_within_seconds():
    t = np.arange(900) / 100
    acc = np.where((t < 3)[:, None], [0, 0, 9.8], [0, 9.8, 0])
    (stretch,) = trace(Samples(np.column_stack([t, acc]), np.column_stack([t, 0 * acc])))
    assert stretch.signal[750, UP : UP + 3] == pytest.approx([0, 1, 0], abs=0.02)


def test_without_gravity_up_is_the_axis_that_bounces():
    t, axis = np.arange(600) / 100, np.array([0.6, 0, 0.8])
    (stretch,) = trace(Samples(np.column_stack([t, np.outer(3 * np.cos(4 * np.pi * t), axis)])))
    last = stretch.signal[-100:]
    assert not last[:, HAS_GRAVITY].any()
    assert abs(last[:, UP : UP + 3] @ axis) == pytest.approx(1, abs=0.01)
    assert np.linalg.norm(last[:, ACC : ACC + 3].mean(axis=0)) == pytest.approx(9.8, abs=0.1)
