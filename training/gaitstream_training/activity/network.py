"""The shipped method: a 1-D CNN on 4 s of motion in the walk's own axes."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from gaitstream.dsp.body import BODY_CHANNELS, Floats
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.activity import LEVEL
from gaitstream_training.fitting.body import CLIP_TICKS, Examples, body_windows, mixed_batches, turned_about
from gaitstream_training.fitting.loop import Optimiser, convolution, train_network
from gaitstream_training.fitting.sampler import Span, draw, evened, random_clip
from gaitstream_training.fitting.variation import random_shear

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
        return self.head(self.convolutions(motion.unsqueeze(2)).squeeze(2) @ self.pooling)

    def forward(self, motion: Tensor) -> Tensor:
        return self.logits(motion).softmax(1)


def fit_network(spans: Sequence[Span], labels: Sequence[str], seed: int, most_steps: int = STEPS) -> Network:
    """Train on varied windows, for a time that grows with the data."""
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), Network(len(labels))
    drawn = draw(spans, _weights(spans), rng)

    def clips() -> Examples:
        chosen = list(islice(drawn, BATCH))
        windows = np.array([varied_windows(span, rng) for span in chosen])
        return torch.from_numpy(windows), torch.tensor([labels.index(span.activity) for span in chosen])

    def loss(batch: Examples) -> Tensor:
        motion, targets = batch
        motion[::4] = turned_about(motion[::4])
        return cross_entropy(network.logits(motion).float(), targets, label_smoothing=0.02)

    minutes = sum(len(span.signal) for span in spans) / RATE_HZ / 60
    steps = int(np.clip(20 * minutes, 100, most_steps))
    train_network(network, loss, mixed_batches(clips, rng), steps, "Fitting activity", Optimiser(6e-3))
    return network


def varied_windows(span: Span, rng: Generator) -> Floats:
    """Windows of a clip of the span, as from another body, pace, pocket and phone.

    Some level walking and running is varied much further: these two must be told in any pose, and a gait
    unlike any seen should be taken for one of them.
    """
    tempo = math.exp(min(max(rng.normal(-0.02, 0.1), -0.3), 0.2))
    motion = random_clip(span, CLIP_TICKS, tempo, rng).motion
    if span.activity in ANY_POSE and rng.random() < ODD_SHARE:
        swing = rng.uniform(0.1, 1.2)  # as in a steadier hand, which turns less but bounces as much
        motion = motion.calmed(swing).amplified(1 / swing).sheared(random_shear(0.3, rng))
        echo = rng.uniform(0.2, 0.6)  # softens the heel's strike
    else:
        motion = motion.amplified(tempo**1.4).sheared(random_shear(0.15, rng) * rng.lognormal(0, 0.1))
        echo = rng.normal(0, 0.2)
    motion = motion.echoed(echo, int(rng.integers(2, 12)))
    motion = motion.mirrored() if rng.random() < 0.5 else motion
    return body_windows(motion, rng, gyro=rng.random() > NO_GYRO, after_gap=rng.random() < 0.1)


def _weights(spans: Sequence[Span]) -> NDArray[np.float64]:
    """Chances that balance the classes, and within a class keep any one person or long recording from ruling.

    Gait from the poses and sources of the stairs counts more: only it shows what is due to the stairs, and
    not to the phone or the pocket.
    """
    groups = [(span.activity, span.recording.person, span.pose) for span in spans]
    weights = evened([len(span.signal) for span in spans], groups)
    rare = [span for span in spans if span.activity not in ANY_POSE]
    poses, sources = {span.pose for span in rare}, {span.recording.dataset for span in rare}
    weights *= [(3 if s.pose in poses else 1) * (2 if s.recording.dataset in sources else 1) for s in spans]
    activities = [span.activity for span in spans]
    return evened(weights, activities) * [LEVEL_WEIGHT if label == LEVEL else 1 for label in activities]
