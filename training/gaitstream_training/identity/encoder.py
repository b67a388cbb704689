"""The open-set encoder: an LSTM over the waveform, beside the cross-spectra at the stride's harmonics.

A few dozen people are too few for a network to learn every way in which strangers differ. The cross-spectra
need no learning, and do not change with pace; the LSTM adds the shape of the waveform, which they lose.
"""

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor, nn
from torch.nn.functional import normalize

from gaitstream.dsp.body import BODY_CHANNELS, THINNING
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.window import CONTEXT_TICKS
from gaitstream_training.fitting.loop import convolution, turned_about

POOLED = 160
SHAPE_SIZE = 64
SPECTRA_SIZE = 192
SHAPE_SHARE = 0.2
"""The LSTM's share of a score."""

_HARMONICS = 12
_AXES = [0, 1, 2, 4, 5, 6]
_LEVEL = (0, 1, 3, 4)
# A level axis times a vertical one would change sign with `turned_about`.
_PAIRS = [(i, j) for i in range(6) for j in range(i, 6) if (i in _LEVEL) == (j in _LEVEL)]
SPECTRA = 2 * _HARMONICS * len(_PAIRS)


class Shape(nn.Module):
    """Three convolutions and an LSTM, averaged over time: (batch, POOLED)."""

    def __init__(self) -> None:
        super().__init__()
        self.front = nn.Sequential(
            convolution(BODY_CHANNELS, 64, 7, 2), convolution(64, 96, 5, 2), convolution(96, 96, 5, 2)
        )
        self.lstm = nn.LSTM(96, POOLED - 96, batch_first=True)

    def forward(self, motion: Tensor) -> Tensor:
        local = self.front(motion).transpose(1, 2)
        return torch.cat([local.mean(1), self.lstm(local)[0].mean(1)], 1)


class Spectra(nn.Module):
    """The relative phases and compressed amplitudes of the axes at each harmonic: (batch, SPECTRA)."""

    def __init__(self) -> None:
        super().__init__()
        length = CONTEXT_TICKS // THINNING
        radians = 2 * np.pi * np.arange(length) * THINNING / RATE_HZ
        grid_hz, strides_hz = np.arange(0.2, 9.85, 0.1), np.geomspace(0.45, 1.6, 200)
        at = CubicSpline(grid_hz, np.eye(len(grid_hz)))
        # Power between the harmonics counts against a stride, or the step would do as well.
        comb = sum(at(k * strides_hz) - 0.5 * at((k - 0.5) * strides_hz) for k in range(1, 7))
        angles = np.outer(radians, grid_hz)
        self.taper = _tensor(np.hanning(length + 2)[1:-1] * 4 / length)
        self.basis = _tensor(np.hstack([np.cos(angles), np.sin(angles)]))
        self.comb = _tensor(np.transpose(comb))
        self.strides_hz = _tensor(strides_hz)
        self.radians = _tensor(np.outer(radians, np.arange(1, _HARMONICS + 1)))

    def forward(self, motion: Tensor) -> Tensor:
        axes = motion[:, _AXES]
        axes = (axes - axes.mean(2, keepdim=True)) * self.taper
        cos, sin = ((axes @ self.basis) ** 2).sum(1).chunk(2, 1)
        angles = self.strides_hz[((cos + sin) @ self.comb).argmax(1)][:, None, None] * self.radians
        real, imaginary = axes @ angles.cos(), axes @ angles.sin()
        scale = (real**2 + imaginary**2 + 1e-6) ** -0.375  # leaves the fourth root of the amplitude
        real, imaginary = real * scale, imaginary * scale
        i, j = (list(side) for side in zip(*_PAIRS, strict=True))
        in_phase = real[:, i] * real[:, j] + imaginary[:, i] * imaginary[:, j]
        out_of_phase = imaginary[:, i] * real[:, j] - real[:, i] * imaginary[:, j]
        return torch.cat([in_phase, out_of_phase], 1).flatten(1)


class Encoder(nn.Module):
    """`body_motion` to a unit vector. The projections come in pairs: with a gyroscope, and without."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape, self.spectra = shape, Spectra()
        self.shape_projections = nn.ModuleList(nn.Linear(POOLED, SHAPE_SIZE) for _ in range(2))
        self.spectra_projections = nn.ModuleList(nn.Linear(SPECTRA, SPECTRA_SIZE) for _ in range(2))

    def features(self, motion: Tensor) -> tuple[Tensor, Tensor]:
        """The inputs of the two kinds of projection."""
        both_ways = self.shape(torch.cat([motion, turned_about(motion)]))
        return both_ways.reshape(2, -1, POOLED).mean(0), self.spectra(motion)

    def forward(self, motion: Tensor) -> Tensor:
        shape, spectra = self.features(motion)
        views = [
            torch.cat(
                [
                    normalize(first(shape)) * SHAPE_SHARE**0.5,
                    normalize(second(spectra)) * (1 - SHAPE_SHARE) ** 0.5,
                ],
                1,
            )
            for first, second in zip(self.shape_projections, self.spectra_projections, strict=True)
        ]
        return torch.where(motion[:, 4:7].abs().sum((1, 2))[:, None] > 0, views[0], views[1])


def _tensor(values: object) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))
