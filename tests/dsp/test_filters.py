import numpy as np
import pytest
from scipy import signal

from gaitstream.dsp.channels import CHANNELS, RING_TICKS, latest, new_ring
from gaitstream.dsp.filters import SMOOTHER, SOURCES, smooth


@pytest.mark.parametrize("block", [1, 125, 1000])
def test_filtering_and_centring_agree_with_scipy(block):
    rows = np.random.default_rng(0).normal(5, 3, (1000, CHANNELS)).astype(np.float32)
    state = np.zeros(1, SMOOTHER)
    for start in range(0, len(rows), block):
        window = smooth(state, rows[start : start + block])
    sections, values = signal.butter(10, 3, fs=100, output="sos"), rows[:, SOURCES].astype(float)
    filtered = signal.sosfilt(
        sections, values, axis=0, zi=signal.sosfilt_zi(sections)[:, :, None] * values[0]
    )[0]
    expected = [filtered[i] - filtered[i - 250 : i].mean(axis=0) for i in range(750, 1000)]
    np.testing.assert_allclose(window, expected, atol=1e-4)


def test_gravity_does_not_ring_through_the_first_window():
    assert abs(smooth(np.zeros(1, SMOOTHER), np.full((250, CHANNELS), 9.8, np.float32))).max() < 1e-4


def test_the_ring_gives_its_last_rows_in_order():
    ring = new_ring()
    for tick in range(RING_TICKS + 100):
        ring[tick % RING_TICKS] = tick
        if tick == 2:
            assert latest(ring, 3, 5)[:, 0].tolist() == [0, 0, 0, 1, 2]
    assert latest(ring, RING_TICKS + 100, 250)[:, 0].tolist() == list(
        range(RING_TICKS - 150, RING_TICKS + 100)
    )
