"""The window and the 21 features of Casado et al. (doi:10.3390/s20041189, section 4.1.1).

Where the paper leaves a choice open:

- The norm of the acceleration is taken after the low-pass and then loses the window's mean. A norm of
  centred axes is never negative, so it would have no zero crossings to count.
- Spectra are amplitudes of the untapered window, without the 0 Hz bin. Mean, spread and median are those of
  frequency weighted by amplitude; the kurtosis is that of the amplitudes.
- Skewness, kurtosis and the frequencies of a constant signal are 0.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.compiled import kernel, summing_kernel
from gaitstream.dsp.filters import CENTRING_TICKS, smooth
from gaitstream.dsp.sensor import RATE_HZ

Floats = NDArray[np.float64]

VERTICAL_ROW, GYRO_ROW, NORM_ROW = 5, 6, 9
FEATURES = (
    "vertical_energy",
    "gyro_energy",
    "gyro_variance",
    "acc_x_sd",
    "acc_y_sd",
    "acc_z_sd",
    "earth_x_sd",
    "earth_y_sd",
    "vertical_sd",
    "norm_crossing_rate",
    "norm_peaks",
    "vertical_peaks",
    "vertical_skewness",
    "gyro_skewness",
    "vertical_kurtosis",
    "vertical_mean_hz",
    "vertical_sd_hz",
    "vertical_median_hz",
    "vertical_mode_hz",
    "norm_mode_hz",
    "vertical_spectrum_kurtosis",
)
_COUNT = len(FEATURES)
_FLAT = 1e-5
"""A standard deviation or an amplitude below this is rounding, not signal."""


@kernel
def filtered_window(state: NDArray[np.void], rows: Signal) -> NDArray[np.float32]:
    """Like `filters.smooth`, but (10, 250): a row for each of its nine channels, then the centred norm."""
    window = np.empty((NORM_ROW + 1, CENTRING_TICKS), np.float32)
    window[:NORM_ROW] = smooth(state, rows).T
    smoother = state[0]
    norm = np.empty(CENTRING_TICKS)
    for tick in range(CENTRING_TICKS):
        acc = smoother.filtered[(smoother.ticks + tick) % CENTRING_TICKS]
        norm[tick] = math.sqrt(acc[0] ** 2 + acc[1] ** 2 + acc[2] ** 2)
    window[NORM_ROW] = norm - norm.mean()
    return window


def window_features(window: NDArray[np.float32]) -> NDArray[np.float32]:
    """FEATURES of one `filtered_window`."""
    rows = window.astype(np.float64)
    spectra = np.abs(np.fft.rfft(rows[VERTICAL_ROW :: NORM_ROW - VERTICAL_ROW]))
    return _features(rows, spectra)


@kernel
def _features(rows: Floats, spectra: Floats) -> NDArray[np.float32]:
    vertical, norm = rows[VERTICAL_ROW], rows[NORM_ROW]
    gyro = np.sqrt(rows[GYRO_ROW] ** 2 + rows[GYRO_ROW + 1] ** 2 + rows[GYRO_ROW + 2] ** 2)
    gyro_sd, gyro_skewness, _ = _shape(gyro)
    out = np.zeros(_COUNT, np.float32)
    out[0], out[1], out[2] = np.abs(vertical).mean(), gyro.mean(), gyro_sd**2
    for row in range(VERTICAL_ROW):
        out[3 + row] = _shape(rows[row])[0]
    out[8], out[12], out[14] = _shape(vertical)
    # The paper's sign is 0 or 1, so its factor 0.5 makes this half the usual rate.
    out[9] = 0.5 * np.sum((norm[1:] >= 0) != (norm[:-1] >= 0)) / len(norm)
    out[10], out[11], out[13] = _peaks(norm), _peaks(vertical), gyro_skewness

    amplitude, norm_amplitude = spectra[0, 1:], spectra[1, 1:]
    frequency_hz = np.arange(1, len(amplitude) + 1) * RATE_HZ / len(vertical)
    if amplitude.max() > _FLAT:
        weight = amplitude / amplitude.sum()
        mean_hz = np.sum(weight * frequency_hz)
        out[15], out[16] = mean_hz, math.sqrt(np.sum(weight * (frequency_hz - mean_hz) ** 2))
        out[17] = frequency_hz[np.argmax(np.cumsum(weight) >= 0.5)]
        out[18], out[20] = frequency_hz[amplitude.argmax()], _shape(amplitude)[2]
    if norm_amplitude.max() > _FLAT:
        out[19] = frequency_hz[norm_amplitude.argmax()]
    return out


@summing_kernel
def _shape(values: Floats) -> tuple[float, float, float]:
    """The sample standard deviation, and Joanes and Gill's third skewness and excess kurtosis, b1 and b2."""
    count, mean = len(values), values.mean()
    second = third = fourth = 0.0
    for value in values:
        square = (value - mean) ** 2
        second += square
        third += square * (value - mean)
        fourth += square * square
    sd = math.sqrt(second / (count - 1))
    if sd < _FLAT:
        return sd, 0.0, 0.0
    return sd, third / count / sd**3, fourth / count / sd**4 - 3


@kernel
def _peaks(values: Floats) -> int:
    return int(np.sum((values[1:-1] > values[:-2]) & (values[1:-1] > values[2:])))
