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


def step_signals(segment: Floats) -> Floats:
    """(4, ticks), in the order of SIGNALS. Forward rotation is that about the forward axis."""
    forward = segment[:3].var(axis=1).argmax()
    norms = np.sqrt(np.square(segment).reshape(2, 3, -1).sum(axis=1))
    return np.array([segment[forward], norms[0], segment[3 + forward], norms[1]])


def step_features(segment: Floats) -> Floats:
    """The 17 FEATURES; the width is in ticks."""
    signals = step_signals(segment)
    each = [np.ptp(signals, axis=1), signals.mean(axis=1), signals.std(axis=1), (signals**2).mean(axis=1)]
    return np.array([segment.shape[1], *np.ravel(each, order="F")], np.float32)


def step_image(segment: Floats) -> Floats:
    """(3, IMAGE_PX, IMAGE_PX): the fields of the two norms, and of forward acceleration."""
    ticks = np.arange(segment.shape[1])
    pixels = np.linspace(0, ticks[-1], IMAGE_PX)
    values = np.array([np.interp(pixels, ticks, signal) for signal in step_signals(segment)[_IMAGED]])
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    angles = np.arccos(np.clip((2 * values - high - low) / np.maximum(high - low, 1e-6), -1, 1))
    return np.cos(angles[:, :, None] + angles[:, None], dtype=np.float32)
