"""The open-set encoder: an LSTM over the waveform, beside the cross-spectra at the stride's harmonics.

A few dozen people are too few for a network to learn every way in which strangers differ. The cross-spectra
need no learning, and do not change with pace; the LSTM adds the shape of the waveform, which they lose.

The LSTM learns to pick, out of a batch, the other window of the same walker. To the real walkers are added
made-up ones: a real gait that is sheared, echoed, mirrored and re-paced in the same way in both windows.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, normalize

from gaitstream.dsp.body import BODY_CHANNELS, THINNING, Floats
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.window import CONTEXT_TICKS
from gaitstream_training.fitting.body import CLIP_TICKS, Examples, body_windows, mixed_batches, turned_about
from gaitstream_training.fitting.loop import Optimiser, convolution, train_network
from gaitstream_training.fitting.sampler import Span, draw, random_clip
from gaitstream_training.fitting.variation import random_shear

POOLED = 160
SHAPE_SIZE = 64
SPECTRA_SIZE = 192
SHAPE_SHARE = 0.2
"""The LSTM's share of a score."""

PAIRS = 64
STEPS = 3000
REAL_SHARE = 0.3
_TEMPERATURE = 0.1
_PROJECTION_BATCHES = 100
_SHRINKAGE = 0.03
_HARMONICS = 12
_AXES = [0, 1, 2, 4, 5, 6]
_LEVEL = (0, 1, 3, 4)
# A level axis times a vertical one would change sign with `turned_about`.
_AXIS_PAIRS = [(i, j) for i in range(6) for j in range(i, 6) if (i in _LEVEL) == (j in _LEVEL)]
SPECTRA = 2 * _HARMONICS * len(_AXIS_PAIRS)


class Shape(nn.Module):
    """Three convolutions and an LSTM, averaged over time: (batch, POOLED)."""

    def __init__(self) -> None:
        super().__init__()
        self.front = nn.Sequential(
            convolution(BODY_CHANNELS, 64, 7, 2), convolution(64, 96, 5, 2), convolution(96, 96, 5, 2)
        )
        self.lstm = nn.LSTM(96, POOLED - 96, batch_first=True)

    def forward(self, motion: Tensor) -> Tensor:
        local = self.front(motion.unsqueeze(2)).squeeze(2).transpose(1, 2)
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
        i, j = (list(side) for side in zip(*_AXIS_PAIRS, strict=True))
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
        shape_scale, spectra_scale = SHAPE_SHARE**0.5, (1 - SHAPE_SHARE) ** 0.5
        views = [
            torch.cat([normalize(first(shape)) * shape_scale, normalize(second(spectra)) * spectra_scale], 1)
            for first, second in zip(self.shape_projections, self.spectra_projections, strict=True)
        ]
        return torch.where(motion[:, 4:7].abs().sum((1, 2))[:, None] > 0, views[0], views[1])


class Pairs:
    """Draws pairs of windows. A walker is a person with one way of carrying the phone and one gait."""

    def __init__(self, spans: Sequence[Span], rng: np.random.Generator) -> None:
        walkers = defaultdict(list)
        for span in spans:
            walkers[span.recording.person, span.pose, span.recording.side, span.activity].append(span)
        self._walkers, self._rng = list(walkers.values()), rng
        self._weights = np.array([_weight(spans) for spans in self._walkers])
        self._rotating = np.array([spans[0].has_gyro for spans in self._walkers])

    def draw(self, use_gyro: bool | None = None) -> Examples:
        """The windows of 2 · PAIRS clips, pair by pair, and whose each is. By default the sensors vary."""
        rng, owners = self._rng, []
        clips: list[Floats] = []
        weights = self._weights * (self._rotating if use_gyro and self._rotating.any() else 1)
        for walker in islice(draw(range(len(weights)), weights, rng), PAIRS // 2):
            gyro = rng.random() > 0.35 if use_gyro is None else use_gyro
            # Each walker is drawn twice, so that every pair has a near miss to be told from.
            for made_up in (rng.random() > 2 * REAL_SHARE, True):
                clips += self._pair(self._walkers[walker], made_up, gyro)
                owners += [-len(clips) if made_up else walker] * 2
        return torch.from_numpy(np.array(clips)), torch.tensor(owners)

    def _pair(self, spans: list[Span], made_up: bool, gyro: bool) -> Iterator[Floats]:
        rng = self._rng
        build, usual_tempo = random_shear(0.1 * made_up, rng), rng.lognormal(0, 0.08 * made_up)
        echo, echo_ticks = rng.normal(0, 0.2 * made_up), int(rng.integers(3, 40))
        mirrored = made_up and rng.random() < 0.5
        for _ in range(2):
            pace = rng.lognormal(0, 0.07)  # one walker's pace varies, and a faster walk is a stronger one
            motion = random_clip(spans[rng.integers(len(spans))], CLIP_TICKS, usual_tempo * pace, rng).motion
            motion = motion.amplified(pace**1.6).echoed(echo, echo_ticks)
            motion = motion.sheared(build @ random_shear(0.02, rng) * rng.lognormal(0, 0.05))
            yield body_windows(motion.mirrored() if mirrored else motion, rng, gyro=gyro)


def fit_encoder(spans: Sequence[Span], seed: int, effort: float = 1.0) -> Encoder:
    """Train the LSTM for a time that grows with the data, then whiten both kinds of feature."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    pairs = Pairs(spans, rng)
    minutes = sum(len(span.signal) for span in spans) / RATE_HZ / 60
    steps = max(round(effort * min(STEPS, 6 * minutes)), 10)
    shape = Shape()
    network = nn.Sequential(shape, nn.BatchNorm1d(POOLED), nn.Linear(POOLED, 96))
    partners = torch.arange(2 * PAIRS) ^ 1

    def loss(batch: Examples) -> Tensor:
        windows, owners = batch
        vectors = normalize(network(windows).float())
        with torch.autocast("cpu", enabled=False):
            likeness = vectors @ vectors.T / _TEMPERATURE
        no_rival = owners[:, None] == owners
        no_rival[torch.arange(2 * PAIRS), partners] = False
        return cross_entropy(likeness.masked_fill(no_rival, -1e4), partners)

    train_network(network, loss, mixed_batches(pairs.draw, rng), steps, "Fitting the encoder", Optimiser())
    encoder = Encoder(shape).eval()
    for i, use_gyro in enumerate((True, False)):
        batches = islice(mixed_batches(partial(pairs.draw, use_gyro), rng), min(_PROJECTION_BATCHES, steps))
        with torch.no_grad():
            drawn = [encoder.features(windows) for windows, _ in batches]
        layers = encoder.shape_projections[i], encoder.spectra_projections[i]
        for layer, features in zip(layers, zip(*drawn, strict=True), strict=True):
            _whiten(layer, torch.cat(features).double().numpy())
    return encoder


def _weight(spans: list[Span]) -> float:
    """Favour level walking, pockets, and walkers with several recordings, which show how a gait varies."""
    first, recordings = spans[0], len({span.recording.name for span in spans})
    return (
        (1 if first.activity == "level" else 0.3) * (3 if first.pose == "pocket" else 1) * min(recordings, 3)
    )


def _whiten(layer: nn.Module, features: NDArray[np.float64]) -> None:
    """Make `layer` whiten paired features, keeping the directions in which the two of a pair agree most."""
    mean, total = features.mean(axis=0), np.cov(features.T)
    differences = features[::2] - features[1::2]
    between = total - differences.T @ differences / len(features)
    variances, axes = np.linalg.eigh(total)
    whitening = axes / np.sqrt(np.maximum(variances, 0) + _SHRINKAGE * variances.mean() + 1e-12)
    size = len(layer.get_parameter("bias"))
    projection = whitening @ np.linalg.eigh(whitening.T @ between @ whitening)[1][:, -size:]
    layer.load_state_dict({"weight": torch.tensor(projection.T), "bias": torch.tensor(-mean @ projection)})


def _tensor(values: object) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))
