"""The network that reads step length and speed, and the varied windows that it learns from."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation
from torch import Tensor, nn
from torch.nn import functional

from gaitstream.dsp.rhythm import RHYTHM_CHANNELS, rhythm_input
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.length.formulas import stature
from gaitstream.gait.window import HOP_TICKS, WINDOW_TICKS
from gaitstream_training.fitting.export import export_network
from gaitstream_training.fitting.loop import Optimiser, convolution, epochs, train_network
from gaitstream_training.fitting.sampler import (
    Clip,
    Span,
    draw,
    evened,
    random_clip,
    served_windows,
    spans_of,
)
from gaitstream_training.fitting.variation import Floats, vary
from gaitstream_training.length.walks import Walk
from gaitstream_training.progress import track
from gaitstream_training.walking.clips import on_a_limb
from gaitstream_training.walking.fitting import with_random_signs
from gaitstream_training.walking.network import HEARD_TICKS

INPUT = f"(batch, {len(RHYTHM_CHANNELS)}, {HEARD_TICKS // 2}): that of the walking model"
MAX_WINDOWS = 200_000
EPOCHS = 6
_BATCH = 128
_CLIP_TICKS = 1400
_SLOWED_SHARE = 0.3
_GAIN_SPREAD = 0.06


class LengthNetwork(nn.Module):
    """Four strided convolutions."""

    def __init__(self) -> None:
        super().__init__()
        later = (convolution(before, after, 5, 2) for before, after in pairwise((24, 32, 48, 48)))
        self.logs = nn.Sequential(
            convolution(len(RHYTHM_CHANNELS), 24, 9, 4),
            *later,
            *(nn.Flatten(), nn.Linear(48 * 8, 64), nn.ReLU(), nn.Linear(64, 2)),
        )

    def forward(self, windows: Tensor) -> Tensor:
        """The step length (m) and the speed (m/s) in the last 2.5 s, of a walker 1.75 m tall."""
        return self.logs(windows.unsqueeze(2)).exp()


def fit_exported(walks: Sequence[Walk], seed: int, effort: float = 1.0) -> bytes:
    """The network as ONNX. `effort` scales the number of windows."""
    spans = [span for walk in walks for span in labelled_spans(walk)]
    count = round(effort * min(sum(len(span.signal) for span in spans) // 8, MAX_WINDOWS))
    inputs, targets = make_windows(spans, count, np.random.default_rng(seed))
    return export_network(fit_network(inputs, targets, seed), inputs, ["length_and_speed"])


def labelled_spans(walk: Walk) -> Iterator[Span]:
    """With `length_m` and `period_s` where the engine found steps, so that its own steps add up rightly."""
    times_s = np.array([step.t for step in walk.steps])
    periods_s = np.array([step.stride.period_s for step in walk.steps])
    for span in spans_of(walk.recording):
        ticks_s = span.origin_s + np.arange(len(span.signal)) / RATE_HZ
        coming = np.minimum(np.searchsorted(times_s, ticks_s), len(times_s) - 1)
        stepping = np.abs(times_s[coming] - ticks_s) < 1.5 * periods_s[coming]
        period_s = np.where(stepping & (ticks_s < times_s[-1]), periods_s[coming], np.nan)
        length_m = span.labels["speed_mps"] * period_s
        if walk.covered_m is None:
            length_m = 0 * period_s + walk.distance_m / len(times_s)
        length_m /= stature(walk.body.height_m)
        if np.isfinite(length_m).sum() > HEARD_TICKS:
            yield span._replace(labels={"length_m": length_m, "period_s": period_s})


def make_windows(
    spans: Sequence[Span], count: int, rng: Generator
) -> tuple[NDArray[np.float16], NDArray[np.float32]]:
    """Network inputs, and their lengths and speeds."""
    inputs = np.empty((count, len(RHYTHM_CHANNELS), HEARD_TICKS // 2), np.float16)
    targets = np.empty((count, 2), np.float32)

    def windows() -> Iterator[tuple[NDArray[np.float32], Floats]]:
        for span in draw(spans, _chances(spans), rng):
            motion, labels = _clip(span, rng)
            ends = list(range(int(rng.integers(WINDOW_TICKS, 2 * WINDOW_TICKS)), len(motion), HOP_TICKS))
            served = served_windows(vary(motion, rng, no_gyro=0.25, no_gravity=0.05), ends, HEARD_TICKS)
            for signal, end in zip(served, ends, strict=False):
                length_m, period_s = (
                    labels[name][end - WINDOW_TICKS : end] for name in ("length_m", "period_s")
                )
                if (known := np.isfinite(length_m)).mean() > 0.5:
                    target = [length_m[known].mean(), (length_m / period_s)[known].mean()]
                    yield rhythm_input(signal, end)[0], np.maximum(target, 0.05)

    for row, window in zip(track(range(count), "Varying steps"), windows(), strict=False):
        inputs[row], targets[row] = window
    return inputs, targets


def fit_network(inputs: NDArray[np.float16], targets: NDArray[np.float32], seed: int) -> LengthNetwork:
    """Errors count by the root of the value: between absolute, which ignores the slow, and relative."""
    torch.manual_seed(seed)
    network = LengthNetwork()
    all_inputs, roots = torch.from_numpy(inputs), torch.from_numpy(targets).sqrt()

    def loss(rows: Tensor) -> Tensor:
        found = network.logs(with_random_signs(all_inputs[rows]).unsqueeze(2)).float()
        return functional.smooth_l1_loss((found / 2).exp(), roots[rows], beta=0.05)

    steps = EPOCHS * len(inputs) // _BATCH
    train_network(network, loss, epochs(len(inputs), _BATCH), steps, "Fitting step length", Optimiser(4e-3))
    return network


def _chances(spans: Sequence[Span]) -> Floats:
    """People and sources count by the root of their time. A known height counts more, as do short steps."""
    ticks = [float(np.isfinite(span.labels["length_m"]).sum()) for span in spans]
    chances = evened(ticks, [span.recording.person for span in spans], 0.5)
    chances = evened(chances, [span.recording.dataset for span in spans], 0.5)
    shortness = np.maximum(0.4 / np.array([np.nanmean(span.labels["length_m"]) for span in spans]), 1)
    return chances * shortness**2 * [2 if span.recording.height_m else 1 for span in spans]


def _clip(span: Span, rng: Generator) -> Clip:
    """Healthy people who slow down take both slower and shorter steps. So do some clips, in every pose."""
    tempo, share = rng.lognormal(0, 0.06), rng.lognormal(0, 0.04)
    if rng.random() < _SLOWED_SHARE and np.nanmean(span.labels["length_m"]) > 0.25:
        slower = rng.uniform(0.55, 1)
        tempo, share = tempo * slower ** rng.uniform(0.5, 1.1), share * slower ** rng.uniform(0.7, 1.3)
    motion, labels = random_clip(span, _CLIP_TICKS, tempo, rng)
    # An inverted pendulum rises with the square of the step, and accelerates with that of the pace.
    motion = motion.shortened(share, 2).amplified(tempo**2 * rng.lognormal(0, _GAIN_SPREAD))
    motion = on_a_limb(motion.coloured(rng, _GAIN_SPREAD), labels["period_s"], span.recording.pose, rng)
    return Clip(motion.turned(Rotation.random(rng=rng)), labels | {"length_m": share * labels["length_m"]})
