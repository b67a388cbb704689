"""Fit the encoder, and measure how alike it finds strangers.

The LSTM learns to pick, out of a batch, the other window of the same walker. To the real walkers are added
made-up ones: a real gait that is sheared, echoed, mirrored and re-paced in the same way in both windows.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, normalize

from gaitstream.dsp.body import body_motion
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.identity.evidence import unit
from gaitstream.gait.window import CONTEXT_TICKS, HOP_TICKS
from gaitstream_training.fitting.loop import descend
from gaitstream_training.fitting.spans import Span, cut, random_mixes, random_variations
from gaitstream_training.identity.encoder import POOLED, Encoder, Shape

PAIRS = 64
STEPS = 3000
REAL_SHARE = 0.3
_TEMPERATURE = 0.1
_PROJECTION_BATCHES = 100
_SHRINKAGE = 0.03
_PROBE_WINDOWS, _ENROL_WINDOWS = 5, 40

Floats = NDArray[np.float32]


class Pairs:
    """Draws pairs of windows. A walker is a person with one way of carrying the phone and one gait."""

    def __init__(self, spans: Sequence[Span], rng: np.random.Generator) -> None:
        walkers = defaultdict(list)
        for span in spans:
            walkers[span.recording.person, span.pose, span.recording.side, span.activity].append(span)
        self._walkers, self._rng = list(walkers.values()), rng
        self._weights = np.array([_weight(spans) for spans in self._walkers])
        self._rotating = np.array([spans[0].has_gyro for spans in self._walkers])

    def draw(self, use_gyro: bool | None = None) -> tuple[Tensor, Tensor]:
        """2 · PAIRS windows, pair by pair, and a number for whose each is. By default the sensors vary."""
        rng = self._rng
        weights = self._weights * (self._rotating if use_gyro and self._rotating.any() else 1)
        # Each walker is drawn twice, so that every pair has a near miss to be told from.
        chosen = rng.choice(len(weights), PAIRS // 2, p=weights / weights.sum()).repeat(2)
        made_up = (rng.random(PAIRS) > 2 * REAL_SHARE) | (np.arange(PAIRS) % 2 == 1)
        spans = [self._walkers[i][rng.integers(len(self._walkers[i]))] for i in chosen.repeat(2)]

        variations = random_variations(2 * PAIRS, rng)
        build = np.where(made_up[:, None, None], random_mixes(PAIRS, 0.1, rng), np.eye(7))
        # One walker's pace varies, and a faster walk is a stronger one.
        pace = rng.normal(0, 0.07, 2 * PAIRS)
        gain = np.outer(pace, [1.6, 1.6, 1.6, 1, 1, 1, 1.6]) + rng.normal(0, 0.05, (2 * PAIRS, 1))
        variations["mix"] = build.repeat(2, 0) @ random_mixes(2 * PAIRS, 0.02, rng) * np.exp(gain)[:, :, None]
        variations["tempo"] = np.exp(pace + (made_up * rng.normal(0, 0.08, PAIRS)).repeat(2))
        variations["echo"] = (made_up * rng.normal(0, 0.2, PAIRS)).repeat(2)
        variations["echo_ticks"] = rng.integers(3, 40, PAIRS).repeat(2)
        variations["mirrored"] = (made_up & (rng.random(PAIRS) < 0.5)).repeat(2)
        variations["use_gyro"] = (rng.random(PAIRS // 2) > 0.35).repeat(4) if use_gyro is None else use_gyro
        owners = np.where(made_up, -1 - np.arange(PAIRS), chosen).repeat(2)
        return torch.from_numpy(cut(spans, variations)), torch.from_numpy(owners)


def fit_encoder(spans: Sequence[Span], seed: int, effort: float = 1.0) -> Encoder:
    """Train the LSTM for a time that grows with the data, then whiten both kinds of feature."""
    torch.manual_seed(seed)
    pairs = Pairs(spans, np.random.default_rng(seed))
    minutes = sum(len(span.signal) for span in spans) / RATE_HZ / 60
    steps = max(round(effort * min(STEPS, 6 * minutes)), 10)
    shape = Shape()
    network = nn.Sequential(shape, nn.BatchNorm1d(POOLED), nn.Linear(POOLED, 96))
    partners = torch.arange(2 * PAIRS) ^ 1

    def loss() -> Tensor:
        windows, owners = pairs.draw()
        vectors = normalize(network(windows).float())
        with torch.autocast("cpu", enabled=False):
            likeness = vectors @ vectors.T / _TEMPERATURE
        no_rival = owners[:, None] == owners
        no_rival[torch.arange(2 * PAIRS), partners] = False
        return cross_entropy(likeness.masked_fill(no_rival, -1e4), partners)

    descend(network, loss, steps, "Fitting the gait encoder")
    encoder = Encoder(shape).eval()
    for i, use_gyro in enumerate((True, False)):
        with torch.no_grad():
            drawn = [
                encoder.features(pairs.draw(use_gyro)[0]) for _ in range(min(_PROJECTION_BATCHES, steps))
            ]
        layers = encoder.shape_projections[i], encoder.spectra_projections[i]
        for layer, features in zip(layers, zip(*drawn, strict=True), strict=True):
            _whiten(layer, torch.cat(features).double().numpy())
    return encoder


def stranger_scores(encoder: Encoder, spans: Sequence[Span], use_gyro: bool) -> Floats:
    """For each pair of people of one source and pose, the best cosine of 10 s of one with the other's walks.

    People who share a phone, a path and a pocket are the hardest to tell apart, and the usual case. The best
    counts because a stream tries again and again, and because likeness belongs to the pair: more probes of
    the same two people say nothing more about the next two.
    """
    groups: dict[tuple[str, str], dict[str, list[Span]]] = defaultdict(dict)
    for span in sorted(spans, key=lambda span: len(span.signal)):
        if span.activity == "level" and (span.has_gyro or not use_gyro):
            groups[span.recording.dataset, span.pose].setdefault(span.recording.person, []).append(span)
    scores = []
    for people in groups.values():
        if len(people) < 2:
            continue
        walks = [[_embed(encoder, span, use_gyro) for span in own[-3:]] for own in people.values()]
        templates = [unit(np.array([walk.mean(axis=0) for walk in own])) for own in walks]
        for i, own in enumerate(walks):
            probes = unit(np.array([part.mean(axis=0) for walk in own for part in _parts(walk)]))
            scores += [(probes @ other.T).max() for other in templates[:i] + templates[i + 1 :]]
    return np.array(scores, np.float32)


def upper_tail(scores: Floats) -> list[float]:
    """The mean and spread of the normal that fits the upper tail of the scores after Fisher's transform."""
    shares = [0.8, 0.9, 0.95, 0.98, 0.99]
    quantiles = np.arctanh(np.clip(np.quantile(scores, shares), -0.9999, 0.9999))
    spread, mean = np.polyfit([NormalDist().inv_cdf(share) for share in shares], quantiles, 1)
    return [round(float(mean), 4), round(max(float(spread), 0.05), 4)]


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


def _embed(encoder: Encoder, span: Span, use_gyro: bool) -> Floats:
    starts = range(0, len(span.signal) - CONTEXT_TICKS + 1, HOP_TICKS)[:_ENROL_WINDOWS]
    windows = [body_motion(span.signal[start : start + CONTEXT_TICKS], use_gyro) for start in starts]
    with torch.no_grad():
        return encoder(torch.from_numpy(np.concatenate(windows))).numpy()


def _parts(walk: Floats) -> list[Floats]:
    return np.array_split(walk, max(len(walk) // _PROBE_WINDOWS, 1))
