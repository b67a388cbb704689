"""What the activity and identity networks share: both are fed `body_motion`, and learn from gait alone."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch
from numpy.random import Generator
from scipy.ndimage import distance_transform_edt
from torch import Tensor

from gaitstream.dsp.body import Floats, body_motion, has_rotation
from gaitstream.dsp.channels import HAS_GYRO
from gaitstream.gait.window import CONTEXT_TICKS, WINDOW_TICKS
from gaitstream_training.corpus.recordings import NOT_GAIT, Recording, is_gait
from gaitstream_training.fitting.sampler import Span, read_spans, served_windows
from gaitstream_training.fitting.variation import Motion, vary

BODY_INPUT = "(batch, 8, 200): 4 s of gaitstream.dsp.body.body_motion"
MIN_SPAN_TICKS = 600
CLIP_TICKS = 750
CLIP_WINDOWS = 8
"""Varying a clip costs as much as learning from several windows, so each clip gives several."""
_MIXED_DRAWS = 10

Examples = tuple[Tensor, Tensor]
"""Windows, and a number for each that says what it shows."""


def gait_spans(recordings: Sequence[Recording], margin_ticks: int = 0) -> list[Span]:
    """Runs of one gait, pose and set of sensors that are long enough to cut windows from.

    Args:
        margin_ticks: how much of the standing up, turning or stopping next to a gait is counted with it.
    """
    runs: list[Span] = []
    for span in read_spans([r for r in recordings if r.activity not in NOT_GAIT], "Reading gait"):
        activity = span.labels["activity"]
        if margin_ticks and (gait := is_gait(activity)).any():
            distances, (nearest,) = distance_transform_edt(~gait, return_indices=True)
            activity = np.where(distances <= margin_ticks, activity[nearest], activity)
        gyro = span.signal[:, HAS_GYRO] > 0
        runs += span.runs(MIN_SPAN_TICKS, activity=activity, pose=span.labels["pose"], has_gyro=gyro)
    return [run for run in runs if run.activity not in ("", *NOT_GAIT)]


def body_windows(motion: Motion, rng: Generator, *, gyro: bool, after_gap: bool = False) -> Floats:
    """CLIP_WINDOWS windows from a random phone: in mid-stream, or the first ones after a gap."""
    first, last = WINDOW_TICKS, CONTEXT_TICKS
    if not after_gap:
        first, last = min(CONTEXT_TICKS, len(motion)), len(motion)
        # Starting with gravity alone, the engine knows at once which way is up, as it does in mid-stream.
        motion = motion.amplified((np.arange(len(motion)) > 1).astype(float))
    ends = rng.integers(first, last + 1, CLIP_WINDOWS).tolist()
    windows = served_windows(vary(motion, rng, no_gyro=not gyro, blurred=0), ends)
    return np.concatenate([body_motion(window, has_rotation(window)) for window in windows])


def mixed_batches(draw: Callable[[], Examples], rng: Generator) -> Iterator[Examples]:
    """Endless batches of one window a clip, from draws of (clips, CLIP_WINDOWS, ...) windows.

    Several draws are shuffled together, so that the same clips seldom come twice in a row.
    """
    while True:
        draws = [draw() for _ in range(_MIXED_DRAWS)]
        batches = [(windows[:, i], targets) for windows, targets in draws for i in range(CLIP_WINDOWS)]
        yield from (batches[i] for i in rng.permutation(len(batches)))


def turned_about(motion: Tensor) -> Tensor:
    """`body_motion` with forward and backward exchanged, which its sign rule cannot always tell apart."""
    return motion * torch.tensor([-1.0, -1, 1, 1, -1, -1, 1, 1])[:, None]
