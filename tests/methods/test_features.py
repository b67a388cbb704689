import numpy as np
import pytest
from scipy import signal, stats

from gaitstream.dsp.features import FEATURES, NORM_ROW, VERTICAL_ROW, filtered_window, window_features
from gaitstream.dsp.filters import SMOOTHER, SOURCES
from gaitstream.dsp.front import trace
from gaitstream_client.simulate import simulate_walk


def skewness(x):
    return stats.skew(x) * ((len(x) - 1) / len(x)) ** 1.5


def kurtosis(x):
    return (stats.kurtosis(x) + 3) * (1 - 1 / len(x)) ** 2 - 3


def reference_features(window):
    vertical, norm, gyro = window[5], window[9], np.linalg.norm(window[6:9], axis=0)
    hz, amplitude = np.fft.rfftfreq(250, 0.01)[1:], np.abs(np.fft.rfft(vertical))[1:]
    mean_hz = np.average(hz, weights=amplitude)
    return [
        *(np.abs(vertical).mean(), gyro.mean(), gyro.var(ddof=1)),
        *window[:6].std(axis=1, ddof=1),
        0.5 / 250 * np.abs(np.diff(np.where(norm >= 0, 1, 0))).sum(),
        *(len(signal.argrelmax(norm)[0]), len(signal.argrelmax(vertical)[0])),
        *(skewness(vertical), skewness(gyro), kurtosis(vertical)),
        *(mean_hz, np.average((hz - mean_hz) ** 2, weights=amplitude) ** 0.5),
        np.quantile(hz, 0.5, weights=amplitude, method="inverted_cdf"),
        *(hz[amplitude.argmax()], hz[np.abs(np.fft.rfft(norm))[1:].argmax()], kurtosis(amplitude)),
    ]


@pytest.fixture(scope="module", params=["pocket", "swinging"])
def rows(request):
    return trace(simulate_walk(8, pose=request.param, rest_s=0).samples)[0].signal


def test_the_window_is_the_filtered_and_centred_signal(rows):
    sections = signal.butter(10, 3, fs=100, output="sos")
    raw = rows[:, SOURCES].astype(float)
    low = signal.sosfilt(sections, raw - raw[0], axis=0) + raw[0]
    centred = np.array([low[t] - low[t - 250 : t].mean(axis=0) for t in range(len(low) - 250, len(low))])
    norm = np.linalg.norm(low[-250:, :3], axis=1)
    window = filtered_window(np.zeros(1, SMOOTHER), rows)
    np.testing.assert_allclose(window, [*centred.T, norm - norm.mean()], atol=1e-4)


def test_the_21_features_agree_with_scipy(rows):
    window = filtered_window(np.zeros(1, SMOOTHER), rows)
    assert len(FEATURES) == 21
    np.testing.assert_allclose(window_features(window), reference_features(window.astype(float)), rtol=1e-5)


def test_features_of_a_sine_can_be_checked_by_hand():
    window = np.zeros((10, 250), np.float32)
    window[[VERTICAL_ROW, NORM_ROW]] = 3 * np.sin(2 * np.pi * 2 * np.arange(250) / 100 + 0.3)
    found = dict(zip(FEATURES, window_features(window), strict=True))
    expected = {
        "vertical_energy": 3 * 2 / np.pi,
        "vertical_sd": 3 / 2**0.5,
        "vertical_peaks": 5,
        "norm_crossing_rate": 0.5 * 10 / 250,
        "vertical_kurtosis": -1.5,
        "vertical_median_hz": 2,
        "norm_mode_hz": 2,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.01)


def test_a_constant_signal_has_finite_features():
    assert window_features(np.zeros((10, 250), np.float32)).tolist() == [0] * 21
