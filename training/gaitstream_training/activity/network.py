"""The shipped method: a 1-D CNN on 4 s of motion in the walk's own axes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import batch_norm, conv2d, cross_entropy

from gaitstream.dsp.body import BODY_CHANNELS
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.activity import LEVEL
from gaitstream.gait.window import CONTEXT_TICKS, WINDOW_TICKS
from gaitstream_training.fitting.loop import convolution, descend, turned_about
from gaitstream_training.fitting.spans import Span, cut, random_mixes, random_variations

ANY_POSE = (LEVEL, "run")
"""These are plain wherever the phone is. Other classes are claimed only in the poses that were trained on."""
BATCH = 128
STEPS = 4000
NO_GYRO = 0.3
ODD_SHARE = 0.3
LEVEL_WEIGHT = 2.5
"""Most walking is level, so a false flight of stairs costs more than a missed one."""


class Network(nn.Module):
    """Four convolutions that see about a stride each, pooled with more weight on the newest."""

    def __init__(self, classes: int) -> None:
        super().__init__()
        self.convolutions = nn.Sequential(
            convolution(BODY_CHANNELS, 32, 9, 4),
            convolution(32, 32, 5, 2),
            convolution(32, 48, 5, 2),
            convolution(48, 48, 3, 1),
        )
        ramp = torch.linspace(0.5, 1.5, 13)
        self.pooling = ramp / ramp.sum()
        self.head = nn.Sequential(nn.Dropout(0.1), nn.Linear(48, classes))

    def logits(self, motion: Tensor) -> Tensor:
        """Before the softmax."""
        return self.head(self.convolutions(motion) @ self.pooling)

    def forward(self, motion: Tensor) -> Tensor:
        """For export. The convolutions are written as 2-D ones, for which onnxruntime has faster kernels."""
        rows = motion[:, :, None]
        for layer, norm, _ in cast(Any, self.convolutions):
            rows = conv2d(rows, layer.weight[:, :, None], None, (1, *layer.stride), (0, *layer.padding))
            rows = batch_norm(rows, norm.running_mean, norm.running_var, norm.weight, norm.bias).relu()
        return self.head(rows[:, :, 0] @ self.pooling).softmax(1)


def fit_network(spans: Sequence[Span], labels: Sequence[str], seed: int, most_steps: int = STEPS) -> Network:
    """Train on varied windows, for a time that grows with the data."""
    torch.manual_seed(seed)
    rng, network, weights = np.random.default_rng(seed), Network(len(labels)), _weights(spans)
    targets = torch.tensor([labels.index(span.activity) for span in spans])

    def loss() -> Tensor:
        chosen = rng.choice(len(spans), BATCH, p=weights)
        motion = torch.from_numpy(varied_windows([spans[i] for i in chosen], rng))
        motion[::4] = turned_about(motion[::4])
        return cross_entropy(network.logits(motion).float(), targets[chosen], label_smoothing=0.02)

    minutes = sum(len(span.signal) for span in spans) / RATE_HZ / 60
    descend(
        network, loss, int(np.clip(20 * minutes, 100, most_steps)), "Fitting the activity network", rate=6e-3
    )
    return network


def varied_windows(spans: Sequence[Span], rng: np.random.Generator) -> NDArray[np.float32]:
    """A window of each span, as from another body, pace, pocket and phone.

    Some level walking and running is varied much further: these two must be told in any pose, and a gait
    unlike any seen should be taken for one of them.
    """
    count = len(spans)
    odd = np.array([span.activity in ANY_POSE for span in spans]) & (rng.random(count) < ODD_SHARE)
    variations = random_variations(count, rng)
    pace = rng.normal(-0.02, 0.1, count).clip(-0.3, 0.2)
    gain = np.outer(pace, [1.4, 1.4, 1.4, 1, 1, 1, 1.4]) + rng.normal(0, 0.1, (count, 1))
    variations["tempo"] = np.exp(pace)
    variations["mix"] = random_mixes(count, 0.15, rng) * np.exp(gain)[:, :, None]
    variations["echo"] = rng.normal(0, 0.2, count)
    variations["echo_ticks"] = rng.integers(2, 12, count)
    variations["mix"][odd] = random_mixes(odd.sum(), 0.3, rng)
    variations["echo"][odd] = rng.uniform(0.2, 0.6, odd.sum())  # softens the heel's strike
    variations["mix"][odd, 3:6] *= rng.uniform(0.1, 1.2, (odd.sum(), 1, 1))  # as in a steadier hand
    variations["mirrored"] = rng.random(count) < 0.5
    variations["use_gyro"] = rng.random(count) > NO_GYRO
    variations["held_ticks"] = (rng.random(count) < 0.1) * rng.integers(
        CONTEXT_TICKS - WINDOW_TICKS + 1, size=count
    )
    return cut(spans, variations)


def _weights(spans: Sequence[Span]) -> NDArray[np.float64]:
    """Chances that balance the classes, and within a class keep any one person or long recording from ruling.

    Gait from the poses and sources of the stairs counts more: only it shows what is due to the stairs, and
    not to the phone or the pocket.
    """
    groups = [(span.activity, span.recording.person, span.pose) for span in spans]
    ticks: Counter[tuple[str, str, str]] = Counter()
    for group, span in zip(groups, spans, strict=True):
        ticks[group] += len(span.signal)
    rare = [span for span in spans if span.activity not in ANY_POSE]
    poses, sources = {span.pose for span in rare}, {span.recording.dataset for span in rare}
    weights = np.array([len(span.signal) / ticks[group] for group, span in zip(groups, spans, strict=True)])
    weights *= [(3 if s.pose in poses else 1) * (2 if s.recording.dataset in sources else 1) for s in spans]
    activities = np.array([span.activity for span in spans])
    for activity in set(activities):
        members = activities == activity
        weights[members] *= (LEVEL_WEIGHT if activity == LEVEL else 1) / weights[members].sum()
    return weights / weights.sum()
