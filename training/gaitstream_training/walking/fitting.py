"""Fit the network that hears walking and its pace."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from gaitstream.dsp.rhythm import RHYTHM_CHANNELS, SIGNLESS_FROM, rhythm_input, vertical_spread_mps2
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.walking.detector import GATE_MPS2, HOPS
from gaitstream.gait.walking.network import PERIOD_BINS_S
from gaitstream.gait.window import CONTEXT_TICKS, HOP_TICKS, WINDOW_TICKS
from gaitstream_training.corpus.recordings import NOT_GAIT, MissingLabelsError, Recording
from gaitstream_training.fitting.bundles import Fitted
from gaitstream_training.fitting.export import export_network
from gaitstream_training.fitting.loop import Optimiser, convolution, epochs, train_network
from gaitstream_training.fitting.sampler import Clip, Span, recordings_of, served_windows
from gaitstream_training.fitting.variation import Floats, vary
from gaitstream_training.progress import track
from gaitstream_training.walking.clips import random_clips, walking_spans

MIN_MINUTES = 3
MIN_WINDOWS, MAX_WINDOWS = 30_000, 500_000
EPOCHS = 5
_BATCH = 256
_LOG_BINS = torch.tensor(np.log(PERIOD_BINS_S), dtype=torch.float32)


class RhythmNetwork(nn.Module):
    """Five strided convolutions.

    Their output is flattened, not pooled, because each hop gets its own answer.
    """

    def __init__(self) -> None:
        super().__init__()
        widths = pairwise((len(RHYTHM_CHANNELS), 32, 48, 64, 64, 64))
        self.convolutions = nn.Sequential(*(convolution(before, after, 5, 2) for before, after in widths))
        self.head = nn.Sequential(
            nn.Flatten(),
            nn.Dropout(0.1),
            nn.Linear(64 * 7, 96),
            nn.ReLU(),
            nn.Linear(96, 1 + HOPS + HOPS * len(PERIOD_BINS_S)),
        )

    def logits(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """Of walking, (batch, 1 + HOPS), and of each hop's step period, (batch, HOPS, bins)."""
        out = self.head(self.convolutions(windows.unsqueeze(2)))
        return out[:, : 1 + HOPS], out[:, 1 + HOPS :].reshape(-1, HOPS, len(PERIOD_BINS_S))

    def forward(self, windows: Tensor) -> Tensor:
        """The `Rhythm` of each window."""
        walking, periods = self.logits(windows)
        # Sharpened, so that doubt between a period and its double gives the likelier one, not their mean.
        period_s = torch.softmax(4 * periods, dim=2) @ _LOG_BINS.exp()
        return torch.cat([torch.sigmoid(walking), period_s], dim=1)


def fit_rhythm(recordings: Sequence[Recording], *, seed: int = 0) -> list[Fitted]:
    """The `walking` and `cadence` models, which share one file."""
    spans = walking_spans(recordings) if any(r.activity in (*NOT_GAIT, "mixed") for r in recordings) else []
    gait_min, other_min = (
        sum(int((span.labels["gait"] == label).sum()) for span in spans) / (60 * RATE_HZ) for label in (1, 0)
    )
    if min(gait_min, other_min) < MIN_MINUTES:
        found = sorted({recording.activity for recording in recordings} - {""})
        raise MissingLabelsError(
            f"The walking model needs {MIN_MINUTES} minutes each of gait (such as level) and of something "
            f"else ({', '.join(NOT_GAIT)}). The train split has: {', '.join(found) or 'no activity labels'}."
        )
    count = min(max(round(400 * (gait_min + other_min)), MIN_WINDOWS), MAX_WINDOWS)
    inputs, targets = make_windows(spans, count, np.random.default_rng(seed))
    network = fit_network(inputs, targets, seed)
    walking = Fitted(
        role="walking",
        kind="rhythm",
        labels=["walking"],
        files={"walking.onnx": export_network(network, inputs, ["rhythm"])},
        inputs={"input": f"(batch, 6, {CONTEXT_TICKS // 2}), 50 Hz: {'; '.join(RHYTHM_CHANNELS)}"},
        recordings=recordings_of(spans),
        purpose="Tells any gait on foot, running included, from rest, hand movement, cycling and vehicles.",
        method=(
            "A 1-D CNN of five convolutions on the last 4 s of six channels that do not depend on how the "
            f"phone is turned. Fitted on {count:,} windows of clips with varied tempo, gain, rate, "
            "bandwidth and missing sensors, some joined to make starts and stops. Unlabelled time is "
            "model-labelled where that is clear: rest and unrepeated motion beside a walk as not gait, "
            "steady rhythm as gait."
        ),
        limits=(
            "The data hold healthy adults and few rides. Impaired gait, walking aids and children are not "
            "validated. A hand that imitates walking closely can be taken for it."
        ),
    )
    cadence = replace(
        walking,
        role="cadence",
        labels=["step_period_s"],
        purpose="Gives the step period in each of the last three hops, from 40 to 240 steps a minute.",
        method=(
            "Further outputs of the walking network, in the same file. The periods it learnt from are "
            "model-labelled, by an offline search for the stride that sees each whole recording."
        ),
        limits=(
            "It tunes the step detector and is not itself reported. Its data are those of the walking model."
        ),
    )
    return [walking, cadence]


def make_windows(
    spans: Sequence[Span], count: int, rng: np.random.Generator
) -> tuple[NDArray[np.float16], NDArray[np.float32]]:
    """Network inputs from the engine's own front end, and their targets in the order of a `Rhythm`."""
    inputs = np.empty((count, len(RHYTHM_CHANNELS), CONTEXT_TICKS // 2), np.float16)
    targets = np.empty((count, 1 + 2 * HOPS), np.float32)

    def windows() -> Iterator[tuple[NDArray[np.float32], Floats]]:
        for clip in random_clips(spans, rng):
            ends = np.arange(WINDOW_TICKS, len(clip.motion), HOP_TICKS)
            served = served_windows(vary(clip.motion, rng, no_gravity=0.12), ends.tolist())
            for signal, end, target in zip(served, ends.tolist(), _targets(clip, ends), strict=False):
                moving = vertical_spread_mps2(signal, CONTEXT_TICKS, WINDOW_TICKS) > 0.7 * GATE_MPS2
                if moving and np.isfinite(target[0]):
                    yield rhythm_input(signal, end)[0], target

    for row, (window, target) in zip(track(range(count), "Varying windows"), windows(), strict=False):
        inputs[row], targets[row] = window, target
    return inputs, targets


def fit_network(inputs: NDArray[np.float16], targets: NDArray[np.float32], seed: int) -> RhythmNetwork:
    """Train for EPOCHS on the windows, with random signs where a channel has none of its own."""
    torch.manual_seed(seed)
    network = RhythmNetwork()
    all_inputs, all_targets = torch.from_numpy(inputs), torch.from_numpy(targets)

    def loss(rows: Tensor) -> Tensor:
        signs = torch.randint(0, 2, (_BATCH, len(RHYTHM_CHANNELS), 1)) * 2.0 - 1
        signs[:, :SIGNLESS_FROM] = 1
        walking, periods = network.logits(all_inputs[rows] * signs)
        return _loss(walking.float(), periods.float(), all_targets[rows])

    batches, steps = epochs(len(inputs), _BATCH), EPOCHS * len(inputs) // _BATCH
    train_network(network, loss, batches, steps, "Fitting walking", Optimiser(5e-3, max_gradient=None))
    return network


def _targets(clip: Clip, ends: NDArray[np.intp]) -> Floats:
    def mean(values: Floats, before: int, ticks: int) -> Floats:
        """Over `ticks` that stop `before` each end; NaN unless most of them are known."""
        known = np.isfinite(values)
        sums, counts = (np.concatenate([[0], np.cumsum(x)]) for x in (np.where(known, values, 0), known))
        stop, start = np.maximum(ends - before, 0), np.maximum(ends - before - ticks, 0)
        count = counts[stop] - counts[start]
        return np.where(count > 0.6 * ticks, (sums[stop] - sums[start]) / np.maximum(count, 1), np.nan)

    gait, period_s = clip.labels["gait"], clip.labels["period_s"]
    hops = [HOP_TICKS * back for back in reversed(range(HOPS))]
    columns = [np.clip(2 * mean(gait, 0, WINDOW_TICKS) - 0.5, 0, 1)]
    columns += [mean(gait, before, HOP_TICKS) for before in hops]
    columns += [mean(np.log(period_s), before, HOP_TICKS) for before in hops]
    return np.column_stack(columns)


def _loss(walking: Tensor, periods: Tensor, targets: Tensor) -> Tensor:
    known, wanted = targets.isfinite(), targets.nan_to_num()
    split = 1 + HOPS
    gait = functional.binary_cross_entropy_with_logits(walking, wanted[:, :split], reduction="none")
    gait = (gait * known[:, :split]).mean(dim=0)
    soft = torch.softmax(-0.5 * ((_LOG_BINS - wanted[:, split:, None]) / 0.05) ** 2, dim=2)
    pace = -(soft * periods.log_softmax(dim=2)).sum(dim=2) * known[:, split:]
    return gait[0] + gait[1:].mean() + 0.5 * pace.mean()
