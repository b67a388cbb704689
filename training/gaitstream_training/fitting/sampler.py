"""From recordings to the windows that a model learns from.

1. `read_spans` gives the engine's signal, with labels for each tick.
2. `draw` picks spans, by chances that a model builds with `evened`.
3. `replay` makes a clip of one at another tempo, which the model varies further as a `Motion`.
4. `served_windows` puts what a phone would have sent through the engine's front end again.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from gaitstream.dsp.channels import HAS_GYRO, Signal
from gaitstream.dsp.front import trace
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.window import CONTEXT_TICKS
from gaitstream.samples import Samples
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, NOT_GAIT, Recording
from gaitstream_training.fitting.variation import Floats, Motion
from gaitstream_training.progress import track

Item = TypeVar("Item")

TEMPO_POWERS = {"gait": 0, "period_s": -1, "speed_mps": 1, "length_m": 0}
"""The labels that a clip takes from its span. Each is multiplied by the tempo to this power."""


class Span(NamedTuple):
    """Part of a recording with no gap, as the engine sees it.

    Attributes:
        labels: by name, a value for each tick: a word, empty where unknown, or a number, NaN where unknown.
        activity, pose, has_gyro: what holds throughout, in a span that `runs` cut by it.
    """

    recording: Recording
    origin_s: float
    signal: Signal
    labels: dict[str, NDArray[Any]]
    activity: str = ""
    pose: str = ""
    has_gyro: bool | None = None

    def runs(self, min_ticks: int, **keys: NDArray[Any]) -> Iterator[Span]:
        """The parts in which no key, given tick by tick, changes. They keep the labels that a clip takes."""
        changes = np.any([values[1:] != values[:-1] for values in keys.values()], axis=0)
        for start, end in pairwise([0, *(np.flatnonzero(changes) + 1), len(self.signal)]):
            if end - start >= min_ticks:
                labels = {name: self.labels[name][start:end] for name in TEMPO_POWERS if name in self.labels}
                run = Span(self.recording, self.origin_s + start / RATE_HZ, self.signal[start:end], labels)
                yield run._replace(**{name: values[start].item() for name, values in keys.items()})


class Clip(NamedTuple):
    """A varied motion, with labels for each of its ticks."""

    motion: Motion
    labels: dict[str, Floats]


def spans_of(recording: Recording) -> Iterator[Span]:
    """The spans between a recording's gaps, with its `activity`, `pose` and `speed_mps` (a mean over 2 s)."""
    contents = recording.load()
    for stretch in trace(contents.samples):
        rows, speed_mps = contents.rows_at(stretch.times_s), np.full(len(stretch.signal), np.nan, np.float32)
        if contents.distance_m is not None:
            covered_m = np.interp(stretch.times_s, contents.times_s, contents.distance_m)
            speed_mps[:] = uniform_filter1d(np.diff(covered_m, prepend=covered_m[0]), 200) * RATE_HZ
        labels = {"activity": contents.activity[rows], "pose": contents.pose[rows], "speed_mps": speed_mps}
        yield Span(recording, stretch.origin_s, stretch.signal, labels)


def read_spans(
    recordings: Iterable[Recording], task: str, without: Collection[str] = (), min_hz: float = MIN_RATE_HZ
) -> Iterator[Span]:
    """The spans of all recordings that are fast enough, leaving out the sources in `without`."""
    usable = [r for r in recordings if r.dataset not in without and r.rate_hz >= min_hz]
    for recording in track(usable, task):
        yield from spans_of(recording)


def gait_runs(recordings: Iterable[Recording], min_ticks: int) -> Iterator[tuple[Span, Span]]:
    """Each run of one gait, pose and set of sensors, after the span that it was cut from."""
    for span in read_spans([r for r in recordings if r.activity not in NOT_GAIT], "Reading gait"):
        keys = {"activity": span.labels["activity"], "pose": span.labels["pose"]}
        for run in span.runs(min_ticks, **keys, has_gyro=span.signal[:, HAS_GYRO] > 0):
            if run.activity not in ("", *NOT_GAIT):
                yield span, run


def recordings_of(spans: Iterable[Span]) -> list[Recording]:
    """Each recording that the spans come from, once."""
    return list(dict.fromkeys(span.recording for span in spans))


def evened(sizes: Sequence[float] | Floats, groups: Sequence[Hashable], power: float = 1.0) -> Floats:
    """Each size over a power of its group's total: at 1 a group weighs 1, at 0.5 the root of its total."""
    totals: dict[Hashable, float] = defaultdict(float)
    for group, size in zip(groups, sizes, strict=True):
        totals[group] += size
    return np.array(sizes) / np.array([totals[group] for group in groups]) ** power


def draw(items: Sequence[Item], weights: Floats, rng: Generator) -> Iterator[Item]:
    """Endless picks, each with a chance in proportion to its weight."""
    edges = np.cumsum(weights)
    while True:
        yield items[np.searchsorted(edges, rng.random() * edges[-1])]


def random_start(span: Span, ticks: int, rng: Generator) -> int:
    """A tick that has `ticks` after it, or else the first."""
    return int(rng.integers(0, max(len(span.signal) - ticks, 0) + 1))


def replay(span: Span, start: int, tempo: Floats) -> Clip:
    """The span from tick `start`, at a tempo for each new tick. The clip ends early if the span does."""
    at = np.cumsum(tempo)
    at = at[at < len(span.signal) - start - 2]
    rows, tempo = start + at.astype(np.intp), tempo[: len(at)]
    taken = [name for name in TEMPO_POWERS if name in span.labels]
    labels = {name: span.labels[name][rows] * tempo ** TEMPO_POWERS[name] for name in taken}
    return Clip(Motion.from_signal(span.signal[start : rows[-1] + 2]).replayed(at), labels)


def random_clip(span: Span, ticks: int, tempo: float, rng: Generator) -> Clip:
    """Up to `ticks` from anywhere in the span, at a steady tempo."""
    return replay(span, random_start(span, round(ticks * tempo), rng), np.full(ticks, tempo))


def served_windows(samples: Samples, ends: Iterable[int], ticks: int = CONTEXT_TICKS) -> Iterator[Signal]:
    """The `ticks` up to each end, as the engine gives them to a model, unless it refuses them all."""
    for _, signal in trace(samples)[:1]:
        for end in ends:
            end = min(end, len(signal))  # a slow phone's last row comes a few ticks early
            start = end - ticks
            yield signal[start:end] if start >= 0 else signal[np.arange(start, end).clip(0)]
