import numpy as np
import pytest

from gaitstream import Samples
from gaitstream.dsp.channels import ACC, GYRO, HAS_GYRO
from gaitstream.dsp.front import trace


def rows(t, x, z=9.8):
    return np.column_stack([t, x, 0 * t, 0 * t + z])


def tone(t, frequency_hz=2.0):
    return np.sin(2 * np.pi * frequency_hz * t)


@pytest.mark.parametrize("rate_hz", [15, 31.25, 100, 256, 1000])
def test_jittery_rows_of_any_rate_land_on_the_grid(rate_hz):
    tolerance = 0.005 + (4 * np.pi * 1.6 / rate_hz) ** 2 / 8  # of a straight line across the widest spacing
    rng = np.random.default_rng(0)
    t, other = (
        1.7e9 + (np.arange(10 * rate_hz) + rng.uniform(-0.3, 0.3, int(np.ceil(10 * rate_hz)))) / rate_hz
        for _ in "ab"
    )
    (stretch,) = trace(Samples(rows(t, tone(t - 1.7e9)), rows(other, tone(other - 1.7e9), 0)))
    assert len(stretch.signal) == pytest.approx(100 * (t[-1] - t[0]), abs=1)
    for channel in (ACC, GYRO):
        assert abs(stretch.signal[:, channel] - tone(stretch.times_s - 1.7e9))[10:-10].max() < tolerance


@pytest.mark.parametrize("frequency_hz", [98, 102, 198, 302])
def test_vibration_does_not_alias_on_to_the_pace_of_steps(frequency_hz):
    t = np.arange(5000) / 1000
    (stretch,) = trace(Samples(rows(t, tone(t, frequency_hz))))
    assert abs(stretch.signal[5:, ACC]).max() < 0.002


def test_a_gap_is_not_interpolated_over():
    t = np.concatenate([np.arange(300), 3e9 + np.arange(200)]) / 100
    first, second = trace(Samples(rows(t, 1.0 * (t > 10))))
    assert (len(first.signal), second.origin_s, len(second.signal)) == (299, 3e7, 199)
    assert np.all(first.signal[:, ACC] == 0)
    assert second.signal[:, ACC] == pytest.approx(1)


@pytest.mark.parametrize("within_burst_s", [0, 0.001])
def test_rows_stamped_on_arrival_in_bursts_are_spread_out(within_burst_s):
    t = np.arange(500) / 50
    stamps = (np.arange(500) // 10 * 10 + 9) / 50 + within_burst_s * (np.arange(500) % 10 - 9)
    (stretch,) = trace(Samples(rows(stamps, tone(t))))
    assert abs(stretch.signal[:, ACC] - tone(stretch.times_s))[40:].max() < 0.02


def test_a_missing_gyroscope_is_unknown_only_while_it_is_missing():
    t = np.arange(1000) / 100
    heard = (t < 3) | (t >= 6)
    (stretch,) = trace(Samples(rows(t, 0 * t), rows(t[heard], 0 * t[heard] + 0.1, 0)))
    known = stretch.signal[:, HAS_GYRO] == 1
    assert known[:299].all() and not known[300:600].any() and known[600:].all()
    assert not stretch.signal[~known, GYRO].any()
