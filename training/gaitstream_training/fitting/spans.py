"""Spans of labelled gait, and varied windows cut from them, for the activity and identity networks."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from gaitstream.dsp.body import BODY_CHANNELS, THINNING, body_motion
from gaitstream.dsp.channels import ACC, CHANNELS, GYRO, HAS_GYRO, VERTICAL, Signal
from gaitstream.dsp.compiled import kernel
from gaitstream.dsp.front import trace
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.window import CONTEXT_TICKS
from gaitstream.samples import Rows, Samples
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, NOT_GAIT, Recording, is_gait
from gaitstream_training.progress import track

MIN_SPAN_TICKS = 600
_COLUMNS = np.array([ACC, ACC + 1, ACC + 2, GYRO, GYRO + 1, GYRO + 2, VERTICAL])

VARIATION = np.dtype(
    [
        ("position", "f8"),  # where in the span, from 0 to 1
        ("tempo", "f8"),
        ("mix", "f8", (7, 7)),  # applied to the motion about its mean
        ("echo", "f8"),  # the share of the signal that is repeated `echo_ticks` later
        ("echo_ticks", "i8"),
        ("mirrored", "?"),
        ("sample_ticks", "f8"),  # the sample period of a slower phone; 1 changes nothing
        ("use_gyro", "?"),
        ("held_ticks", "i8"),  # leading rows that repeat the first real one, as after a gap
    ],
    align=True,
)


class Span(NamedTuple):
    """Unbroken gait with one label. `pose` is the corpus's word, and empty where unknown."""

    recording: Recording
    activity: str
    pose: str
    has_gyro: bool
    signal: Signal


def read_spans(recordings: Sequence[Recording], margin_ticks: int = 0) -> list[Span]:
    """All spans that are long enough to cut windows from, as the engine would see them.

    Args:
        margin_ticks: how much of the standing up, turning or stopping next to a gait is counted with it.
    """
    spans = []
    usable = [r for r in recordings if r.rate_hz >= MIN_RATE_HZ and r.activity not in NOT_GAIT]
    for recording in track(usable, "Reading gait"):
        contents = recording.load()
        for stretch in trace(contents.samples):
            rows = contents.rows_at(stretch.times_s)
            activity, pose, gyro = contents.activity[rows], contents.pose[rows], stretch.signal[:, HAS_GYRO]
            if margin_ticks and (gait := is_gait(activity)).any():
                distances, (nearest,) = distance_transform_edt(~gait, return_indices=True)
                activity = np.where(distances <= margin_ticks, activity[nearest], activity)
            changes = (activity[1:] != activity[:-1]) | (pose[1:] != pose[:-1]) | (gyro[1:] != gyro[:-1])
            edges = [0, *(np.flatnonzero(changes) + 1), len(rows)]
            spans += [
                Span(recording, str(activity[i]), str(pose[i]), bool(gyro[i]), stretch.signal[i:end])
                for i, end in pairwise(edges)
                if end - i >= MIN_SPAN_TICKS and is_gait(activity[i : i + 1])[0]
            ]
    return spans


def recordings_of(spans: Sequence[Span]) -> list[Recording]:
    """Each recording that the spans come from, once."""
    return list(dict.fromkeys(span.recording for span in spans))


def poorer_phones(samples: Samples) -> dict[str, Samples]:
    """A recording as it would come without a gyroscope, and at 20 Hz with no filter against aliasing."""

    def slower(rows: Rows) -> Rows:
        times_s = np.arange(rows[0, 0], rows[-1, 0], 0.05)
        after = np.minimum(np.searchsorted(rows[:, 0], times_s), len(rows) - 1)
        times_s = times_s[rows[after, 0] - times_s < 0.2]  # a gap stays a gap
        return np.column_stack([np.interp(times_s, rows[:, 0], column) for column in rows.T])

    sensors = [slower(rows) if len(rows) else rows for rows in (samples.acc, samples.gyro)]
    return {"no gyroscope": Samples(samples.acc), "20 Hz": Samples(*sensors)}


def random_variations(count: int, rng: np.random.Generator) -> NDArray[np.void]:
    """Variations that change only where the window lies, and for some the sample rate."""
    variations = np.zeros(count, VARIATION)
    variations["position"] = rng.random(count)
    variations["tempo"] = 1
    variations["mix"] = np.eye(7)
    slow_hz = rng.uniform(15, 50, count)
    variations["sample_ticks"] = np.where(rng.random(count) < 0.25, RATE_HZ / slow_hz, 1)
    variations["use_gyro"] = True
    return variations


def random_mixes(count: int, spread: float, rng: np.random.Generator) -> NDArray[np.float64]:
    """Matrices near the identity that stretch and shear acceleration and rotation, each on its own."""
    mixes = np.tile(np.eye(7), (count, 1, 1))
    mixes[:, :3, :3] += rng.normal(0, spread, (count, 3, 3))
    mixes[:, 3:6, 3:6] += rng.normal(0, spread, (count, 3, 3))
    mixes[:, 6, 6] += rng.normal(0, spread, count)
    return mixes


def cut(spans: Sequence[Span], variations: NDArray[np.void]) -> NDArray[np.float32]:
    """One varied window from each span, as `body_motion` gives it."""
    windows = np.empty((len(spans), BODY_CHANNELS, CONTEXT_TICKS // THINNING), np.float32)
    for i, span in enumerate(spans):
        use_gyro = span.has_gyro and bool(variations["use_gyro"][i])
        windows[i] = body_motion(_vary(span.signal, variations, i), use_gyro)[0]
    return windows


@kernel
def _vary(signal: Signal, variations: NDArray[np.void], index: int) -> Signal:
    v = variations[index]
    margin = v.echo_ticks + v.sample_ticks * v.tempo + 2
    tempo = min(v.tempo, (len(signal) - margin - 1) / CONTEXT_TICKS)
    start = v.echo_ticks + v.position * (len(signal) - margin - 1 - tempo * CONTEXT_TICKS)
    samples = np.empty((int(CONTEXT_TICKS / v.sample_ticks) + 2, 7))
    mean = np.zeros(7)
    for row in range(len(samples)):
        at = start + row * v.sample_ticks * tempo
        i = min(int(at), len(signal) - 2)
        share = at - int(at)
        for column in range(7):
            c, before = _COLUMNS[column], i - v.echo_ticks
            now = signal[i, c] + share * (signal[i + 1, c] - signal[i, c])
            past = signal[before, c] + share * (signal[before + 1, c] - signal[before, c])
            samples[row, column] = now + v.echo * (past - now)
            mean[column] += samples[row, column]
    mean /= len(samples)
    mixed = np.empty_like(samples)
    for row in range(len(samples)):
        for column in range(7):
            total = mean[column]
            for other in range(7):
                total += v.mix[column, other] * (samples[row, other] - mean[other])
            # A mirror reverses one axis of a force, and the other two of a rotation.
            mixed[row, column] = -total if v.mirrored and column in (0, 4, 5) else total
    window = np.zeros((CONTEXT_TICKS, CHANNELS), np.float32)
    for row in range(CONTEXT_TICKS):
        at = max(row, v.held_ticks) / v.sample_ticks
        i = int(at)
        for column in range(7):
            window[row, _COLUMNS[column]] = mixed[i, column] + (at - i) * (
                mixed[i + 1, column] - mixed[i, column]
            )
    return window
