"""Labelled pieces of recordings, and random clips of them at other tempos, for the walking network."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d
from scipy.spatial.transform import Rotation

from gaitstream.dsp.channels import VERTICAL, Signal
from gaitstream.dsp.front import Stretch, trace
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, NOT_GAIT, Contents, Recording, is_gait
from gaitstream_training.fitting.step_periods import step_periods_s
from gaitstream_training.fitting.variation import Floats, Motion
from gaitstream_training.progress import track

CLIP_TICKS = 2400
_RIDES = ("vehicle", "cycle")
_RUNNING_S, _SLOW_S = 0.43, 0.75
_RESTING_MPS2 = 0.12
_PERIOD_RANGE_S = (0.26, 1.4)


class Piece(NamedTuple):
    """A stretch of a recording. For each tick, NaN where unknown: 1 or 0 for gait, and the step period."""

    recording: Recording
    signal: Signal
    gait: NDArray[np.float32]
    period_s: NDArray[np.float32]


class Clip(NamedTuple):
    """A varied motion with the labels of each of its ticks."""

    motion: Motion
    gait: Floats
    period_s: Floats


def label_pieces(recordings: Sequence[Recording]) -> list[Piece]:
    """Run the recordings through the engine's front end and label every tick that can be."""
    pieces = []
    for recording in track([r for r in recordings if r.rate_hz >= MIN_RATE_HZ], "Labelling the pace"):
        contents = recording.load()
        for stretch in trace(contents.samples):
            if len(stretch.signal) >= 3 * RATE_HZ:
                gait, period_s = _label(recording, contents, stretch)
                if not np.isnan(gait).all():
                    pieces.append(Piece(recording, stretch.signal, gait.astype("f4"), period_s.astype("f4")))
    return pieces


def random_clips(pieces: Sequence[Piece], rng: Generator) -> Iterator[Clip]:
    """Endless clips. Nearly half join several recordings, for starts, stops and sudden changes of pace."""
    chances = np.cumsum(_chances(pieces))
    rides = [piece for piece in pieces if piece.recording.activity in _RIDES]
    while True:
        piece = pieces[np.searchsorted(chances, rng.random() * chances[-1])]
        if rng.random() < 0.55:
            clip = _clip(piece, CLIP_TICKS, rng)
            if piece.recording.activity in _RIDES and rng.random() < 0.4:  # this pedalling on that road
                road = _clip(rides[rng.integers(len(rides))], CLIP_TICKS, rng)
                clip = clip._replace(motion=clip.motion.shaken_by(road.motion))
        else:
            clip = _clip(piece, int(rng.integers(300, 900)), rng)
            while len(clip.motion) < CLIP_TICKS - 400:
                kind = rng.random()
                if kind < 0.3:
                    piece = pieces[np.searchsorted(chances, rng.random() * chances[-1])]
                after = _clip(piece, int(rng.integers(300, 900)), rng)
                clip = _join(clip, _rest(after, rng) if kind > 0.6 else after, int(rng.integers(15, 70)))
        motion = clip.motion.handled(rng) if rng.random() < 0.3 else clip.motion
        yield clip._replace(motion=motion.turned(Rotation.random(rng=rng)))


def _label(recording: Recording, contents: Contents, stretch: Stretch) -> tuple[Floats, Floats]:
    activity = contents.activity[contents.rows_at(stretch.times_s)]
    gait = np.where(activity == "", np.nan, is_gait(activity))
    if recording.activity in NOT_GAIT:
        return gait, np.full(len(gait), np.nan)
    period_s, repeats = step_periods_s(stretch.signal, activity == "run")
    vertical = stretch.signal[:, VERTICAL].astype(np.float64)
    variance = uniform_filter1d(vertical**2, 150) - uniform_filter1d(vertical, 150) ** 2
    if contents.distance_m is not None:
        covered_m = np.interp(stretch.times_s, contents.times_s, contents.distance_m)
        gait[np.isnan(gait) & (uniform_filter1d(np.gradient(covered_m), 200) * RATE_HZ > 0.2)] = 1
    if (gait == 1).any():
        # Around a labelled walk, people handle the phone. Motion that does not repeat there is not gait.
        near = maximum_filter1d((gait == 1) | (repeats > 0.6), 301)
        gait[np.isnan(gait) & ~near] = 0
        gait[np.isnan(gait) & (repeats > 0.75) & (variance > 0.5)] = 1
    gait[variance < _RESTING_MPS2**2] = 0  # labels made for a whole trial cover its pauses too
    return gait, np.where((gait == 1) & (repeats > 0.35), period_s, np.nan)


def _chances(pieces: Sequence[Piece]) -> Floats:
    """Kinds of recording count by the root of their length.

    Rides and jumps count more, as they are the likeliest to give false steps.
    """
    kinds = [(p.recording.dataset, p.recording.activity, p.recording.pose) for p in pieces]
    # What the motion gate stops never reaches the network, so a quiet piece has less to teach.
    ticks = np.array([len(p.gait) * min(float(p.signal[:, VERTICAL].std()) / 0.4, 1.0) + 1 for p in pieces])
    totals: Counter[tuple[str, str, str]] = Counter()
    for kind, count in zip(kinds, ticks, strict=True):
        totals[kind] += count
    chances = ticks / np.sqrt([totals[kind] for kind in kinds])
    chances *= [2.5 if activity in (*_RIDES, "jump") else 1.0 for _, activity, _ in kinds]
    # Really slow walks are few, look unlike slowed-down brisk ones, and are those that clinics measure.
    chances *= [3.0 if np.mean(p.period_s > _SLOW_S) > 0.4 else 1.0 for p in pieces]
    walks = np.array([(p.gait == 1).any() for p in pieces])
    return np.where(
        walks, 0.55 * chances / chances[walks].sum(), 0.45 * chances / max(chances[~walks].sum(), 1)
    )


def _clip(piece: Piece, ticks: int, rng: Generator) -> Clip:
    start = int(rng.integers(0, max(len(piece.gait) - ticks, 0) + 1))
    known = piece.period_s[start : start + ticks]
    known = known[np.isfinite(known)]
    is_walk = piece.recording.activity not in NOT_GAIT
    usual_s = float(known.mean()) if len(known) else 0.0
    tempo = _tempo(usual_s, rng) if usual_s else float(rng.lognormal(0, 0.1 if is_walk else 0.25))
    drift = rng.normal(0, 0.06 * rng.random(), ticks // 120 + 2)
    pace = tempo * np.exp(np.interp(np.arange(ticks) / 120, np.arange(len(drift)), drift))
    limp = np.zeros(ticks)
    if usual_s and rng.random() < 0.15:
        limp = rng.random() * np.sin(np.pi * np.cumsum(pace) / (usual_s * RATE_HZ) + rng.uniform(0, 7))
    at = np.cumsum(pace * (1 + 0.2 * limp))
    at = at[at < len(piece.gait) - start - 2]
    pace, limp, rows = pace[: len(at)], limp[: len(at)], start + at.astype(np.intp)
    motion = Motion.from_signal(piece.signal[start : rows[-1] + 2]).replayed(at)
    if piece.recording.activity != "jump":  # its mark is free fall, without which it is a brisk walk
        gain = tempo ** rng.uniform(0.7, 2.0) * rng.lognormal(0, 0.2 if is_walk else 0.3)
        motion = motion.amplified(gain * (1 + 0.4 * limp))
        if rng.random() < 0.6:
            motion = motion.coloured(rng, 0.15 if is_walk else 0.3)
    return Clip(motion, piece.gait[rows].astype(np.float64), piece.period_s[rows] / pace)


def _tempo(period_s: float, rng: Generator) -> float:
    """Half of all gait keeps about its own pace. The rest is spread over every pace that must be counted."""
    if rng.random() < 0.5:
        tempo = rng.lognormal(0, 0.1)
    elif period_s < _RUNNING_S:
        tempo = rng.uniform(0.8, 1.45)
    else:
        cadence_spm = (
            rng.uniform(150, 225) if rng.random() < 0.12 else np.exp(rng.uniform(*np.log([44, 155])))
        )
        tempo = period_s * cadence_spm / 60
    return float(np.clip(tempo, period_s / _PERIOD_RANGE_S[1], min(period_s / _PERIOD_RANGE_S[0], 2.0)))


def _rest(clip: Clip, rng: Generator) -> Clip:
    """Standing, and more often than not handling the phone, as people do just before and after a walk."""
    motion = clip.motion.calmed(0.02)
    if rng.random() < 0.6:
        # Rubbing and knocks come in bursts, and keep no rhythm.
        bursts = np.maximum(gaussian_filter1d(rng.normal(0, 8, len(motion)), 25), 0)
        knocks = gaussian_filter1d(rng.laplace(0, 2, motion.vectors.shape), rng.uniform(1, 5), axis=0)
        vectors = motion.vectors + knocks * bursts[:, None, None] * np.array([1, 0, 0.2])[:, None]
        motion = Motion(vectors, motion.has_gyro).handled(rng).handled(rng)
    return Clip(motion, np.zeros(len(motion)), np.full(len(motion), np.nan))


def _join(first: Clip, second: Clip, fade_ticks: int) -> Clip:
    before, after = fade_ticks // 2, fade_ticks - fade_ticks // 2
    return Clip(
        first.motion.followed_by(second.motion, fade_ticks),
        np.concatenate([first.gait[:-before], second.gait[after:]]),
        np.concatenate([first.period_s[:-before], second.period_s[after:]]),
    )
