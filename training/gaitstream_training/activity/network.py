"""The shipped method: a 1-D CNN on 4 s of the channels that the walking network hears."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from gaitstream.dsp.rhythm import RHYTHM_CHANNELS, rhythm_input
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.activity import LEVEL
from gaitstream.gait.window import CONTEXT_TICKS, WINDOW_TICKS
from gaitstream_training.activity.clips import random_clips
from gaitstream_training.fitting.export import export_network
from gaitstream_training.fitting.loop import Optimiser, convolution, redrawn, train_network
from gaitstream_training.fitting.sampler import Span, served_windows
from gaitstream_training.fitting.variation import vary
from gaitstream_training.progress import track
from gaitstream_training.walking.fitting import with_random_signs

INPUT = f"(batch, {len(RHYTHM_CHANNELS)}, {CONTEXT_TICKS // 2}): the last 4 s of the walking model's"
MIN_WINDOWS, MAX_WINDOWS = 3_000, 400_000
EPOCHS = 4
_BATCH = 128
_CLIP_WINDOWS = 5
_HARD_LEVEL = 3.0
"""How much more often a level window is drawn if it was last taken for another gait. Other labels are too
rough for this: many a landing is labelled as stairs."""


class Network(nn.Module):
    """Four convolutions that see about a stride each, pooled over the whole window and over its end."""

    def __init__(self, classes: int) -> None:
        super().__init__()
        self.convolutions = nn.Sequential(
            convolution(len(RHYTHM_CHANNELS), 32, 9, 4),
            convolution(32, 48, 5, 2),
            convolution(48, 64, 5, 2),
            convolution(64, 64, 3, 1),
        )
        weights = torch.stack([torch.ones(13), torch.linspace(-2, 1, 13).sigmoid() ** 2], 1)
        self.pooling = weights / weights.sum(0)
        self.head = nn.Sequential(nn.Flatten(), nn.Dropout(0.1), nn.Linear(2 * 64, classes))

    def logits(self, windows: Tensor) -> Tensor:
        """Before the softmax."""
        return self.head(self.convolutions(windows.unsqueeze(2)).squeeze(2) @ self.pooling)

    def forward(self, windows: Tensor) -> Tensor:
        return self.logits(windows).softmax(1)


def network_onnx(spans: Sequence[Span], labels: Sequence[str], seed: int, most: int = MAX_WINDOWS) -> bytes:
    """Fitted and exported. The number of windows grows with the data, up to `most`."""
    count = int(np.clip(4 * sum(len(span.signal) for span in spans) / RATE_HZ, MIN_WINDOWS, most))
    inputs, gaits = make_windows(spans, count, np.random.default_rng(seed))
    return export_network(fit_network(inputs, gaits, labels, seed), inputs)


def make_windows(spans: Sequence[Span], count: int, rng: Generator) -> tuple[NDArray[np.float16], list[str]]:
    """Network inputs from random phones, in mid-stream or the first after a gap, and their gaits."""
    inputs, gaits = np.empty((count, len(RHYTHM_CHANNELS), CONTEXT_TICKS // 2), np.float16), []

    def windows() -> Iterator[tuple[NDArray[np.float32], str]]:
        for motion, gait in random_clips(spans, rng):
            if rng.random() < 0.08:
                motion, first, last = motion[-CONTEXT_TICKS:], WINDOW_TICKS, CONTEXT_TICKS
            else:
                motion = motion.settled()
                first, last = min(CONTEXT_TICKS, len(motion)), len(motion)
            ends = rng.integers(first, last + 1, _CLIP_WINDOWS).tolist()
            served = served_windows(vary(motion, rng, no_gravity=0.06, blurred=0.15), ends)
            yield from (
                (rhythm_input(signal, end)[0], gait) for signal, end in zip(served, ends, strict=False)
            )

    for row, (window, gait) in zip(track(range(count), "Varying gaits"), windows(), strict=False):
        inputs[row] = window
        gaits.append(gait)
    return inputs, gaits


def fit_network(
    inputs: NDArray[np.float16], gaits: Sequence[str], labels: Sequence[str], seed: int
) -> Network:
    """After one pass over all windows, the level ones that it gets wrong are drawn more often."""
    torch.manual_seed(seed)
    network, chances = Network(len(labels)), torch.ones(len(inputs))
    all_inputs, targets = torch.from_numpy(inputs), torch.tensor([labels.index(gait) for gait in gaits])
    level = torch.tensor([gait == LEVEL for gait in gaits])

    def loss(rows: Tensor) -> Tensor:
        logits = network.logits(with_random_signs(all_inputs[rows])).float()
        wrong = 1 - logits.detach().softmax(1).gather(1, targets[rows, None])[:, 0]
        chances[rows] = 1 + _HARD_LEVEL * wrong * level[rows]
        return cross_entropy(logits, targets[rows], label_smoothing=0.02)

    steps = EPOCHS * len(inputs) // _BATCH
    train_network(network, loss, redrawn(chances, _BATCH), steps, "Fitting activity", Optimiser(6e-3))
    return network
