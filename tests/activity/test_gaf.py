import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from gaitstream.dsp.channels import CHANNELS
from gaitstream.dsp.gaf import FEATURES, IMAGE_PX, step_features, step_image, step_segment, step_signals


@pytest.fixture
def segment():
    """The second axis moves most, and the third holds gravity."""
    values = np.random.default_rng(0).normal(0, 1, (6, 55)) * np.array([[1], [3], [1], [1], [1], [1]])
    values[2] += 9.8
    return values.astype(np.float32)


@pytest.mark.parametrize(("start", "end"), [(0, 50), (100, 160), (350, 400)])
def test_a_segment_is_smoothed_as_scipy_would(start, end):
    signal = np.random.default_rng(0).normal(size=(400, CHANNELS)).astype(np.float32)
    expected = gaussian_filter1d(signal[:, :6], 2, axis=0, mode="nearest", radius=6)[start:end].T
    np.testing.assert_allclose(step_segment(signal, start, end), expected, atol=1e-5)


def test_forward_is_the_axis_that_moves_most(segment):
    norms = np.linalg.norm(segment.reshape(2, 3, -1), axis=1)
    np.testing.assert_allclose(step_signals(segment), [segment[1], norms[0], segment[4], norms[1]], rtol=1e-5)


def test_the_seventeen_features(segment):
    expected = [55]
    for values in step_signals(segment):
        expected += [np.ptp(values), values.mean(), values.std(), np.mean(values**2)]
    assert len(FEATURES) == 17
    np.testing.assert_allclose(step_features(segment), expected, rtol=1e-4)


def test_the_image_follows_the_papers_equations(segment):
    for field, values in zip(step_image(segment), step_signals(segment)[[1, 3, 0]], strict=True):
        x = np.interp(np.linspace(0, 54, IMAGE_PX), np.arange(55), values)
        angles = np.arccos(np.clip(((x - x.max()) + (x - x.min())) / np.ptp(x), -1, 1))
        np.testing.assert_allclose(field, np.cos(angles[:, None] + angles), atol=1e-5)


def test_a_missing_gyroscope_gives_a_flat_channel(segment):
    segment[3:] = 0
    assert (step_image(segment)[1] == -1).all()
