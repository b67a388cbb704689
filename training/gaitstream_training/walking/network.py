"""The networks that hear walking and its pace."""

from abc import ABC, abstractmethod
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from gaitstream.dsp.rhythm import RHYTHM_CHANNELS
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.walking.detector import HOPS
from gaitstream_training.fitting.loop import constant, convolution

HEARD_TICKS = 500
"""Two strides of the slowest walkers."""
PERIOD_BINS_S = np.geomspace(0.24, 1.85, 44)
_BINS = len(PERIOD_BINS_S)
_GROUPS = ((0,), (1,), (2, 3), (4, 5))
"""Of RHYTHM_CHANNELS: the vertical, the length, the level acceleration, and rotation."""
_LAGS, _HARMONICS = (0.5, 1, 2, 3), (0.5, 1, 2)
"""In periods, and in cycles a period."""
_FEATURES = len(_GROUPS) * (len(_LAGS) + len(_HARMONICS))
_SHAPE, _WIDTH = 96, 24


class Repetition(nn.Module):
    """For each period, how the motion repeats and oscillates at it: (batch, _FEATURES, 1, bins).

    Convolutions learn this badly, and then take the jolts within a slow step for steps. It is not fitted.
    """

    def __init__(self) -> None:
        super().__init__()
        times_s, grid_hz = np.arange(0, HEARD_TICKS, 2) / RATE_HZ, np.arange(0.2, 8.15, 0.1)
        # The newest samples are tapered least.
        taper = np.minimum((times_s + 0.02) / 1.2, (HEARD_TICKS / RATE_HZ - times_s) / 0.2).clip(max=1)
        angles = 2 * np.pi * np.outer(times_s, grid_hz)
        self.basis = constant(np.hstack([np.cos(angles), np.sin(angles)]) * taper[:, None] * 2 / len(taper))
        self.groups = constant([[channel in group for channel in range(6)] for group in _GROUPS])
        # The autocorrelation is the cosine transform of the power. It is blurred as a pace wavers.
        lags_s, overlap = (
            np.outer(_LAGS, PERIOD_BINS_S).ravel(),
            np.correlate(taper, taper, "full")[len(taper) - 1 :],
        )
        cycles, kept = np.outer(grid_hz, lags_s), np.interp(lags_s, times_s, overlap / overlap[0])
        self.lags = constant(
            np.cos(2 * np.pi * cycles)
            * np.exp(-0.5 * (0.07 * cycles) ** 2)
            / kept.clip(0.35)
            * (lags_s < 3.9)
        )
        bands_hz = np.outer(_HARMONICS, 1 / PERIOD_BINS_S).ravel()
        self.bands = constant(
            np.exp(-0.5 * ((grid_hz[:, None] - bands_hz) / np.maximum(0.07, 0.04 * bands_hz)) ** 2)
        )

    def forward(self, windows: Tensor) -> Tensor:
        cos, sin = (windows[:, :6] @ self.basis).square().chunk(2, 2)
        power = self.groups @ (cos + sin)
        shares = power / (power.sum(2, keepdim=True) + 0.03)
        features = torch.cat([shares @ self.lags, (shares @ self.bands + 1e-4).sqrt()], 2)
        return features.reshape(-1, _FEATURES, 1, _BINS)


class Network(nn.Module, ABC):
    """Five convolutions over time, flattened and not pooled, because each hop gets its own answer."""

    def __init__(self) -> None:
        super().__init__()
        self.convolutions = nn.Sequential(
            convolution(len(RHYTHM_CHANNELS), 32, 9, 4),
            *(convolution(before, after, 5, 2) for before, after in pairwise((32, 48, 64, 64))),
            convolution(64, 64, 5, 1),
        )
        self.shape = nn.Sequential(nn.Flatten(), nn.Dropout(0.1), nn.Linear(64 * 8, _SHAPE), nn.ReLU())

    @abstractmethod
    def logits(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """Of walking and of a ride, (batch, 2 + HOPS), and of each hop's period, (batch, HOPS, bins)."""

    def forward(self, windows: Tensor) -> Tensor:
        """The `Rhythm` of each window."""
        walking, periods = self.logits(windows)
        # Sharpened, so that doubt between a period and its double gives the likelier one, not their mean.
        period_s = torch.softmax(4 * periods, dim=2) @ constant(PERIOD_BINS_S)
        return torch.cat([walking[:, :-1].sigmoid(), period_s, walking[:, -1:].sigmoid()], dim=1)


class ShapeNetwork(Network):
    """Goes by the motion's shape alone, so it errs elsewhere than `RhythmNetwork`, whose doubts it hears."""

    def __init__(self) -> None:
        super().__init__()
        self.head = nn.Linear(_SHAPE, 2 + HOPS + HOPS * _BINS)

    def logits(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        out = self.head(self.shape(self.convolutions(windows.unsqueeze(2))))
        return out[:, : 2 + HOPS], out[:, 2 + HOPS :].reshape(-1, HOPS, _BINS)


class RhythmNetwork(Network):
    """Adds two convolutions over periods, which weigh the motion's `Repetition`.

    They treat every pace alike, so what is learnt at the common ones holds at the rare.
    """

    def __init__(self) -> None:
        super().__init__()
        self.repetition = Repetition()
        self.by_period = nn.Sequential(nn.Conv2d(_FEATURES, _WIDTH, 1, bias=False), nn.BatchNorm2d(_WIDTH))
        self.pace_bias, self.shape_bias = (
            nn.Parameter(torch.zeros(_WIDTH, 1, _BINS)),
            nn.Linear(_SHAPE, _WIDTH),
        )
        self.neighbours = convolution(_WIDTH, _WIDTH, 3, 1)
        self.repeated_periods, self.shaped_periods = (
            nn.Conv2d(_WIDTH, HOPS, 1),
            nn.Linear(_SHAPE, HOPS * _BINS),
        )
        self.walking = nn.Sequential(nn.Linear(_SHAPE + _WIDTH, 48), nn.ReLU(), nn.Linear(48, 2 + HOPS))

    def logits(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        shape = self.shape(self.convolutions(windows.unsqueeze(2)))
        repeats = self.by_period(self.repetition(windows).contiguous(memory_format=torch.channels_last))
        repeats = self.neighbours(
            (repeats + self.pace_bias + self.shape_bias(shape)[:, :, None, None]).relu()
        )
        periods = self.repeated_periods(repeats).squeeze(2) + self.shaped_periods(shape).reshape(
            -1, HOPS, _BINS
        )
        return self.walking(torch.cat([shape, repeats.squeeze(2).amax(2)], 1)), periods
