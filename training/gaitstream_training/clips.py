"""Labelled pieces of recordings, and random clips of them at other tempos, for the walking network."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.spatial.transform import Rotation

from gaitstream.dsp.channels import VERTICAL, Signal
from gaitstream.dsp.front import Stretch, trace
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream_training.augment import Floats, Motion
from gaitstream_training.corpus import MIN_RATE_HZ, NOT_GAIT, Contents, Recording, is_gait
from gaitstream_training.pace import step_periods_s
from gaitstream_training.progress import track

CLIP_TICKS = 2400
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
                    pieces.append(Piece(recording, stretch.signal, np.float32(gait), np.float32(period_s)))
    return pieces


def random_clips(pieces: Sequence[Piece], rng: Generator) -> Iterator[Clip]:
    """Endless clips. Nearly half join several recordings, for starts, stops and sudden changes of pace."""
    chances = np.cumsum(_chances(pieces))
    while True:
        piece = pieces[np.searchsorted(chances, rng.random() * chances[-1])]
        if rng.random() < 0.55:
            clip = _clip(piece, CLIP_TICKS, rng)
        else:
            clip = _clip(piece, int(rng.integers(300, 900)), rng)
            while len(clip.motion) < CLIP_TICKS - 400:
                kind = rng.random()
                if kind < 0.3:
                    piece = pieces[np.searchsorted(chances, rng.random() * chances[-1])]
                after = _clip(piece, int(rng.integers(300, 900)), rng)
                clip = _join(clip, _rest(after) if kind > 0.7 else after, int(rng.integers(15, 70)))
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
    """Each kind of recording counts by the root of its length, and gait as much as all the rest."""
    kinds = [(p.recording.dataset, p.recording.activity, p.recording.pose) for p in pieces]
    # What the motion gate stops never reaches the network, so a quiet piece has less to teach.
    ticks = np.array([len(p.gait) * min(float(p.signal[:, VERTICAL].std()) / 0.4, 1.0) + 1 for p in pieces])
    totals: Counter[tuple[str, str, str]] = Counter()
    for kind, count in zip(kinds, ticks, strict=True):
        totals[kind] += count
    chances = ticks / np.sqrt([totals[kind] for kind in kinds])
    chances *= [2.5 if activity in ("vehicle", "cycle") else 1.0 for _, activity, _ in kinds]
    walks = np.array([(p.gait == 1).any() for p in pieces])
    return np.where(
        walks, 0.6 * chances / chances[walks].sum(), 0.4 * chances / max(chances[~walks].sum(), 1)
    )


def _clip(piece: Piece, ticks: int, rng: Generator) -> Clip:
    start = int(rng.integers(0, max(len(piece.gait) - ticks, 0) + 1))
    known = piece.period_s[start : start + ticks]
    known = known[np.isfinite(known)]
    tempo = float(np.exp(rng.normal(0, 0.1) if rng.random() < 0.55 else rng.uniform(-0.55, 0.3)))
    if len(known):
        usual_s = float(known.mean())
        if piece.recording.activity == "run":
            tempo = rng.uniform(0.85, 1.4)
        tempo = float(np.clip(tempo, usual_s / _PERIOD_RANGE_S[1], usual_s / _PERIOD_RANGE_S[0]))
    drift = rng.normal(0, 0.06 * rng.random(), ticks // 120 + 2)
    pace = tempo * np.exp(np.interp(np.arange(ticks) / 120, np.arange(len(drift)), drift))
    limp = np.zeros(ticks)
    if len(known) and rng.random() < 0.15:
        limp = rng.random() * np.sin(np.pi * np.cumsum(pace) / (usual_s * RATE_HZ) + rng.uniform(0, 7))
    at = np.cumsum(pace * (1 + 0.2 * limp))
    at = at[at < len(piece.gait) - start - 2]
    pace, limp, rows = pace[: len(at)], limp[: len(at)], start + at.astype(np.intp)
    gain = tempo ** rng.uniform(0.7, 2.0) * np.exp(rng.normal(0, 0.22)) * (1 + 0.4 * limp)
    motion = Motion.from_signal(piece.signal[start : rows[-1] + 2]).replayed(at).amplified(gain)
    return Clip(motion, piece.gait[rows].astype(np.float64), piece.period_s[rows] / pace)


def _rest(clip: Clip) -> Clip:
    vectors = clip.motion.vectors * np.array([0.02, 0, 0.02])[:, None]
    vectors[:, 1] = clip.motion.vectors[0, 1]
    return Clip(Motion(vectors, clip.motion.has_gyro), np.zeros(len(vectors)), np.full(len(vectors), np.nan))


def _join(first: Clip, second: Clip, fade_ticks: int) -> Clip:
    before, after = fade_ticks // 2, fade_ticks - fade_ticks // 2
    return Clip(
        first.motion.followed_by(second.motion, fade_ticks),
        np.concatenate([first.gait[:-before], second.gait[after:]]),
        np.concatenate([first.period_s[:-before], second.period_s[after:]]),
    )
