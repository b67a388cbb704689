import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.dsp.body import body_motion, has_rotation, vertical_motion
from gaitstream.dsp.channels import ACC, CHANNELS, GYRO, HAS_GYRO, VERTICAL
from gaitstream.dsp.front import trace
from gaitstream.samples import GRAVITY_MPS2
from support.gaits import walk_of


@pytest.fixture(scope="module")
def signal():
    return trace(walk_of(1, 10))[0].signal[400:800]


def reference(signal, use_gyro):
    rows = signal.astype(float).reshape(-1, 2, CHANNELS).mean(axis=1)
    acc, gyro = rows[:, ACC : ACC + 3], rows[:, GYRO : GYRO + 3]
    taper = np.arange(1, len(rows) + 1) * np.arange(len(rows), 0, -1)
    up = taper @ acc / np.linalg.norm(taper @ acc)
    level = (gyro if use_gyro else acc) @ (np.eye(3) - np.outer(up, up))
    main = np.linalg.svd(level, full_matrices=False)[2][0]
    main *= np.sign(taper @ (level @ main) ** 3)
    axes = np.array([np.cross(main, up), main, up] if use_gyro else [main, np.cross(up, main), up])
    force = np.vstack([axes @ acc.T, np.linalg.norm(acc, axis=1)])
    force[2:] -= GRAVITY_MPS2
    motion = np.vstack([force / 4, use_gyro * axes @ gyro.T / 1.2, use_gyro * rows[:, VERTICAL] / 4])
    return motion / np.sqrt(1 + np.abs(motion) / 2)


@pytest.mark.parametrize("use_gyro", [True, False])
def test_the_kernel_matches_numpy(signal, use_gyro):
    np.testing.assert_allclose(body_motion(signal, use_gyro)[0], reference(signal, use_gyro), atol=1e-3)


@pytest.mark.parametrize("use_gyro", [True, False])
def test_the_angle_of_the_phone_does_not_matter(signal, use_gyro):
    for rotation in Rotation.random(20, random_state=0):
        other = signal.copy()
        for first in (ACC, GYRO):
            other[:, first : first + 3] = rotation.apply(signal[:, first : first + 3])
        np.testing.assert_allclose(body_motion(other, use_gyro), body_motion(signal, use_gyro), atol=1e-3)


def test_a_signal_of_zeros_gives_numbers():
    assert np.isfinite(body_motion(np.zeros((400, CHANNELS), np.float32), True)).all()


def test_a_gyroscope_that_missed_part_of_the_window_is_not_used(signal):
    other = signal.copy()
    other[:10, HAS_GYRO] = 0
    assert has_rotation(signal) and not has_rotation(other)
    assert vertical_motion(signal).shape == (1, 150, 2)
    assert vertical_motion(signal)[0, :, 1].any() and not vertical_motion(other)[0, :, 1].any()
