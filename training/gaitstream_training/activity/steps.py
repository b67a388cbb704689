"""Labelled steps as our own detector cuts them, and the three treatments of Lopez-Nava et al.

The paper augments before it splits, so copies of a test step are in its training set. Here only steps that
are already in a training set are treated.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import convolve1d

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.front import trace
from gaitstream.dsp.gaf import STEP_TICKS, Floats, step_segment
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.tracker import Tracker
from gaitstream.gait.window import CONTEXT_TICKS
from gaitstream.inference.bundle import Bundle
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.progress import track

TREATMENTS = ("unbalanced", "subsampled", "augmented")


class Step(NamedTuple):
    """One step: its `step_segment`, and the 4 s of signal that end with it."""

    segment: Floats
    context: Signal
    activity: str
    person: str


def read_steps(recordings: Sequence[Recording], labels: Sequence[str], models: Bundle) -> list[Step]:
    """The steps that the engine finds wholly within one of the labels, from 4 s after the start or a gap."""
    steps = []
    for recording in track(recordings, "Finding steps"):
        contents, tracker = recording.load(), Tracker(models=models)
        events = tracker.feed(contents.samples) + tracker.finish()
        times_s = np.array([event["t"] for event in events if event["type"] == "step"])
        activities = contents.activity[contents.rows_at(times_s)].tolist()
        for origin_s, signal in trace(contents.samples):
            rows = np.rint((times_s - origin_s) * RATE_HZ).astype(int).tolist()
            for (start, before), (end, activity) in pairwise(zip(rows, activities, strict=True)):
                whole = STEP_TICKS[0] <= end - start <= STEP_TICKS[1] and CONTEXT_TICKS <= end <= len(signal)
                if whole and before == activity and activity in labels:
                    context = signal[end - CONTEXT_TICKS : end]
                    steps.append(Step(step_segment(signal, start, end), context, activity, recording.person))
    return steps


def at_most(steps: Sequence[Step], count: int, rng: Generator) -> list[Step]:
    """A random sample, in the original order."""
    return [steps[i] for i in np.sort(rng.permutation(len(steps))[:count])]


def treat(steps: Sequence[Step], treatment: str, rng: Generator) -> list[Step]:
    """Leave the classes as they are, cut them to the smallest, or fill them up to the largest."""
    labels = sorted({step.activity for step in steps})
    classes = [[step for step in steps if step.activity == label] for label in labels]
    if treatment == "subsampled":
        return [step for members in classes for step in at_most(members, min(map(len, classes)), rng)]
    treated = list(steps)
    for members in classes if treatment == "augmented" else ():
        for i in range(max(map(len, classes)) - len(members)):
            step, augment = members[rng.integers(len(members))], AUGMENTATIONS[i % len(AUGMENTATIONS)]
            segment = np.ascontiguousarray(augment(step.segment, rng), np.float32)
            treated.append(step._replace(segment=segment))
    return treated


def scaled(segment: Floats, rng: Generator) -> Floats:
    """Everything times one random factor."""
    return segment * _factor(rng)


def jittered(segment: Floats, rng: Generator) -> Floats:
    """Each value times a random factor of its own."""
    return segment * rng.normal(1, 0.2, segment.shape).astype(np.float32)


def smoothed(segment: Floats, rng: Generator) -> Floats:
    """Through a Hann window of about a tenth of the step."""
    window = np.hanning(max(round(segment.shape[1] / 10 * _factor(rng)), 2) + 2)[1:-1]
    return convolve1d(segment, window / window.sum(), axis=1, mode="nearest")


def downsampled(segment: Floats, rng: Generator) -> Floats:
    """With a random share of the samples left out at even intervals."""
    ticks = segment.shape[1]
    kept = min(round(ticks * (1 - abs(_factor(rng) - 1))), ticks - 1)
    return segment[:, np.rint(np.linspace(0, ticks - 1, kept)).astype(int)]


def cropped(segment: Floats, rng: Generator) -> Floats:
    """With about a tenth of the step cut from each end."""
    ticks = max(round(segment.shape[1] / 10 * _factor(rng)), 1)
    return segment[:, ticks:-ticks]


def _factor(rng: Generator) -> float:
    return float(np.clip(rng.normal(1, 0.2), 0.4, 1.6))


AUGMENTATIONS: list[Callable[[Floats, Generator], Floats]] = [
    scaled,
    jittered,
    smoothed,
    downsampled,
    cropped,
]
