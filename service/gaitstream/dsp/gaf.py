"""One step as Lopez-Nava et al. describe it (doi:10.3390/s20174756): features, and Gramian Angular Fields.

Departures: one Gaussian stands for their low-pass filter and smoothing, whose widths they do not give. The
forward axis is the one with most power about its mean, because a phone's acceleration includes gravity.
"""

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import ACC, GYRO, Signal
from gaitstream.dsp.compiled import kernel

Floats = NDArray[np.float32]

SIGNALS = ("acc_forward", "acc_norm", "gyro_forward", "gyro_norm")
FEATURES = (
    "width",
    *(f"{signal}_{what}" for signal in SIGNALS for what in ("height", "mean", "std", "power")),
)
IMAGE_PX = 32
STEP_TICKS = (20, 150)
"""The shortest and longest time between two reported steps that is taken to be one step."""

_COLUMNS = np.array([ACC, ACC + 1, ACC + 2, GYRO, GYRO + 1, GYRO + 2])
_IMAGED = np.array([SIGNALS.index(name) for name in ("acc_norm", "gyro_norm", "acc_forward")])
_REACH = 6
_WEIGHTS = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) / 2) ** 2)
_WEIGHTS /= _WEIGHTS.sum()


@kernel
def step_segment(signal: Signal, start: int, end: int) -> Floats:
    """(6, end - start): smoothed acceleration and rotation between two rows."""
    segment = np.zeros((6, end - start), np.float32)
    for row in range(start, end):
        for tap in range(len(_WEIGHTS)):
            source = min(max(row + tap - _REACH, 0), len(signal) - 1)
            for axis in range(6):
                segment[axis, row - start] += _WEIGHTS[tap] * signal[source, _COLUMNS[axis]]
    return segment


@kernel
def step_signals(segment: Floats) -> Floats:
    """(4, ticks), in the order of SIGNALS. Forward rotation is that about the forward axis."""
    forward = np.argmax(np.array([segment[0].var(), segment[1].var(), segment[2].var()]))
    signals = np.empty((4, segment.shape[1]), np.float32)
    for sensor in range(2):
        x, y, z = segment[3 * sensor], segment[3 * sensor + 1], segment[3 * sensor + 2]
        signals[2 * sensor] = segment[3 * sensor + forward]
        signals[2 * sensor + 1] = np.sqrt(x * x + y * y + z * z)
    return signals


@kernel
def step_features(segment: Floats) -> Floats:
    """The 17 FEATURES; the width is in ticks."""
    features = np.empty(17, np.float32)
    features[0] = segment.shape[1]
    for i, values in enumerate(step_signals(segment)):
        features[1 + 4 * i] = values.max() - values.min()
        features[2 + 4 * i] = values.mean()
        features[3 + 4 * i] = values.std()
        features[4 + 4 * i] = (values * values).mean()
    return features


@kernel
def step_image(segment: Floats) -> Floats:
    """(3, IMAGE_PX, IMAGE_PX): the fields of acceleration's norm, rotation's norm and forward acceleration."""
    signals = step_signals(segment)
    image = np.empty((3, IMAGE_PX, IMAGE_PX), np.float32)
    ticks = np.arange(segment.shape[1]).astype(np.float64)
    for colour in range(3):
        values = np.interp(np.linspace(0, ticks[-1], IMAGE_PX), ticks, signals[_IMAGED[colour]])
        low, high = values.min(), values.max()
        cos = (2 * values - high - low) / max(high - low, 1e-6)
        sin = np.sqrt(np.maximum(1 - cos * cos, 0))
        for i in range(IMAGE_PX):
            for j in range(IMAGE_PX):
                image[colour, i, j] = cos[i] * cos[j] - sin[i] * sin[j]
    return image
