"""The walks that the encoder learns from: real ones, and the same as they might be on another day."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray

from gaitstream.dsp.body import Floats, body_motion
from gaitstream.dsp.channels import Signal
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.identity.enrolled import SHORT_WINDOWS
from gaitstream.gait.window import CONTEXT_TICKS, HOP_TICKS
from gaitstream_training.fitting.sampler import Span, random_clip, random_start, served_windows
from gaitstream_training.fitting.variation import Motion, random_shear, vary
from gaitstream_training.identity.features import Features
from gaitstream_training.progress import track

WALK_TICKS = CONTEXT_TICKS + (SHORT_WINDOWS - 1) * HOP_TICKS
"""What the engine uses of a 10 s walk."""
_VARIED_WINDOWS = 3
_WALKS = 24
"""Drawn for each recording of a walker, up to three. Two in three are varied."""


class Walks(NamedTuple):
    """Short walks, each as the mean features of its windows.

    Attributes:
        kept, flipped: (walks, 2, features): the two sorts of `Features`, without a gyroscope and with one.
        spans: where each walk comes from.
        varied: whether it is not as recorded.
    """

    kept: Floats
    flipped: Floats
    spans: list[Span]
    varied: NDArray[np.bool_]


def walker_of(span: Span) -> str:
    """A person with one gait, and the phone in one pose. The side is no part of it."""
    return f"{span.recording.person} {span.pose} {span.activity}"


def draw_walks(spans: Sequence[Span], rng: Generator) -> Walks:
    """Walks of everybody: most on the level, in a pocket, and of those who were recorded several times."""
    walkers = defaultdict(list)
    for span in spans:
        walkers[walker_of(span)].append(span)
    features, means, sources, varied = Features(), [], [], []
    for own in track(list(walkers.values()), "Varying walks"):
        recordings = min(len({span.recording for span in own}), 3)
        share = (1.5 if own[0].pose == "pocket" else 1) if own[0].activity == "level" else 0.15
        chances = np.sqrt([len(span.signal) for span in own])
        for turn in range(round(_WALKS * recordings * share)):
            span = own[rng.choice(len(own), p=chances / chances.sum())]
            windows = _varied(span, rng) if turn % 3 else _recorded(span, rng)
            if not windows:
                continue
            motion = [body_motion(w, gyro) for w in windows for gyro in (False, bool(span.has_gyro))]
            with torch.no_grad():
                sorts = features(torch.from_numpy(np.concatenate(motion)))
            means.append([sort.numpy().reshape(len(windows), 2, -1).mean(axis=0) for sort in sorts])
            sources.append(span)
            varied.append(turn % 3 > 0)
    kept, flipped = map(np.array, zip(*means, strict=True))
    return Walks(kept, flipped, sources, np.array(varied))


def _recorded(span: Span, rng: Generator) -> list[Signal]:
    start = random_start(span, WALK_TICKS, rng)
    ends = range(start + CONTEXT_TICKS, min(start + WALK_TICKS, len(span.signal)) + 1, HOP_TICKS)
    return [span.signal[end - CONTEXT_TICKS : end] for end in ends]


def _varied(span: Span, rng: Generator) -> list[Signal]:
    """At another pace and step length, with another phone, lying elsewhere and more or less loosely."""
    pace = rng.lognormal(0, 0.1)
    motion = random_clip(span, WALK_TICKS, pace, rng).motion
    motion = motion.amplified(pace).shortened(pace**0.7 * rng.lognormal(0, 0.06), 1)
    motion = _displaced(motion, rng.normal(0, 0.025, 3)).coloured(rng, 0.1)
    motion = motion.echoed(rng.uniform(0, 0.2), int(rng.integers(1, 8))).sheared(random_shear(0.05, rng))
    ends = np.linspace(CONTEXT_TICKS + 10, len(motion), _VARIED_WINDOWS).astype(int).tolist()
    return list(served_windows(vary(motion.settled(), rng, no_gyro=0, blurred=0.1), ends))


def _displaced(motion: Motion, offset_m: NDArray[np.float64]) -> Motion:
    """As felt at another point of the same limb."""
    vectors = motion.vectors.copy()
    rotation = vectors[:, 2]
    vectors[:, 0] += np.cross(np.gradient(rotation, axis=0) * RATE_HZ, offset_m)
    vectors[:, 0] += np.cross(rotation, np.cross(rotation, offset_m))
    return Motion(vectors, motion.has_gyro)
