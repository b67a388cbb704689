"""What the encoder measures of a window: the stride's harmonics on six axes, and how they lie to each other.

The harmonics do not move with pace. Their phases count only in products from which the window's place in the
stride cancels. At the waist or in a jacket, `body_motion`'s forward jumps from window to window, so level
vectors enter by dot and cross products, which need no heading, or along a forward that is found here.

Each feature either stays or changes its sign when the walk is mirrored, and the two sorts are kept apart.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor, nn

from gaitstream.dsp.body import THINNING
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.window import CONTEXT_TICKS
from gaitstream_training.fitting.loop import constant

HARMONICS = 14
_COMPRESSION = 0.4
"""Dividing by this power of a harmonic's energy leaves the fifth root of its amplitude."""
_BANDS = 11

# The swing is the rate at which the phone's top moves on the level: its rotation, turned by a right angle.
_AXES = _FORWARD, _SWING_FORWARD, _UP, _SIDE, _SWING_SIDE, _YAW = range(6)
_CHANNELS, _SIGNS = [0, 5, 2, 1, 4, 6], [1, 1, 1, 1, -1, 1]
"""Where `body_motion` has each axis. A mirror changes the sign of the last three."""
_LEVEL = (_FORWARD, _SIDE), (_SWING_FORWARD, _SWING_SIDE)


@dataclass(frozen=True)
class Complex:
    """ONNX has no complex numbers."""

    real: Tensor
    imag: Tensor

    def __getitem__(self, index: Any) -> Complex:
        return Complex(self.real[index], self.imag[index])

    def against(self, other: Complex) -> Complex:
        """Times the conjugate of the other, which subtracts its phase."""
        return Complex(
            self.real * other.real + self.imag * other.imag, self.imag * other.real - self.real * other.imag
        )

    def scaled(self, factor: Tensor) -> Complex:
        return Complex(self.real * factor, self.imag * factor)

    def energy(self) -> Tensor:
        return self.real * self.real + self.imag * self.imag

    def parts(self) -> Tensor:
        """The real and the imaginary part, side by side along the last axis."""
        return torch.cat([self.real, self.imag], -1)


class Features(nn.Module):
    """`body_motion` to two rows of numbers: those that a mirror keeps, and those whose sign it changes."""

    def __init__(self) -> None:
        super().__init__()
        length = CONTEXT_TICKS // THINNING
        radians = 2 * np.pi * np.arange(length) * THINNING / RATE_HZ
        grid_hz, strides_hz = np.arange(0.2, 11.3, 0.125), np.geomspace(0.45, 1.6, 200)
        at = CubicSpline(grid_hz, np.eye(len(grid_hz)))
        # Power between the harmonics counts against a stride, or the step would do as well.
        comb = sum(at(k * strides_hz) - 0.5 * at((k - 0.5) * strides_hz) for k in range(1, 7))
        edges_hz, angles = np.r_[0, np.geomspace(0.8, 12, _BANDS + 1)], np.outer(radians, grid_hz)
        bands = [np.interp(grid_hz, edges_hz[i : i + 3], [0, 1, 0]) for i in range(_BANDS)]
        self.taper = constant(np.outer(_SIGNS, np.hanning(length + 2)[1:-1] * 4 / length))
        self.cos, self.sin = constant(np.cos(angles)), constant(np.sin(angles))
        self.comb, self.bands = constant(np.transpose(comb)), constant(np.transpose(bands))
        self.strides_hz = constant(strides_hz)
        self.orders = constant(np.arange(1, HARMONICS + 1))
        self.radians = constant(radians[:, None]) * self.orders
        self.products = constant(_heading_free_products())
        vectors = np.eye(6)
        for x, y in _LEVEL:
            vectors[x, y] = vectors[y, x] = 1
        self.vectors = constant(vectors)

    def forward(self, motion: Tensor) -> tuple[Tensor, Tensor]:
        axes = motion[:, _CHANNELS]
        axes = (axes - axes.mean(2, keepdim=True)) * self.taper
        spectrum = Complex(axes @ self.cos, axes @ self.sin)
        energy = spectrum.energy()
        stride_hz = self.strides_hz[(energy.sum(1) @ self.comb).argmax(1)][:, None]
        angles = stride_hz[:, None] * self.radians
        harmonics = Complex(axes @ angles.cos(), axes @ angles.sin())
        faced = _faced(harmonics)
        faced = faced.scaled((faced.energy() + 1e-6) ** -_COMPRESSION)
        blocks = [
            self._couplings(harmonics),
            self._in_bands(spectrum, energy),
            _cross_spectra(faced),
            self._waveform(faced),
        ]
        kept, flipped = ([block[side].flatten(1) for block in blocks] for side in (0, 1))
        return torch.cat([*kept, stride_hz.log()], 1), torch.cat(flipped, 1)

    def _couplings(self, harmonics: Complex) -> Sequence[Tensor]:
        """Each harmonic against itself and the two below it. The bounce's own take up the difference."""
        z = harmonics.scaled((self.vectors @ harmonics.energy() + 1e-6) ** -_COMPRESSION)
        bounce = z[:, _UP : _UP + 1, :2]
        bounce = bounce.scaled((bounce.energy() + 1e-6) ** -0.5)
        upper = _joined([z, z[..., 1:].against(bounce[..., :1]), z[..., 2:].against(bounce[..., 1:])])
        lower = _joined([z, z[..., :-1], z[..., :-2]])
        return (self.products @ _all_pairs(upper, lower).parts()).split(6, 1)

    def _in_bands(self, spectrum: Complex, energy: Tensor) -> Sequence[Tensor]:
        """Power and coherence at fixed frequencies, which hold where steps are too uneven for harmonics."""
        power = self.vectors @ energy @ self.bands + 1e-5
        pairs, scale = _all_pairs(spectrum, spectrum), power**-0.5
        in_bands = Complex(pairs.real @ self.bands, pairs.imag @ self.bands)
        coherence = in_bands.scaled((scale[:, :, None] * scale[:, None]).flatten(1, 2))
        kept, flipped = (self.products @ coherence.parts()).split(6, 1)
        return torch.cat([kept[:, 3].flatten(1), power.log().flatten(1) / 2], 1), flipped

    def _waveform(self, faced: Complex) -> Sequence[Tensor]:
        """The mean cycle: timed by the forward swing of a stride, and by the bounce of a step."""
        swing = faced[:, _SWING_FORWARD : _SWING_FORWARD + 1, :1]
        lead, bounce = faced[:, _FORWARD : _FORWARD + 1, :1], faced[:, _UP : _UP + 1, 1:2]
        # With no gyroscope, the forward acceleration is all that tells one step from the other.
        stride = torch.atan2(swing.imag + 0.2 * lead.imag, swing.real + 0.2 * lead.real + 1e-9)
        step = torch.atan2(bounce.imag, bounce.real + 1e-9)
        angles = torch.cat([stride * self.orders, step * self.orders[: HARMONICS // 2]], 2)
        cycle = _joined([faced, faced[..., 1::2]]).against(Complex(angles.cos(), angles.sin()))
        return cycle.parts().split(3, 1)


def _faced(z: Complex) -> Complex:
    """Turned so that forward is where the level acceleration runs a quarter of a cycle from the vertical."""
    lag = z[..., :4].against(z[:, _UP : _UP + 1, :4]).imag.sum(2, keepdim=True)
    x, y = lag[:, _FORWARD : _FORWARD + 1], lag[:, _SIDE : _SIDE + 1]
    scale = (x * x + y * y + 1e-12) ** -0.5
    cos, sin = x * scale, y * scale
    forward, up, side, yaw = z.parts().split([2, 1, 2, 1], 1)
    turned = torch.cat([cos * forward + sin * side, up, cos * side - sin * forward, yaw], 1)
    return Complex(*turned.split(HARMONICS, 2))


def _cross_spectra(faced: Complex) -> Sequence[Tensor]:
    """Each axis against each, harmonic by harmonic."""
    pairs = [(i, j) for i in _AXES for j in _AXES[i:]]
    kept = [(i, j) for i, j in pairs if (i < _SIDE) == (j < _SIDE)]
    flipped = [pair for pair in pairs if pair not in kept]
    first, second = map(list, zip(*kept, *flipped, strict=True))
    return faced[:, first].against(faced[:, second]).parts().split([len(kept), len(flipped)], 1)


def _heading_free_products() -> list[Any]:
    """Twelve sums over `_all_pairs`: six that a mirror keeps, and then six whose sign it changes."""
    pair = np.eye(36).reshape(6, 6, 36)
    level = [(*first, *second) for first in _LEVEL for second in _LEVEL]
    dots = [pair[x, u] + pair[y, v] for x, y, u, v in level]
    crosses = [pair[x, v] - pair[y, u] for x, y, u, v in level]
    return [pair[_UP, _UP], pair[_YAW, _YAW], *dots, pair[_UP, _YAW], pair[_YAW, _UP], *crosses]


def _all_pairs(first: Complex, second: Complex) -> Complex:
    """(batch, 36, frequencies): each axis of one against each of the other."""
    pairs = first[:, :, None].against(second[:, None])
    return Complex(pairs.real.flatten(1, 2), pairs.imag.flatten(1, 2))


def _joined(parts: Sequence[Complex]) -> Complex:
    return Complex(torch.cat([z.real for z in parts], -1), torch.cat([z.imag for z in parts], -1))
