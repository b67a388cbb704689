"""Fit the network that hears walking and its pace."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from gaitstream.dsp.rhythm import RHYTHM_CHANNELS, SIGNLESS_FROM, rhythm_input, vertical_spread_mps2
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.walking.detector import HOPS
from gaitstream.gait.walking.network import SECOND_OPINION
from gaitstream.gait.window import HOP_TICKS, WINDOW_TICKS
from gaitstream_training.corpus.recordings import NOT_GAIT, MissingLabelsError, Recording
from gaitstream_training.fitting.bundles import Fitted
from gaitstream_training.fitting.export import export_network
from gaitstream_training.fitting.loop import Optimiser, redrawn, train_network
from gaitstream_training.fitting.sampler import Clip, Span, recordings_of, served_windows
from gaitstream_training.fitting.variation import Floats, vary
from gaitstream_training.progress import track
from gaitstream_training.walking.clips import random_clips, walking_spans
from gaitstream_training.walking.network import (
    HEARD_TICKS,
    PERIOD_BINS_S,
    Network,
    RhythmNetwork,
    ShapeNetwork,
)

GATE_MPS2 = 0.1
MIN_MINUTES = 3
MIN_WINDOWS, MAX_WINDOWS = 30_000, 700_000
EPOCHS = 5
_BATCH = 256
_HARDNESS = (0.1, 0.8)
"""The bounds of a window's weight. The upper one keeps wrong labels from taking over."""
_WINDOW_EVERY_TICKS = 85
"""Closer than hops, since varying a clip costs more than cutting it."""
_LOG_BINS = torch.tensor(np.log(PERIOD_BINS_S), dtype=torch.float32)


def fit_rhythm(recordings: Sequence[Recording], *, seed: int = 0) -> list[Fitted]:
    """The `walking` and `cadence` models, which share their files."""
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
    files = {
        name: export_network(fit_network(kind, inputs, targets, seed + i), inputs, ["rhythm"])
        for i, (name, kind) in enumerate(
            {"walking.onnx": RhythmNetwork, SECOND_OPINION: ShapeNetwork}.items()
        )
    }
    walking = Fitted(
        role="walking",
        kind="rhythm",
        labels=["walking"],
        files=files,
        inputs={"input": f"(batch, 7, {HEARD_TICKS // 2}), 50 Hz: {'; '.join(RHYTHM_CHANNELS)}"},
        settings={"gate_mps2": GATE_MPS2},
        recordings=recordings_of(spans),
        purpose="Tells any gait on foot, running included, from rest, hand movement, cycling and vehicles.",
        method=(
            "A 1-D CNN of five convolutions on the last 5 s of seven channels that do not depend on how the "
            "phone is turned, beside two over their autocorrelation and spectrum at each step period. "
            f"Fitted on {count:,} windows, the harder ones more often. Their clips vary in "
            "tempo, step length, limp, rate, bandwidth and missing sensors; some from the trunk are given a "
            "limb's swing, some jumps are simulated, and some clips are joined to make starts and stops. "
            "Unlabelled time is model-labelled where that is clear: rest and unrepeated motion beside a walk "
            "as not gait, steady rhythm as gait. It also gives the probability of a ride. Where it is "
            "in doubt, its odds are averaged with those of a second network, which has only the first five."
        ),
        limits=(
            "The patients in the public data wore sensors on the body, not phones, and few walk under "
            "0.4 m/s. Children are not validated. A hand that imitates walking closely can be taken for it, "
            "as can uneven hopping."
        ),
    )
    cadence = replace(
        walking,
        role="cadence",
        labels=["step_period_s"],
        purpose="Gives the step period in each of the last three hops, from 35 to 240 steps a minute.",
        method=(
            "Further outputs of the walking network, in the same files. It learnt from step times where "
            "the data have them. Other periods are model-labelled, by an offline search for the "
            "stride that sees each whole recording."
        ),
        limits=(
            "It tunes the step detector and is not itself reported. Its data are those of the walking model."
        ),
    )
    return [walking, cadence]


def make_windows(
    spans: Sequence[Span], count: int, rng: np.random.Generator
) -> tuple[NDArray[np.float16], NDArray[np.float32]]:
    """Network inputs from the engine's own front end, and their targets in the order of its logits."""
    inputs = np.empty((count, len(RHYTHM_CHANNELS), HEARD_TICKS // 2), np.float16)
    targets = np.empty((count, 2 + 2 * HOPS), np.float32)

    def windows() -> Iterator[tuple[NDArray[np.float32], Floats]]:
        for clip in random_clips(spans, rng):
            ends = np.arange(WINDOW_TICKS, len(clip.motion), _WINDOW_EVERY_TICKS)
            served = served_windows(
                vary(clip.motion, rng, no_gravity=0.16, crawling=0.06), ends.tolist(), HEARD_TICKS
            )
            for signal, end, target in zip(served, ends.tolist(), _targets(clip, ends), strict=False):
                moving = vertical_spread_mps2(signal, HEARD_TICKS, WINDOW_TICKS) > 0.85 * GATE_MPS2
                if moving and np.isfinite(target[0]):
                    yield rhythm_input(signal, end)[0], target

    for row, (window, target) in zip(track(range(count), "Varying windows"), windows(), strict=False):
        inputs[row], targets[row] = window, target
    return inputs, targets


def fit_network(
    kind: Callable[[], Network], inputs: NDArray[np.float16], targets: NDArray[np.float32], seed: int
) -> Network:
    """Most windows are soon easy. After one pass over them all, the harder ones are drawn more often."""
    torch.manual_seed(seed)
    network, hardness = kind(), torch.ones(len(inputs))
    all_inputs, all_targets = torch.from_numpy(inputs), torch.from_numpy(targets)

    def loss(rows: Tensor) -> Tensor:
        walking, periods = network.logits(with_random_signs(all_inputs[rows]))
        losses = _losses(walking.float(), periods.float(), all_targets[rows])
        hardness[rows] = losses.detach().clamp(*_HARDNESS)
        return losses.mean()

    steps = EPOCHS * len(inputs) // _BATCH
    train_network(
        network, loss, redrawn(hardness, _BATCH), steps, "Fitting walking", Optimiser(5e-3, max_gradient=None)
    )
    return network


def with_random_signs(windows: Tensor) -> Tensor:
    """Flip the channels that have no sign of their own."""
    signs = torch.randint(0, 2, (len(windows), len(RHYTHM_CHANNELS), 1)) * 2.0 - 1
    signs[:, :SIGNLESS_FROM] = 1
    return windows * signs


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
    columns += [mean(gait, before, HOP_TICKS).clip(0, 1) for before in hops]
    columns += [mean(clip.labels["ride"], 0, WINDOW_TICKS)]
    columns += [mean(np.log(period_s), before, HOP_TICKS) for before in hops]
    return np.column_stack(columns)


def _losses(walking: Tensor, periods: Tensor, targets: Tensor) -> Tensor:
    """For each window, how far its answers diverge from the targets. A perfect answer costs nothing."""
    known, wanted = targets.isfinite(), targets.nan_to_num()
    split = 2 + HOPS
    shares = wanted[:, :split]
    gait = functional.binary_cross_entropy_with_logits(walking, shares, reduction="none")
    gait = (gait + shares.xlogy(shares) + (1 - shares).xlogy(1 - shares)) * known[:, :split]
    soft = torch.softmax(-0.5 * ((_LOG_BINS - wanted[:, split:, None]) / 0.05) ** 2, dim=2)
    pace = functional.kl_div(periods.log_softmax(dim=2), soft, reduction="none").sum(dim=2) * known[:, split:]
    return gait[:, 0] + gait[:, 1:-1].mean(dim=1) + 0.2 * gait[:, -1] + 0.4 * pace.mean(dim=1)
