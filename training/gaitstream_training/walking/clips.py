"""What is peculiar to the walking network's clips: model-made labels, every pace, joins and rests."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d
from scipy.spatial.transform import Rotation

from gaitstream.dsp.channels import VERTICAL
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream_training.corpus.recordings import NOT_GAIT, Recording, is_gait
from gaitstream_training.fitting.sampler import Clip, Span, draw, evened, random_start, read_spans, replay
from gaitstream_training.fitting.variation import Floats, Motion
from gaitstream_training.walking.step_periods import step_periods_s

CLIP_TICKS = 2400
_RIDES = ("vehicle", "cycle")
_RUNNING_S, _SLOW_S = 0.43, 0.75
_RESTING_MPS2 = 0.12
_PERIOD_RANGE_S = (0.26, 1.4)


def walking_spans(recordings: Sequence[Recording]) -> list[Span]:
    """Spans with `gait`, 1 or 0, and the step's `period_s`, at every tick where they can be told."""
    read = read_spans(recordings, "Labelling the pace")
    spans = (_label(span) for span in read if len(span.signal) >= 3 * RATE_HZ)
    return [span for span in spans if not np.isnan(span.labels["gait"]).all()]


def random_clips(spans: Sequence[Span], rng: Generator) -> Iterator[Clip]:
    """Endless clips. Nearly half join several recordings, for starts, stops and sudden changes of pace."""
    drawn = draw(spans, _chances(spans), rng)
    rides = [span for span in spans if span.recording.activity in _RIDES]
    while True:
        span = next(drawn)
        if rng.random() < 0.55:
            clip = _clip(span, CLIP_TICKS, rng)
            if span.recording.activity in _RIDES and rng.random() < 0.4:  # this pedalling on that road
                road = _clip(rides[rng.integers(len(rides))], CLIP_TICKS, rng)
                clip = clip._replace(motion=clip.motion.shaken_by(road.motion))
        else:
            clip = _clip(span, int(rng.integers(300, 900)), rng)
            while len(clip.motion) < CLIP_TICKS - 400:
                kind = rng.random()
                if kind < 0.3:
                    span = next(drawn)
                after = _clip(span, int(rng.integers(300, 900)), rng)
                clip = _join(clip, _rest(after, rng) if kind > 0.6 else after, int(rng.integers(15, 70)))
        motion = clip.motion.handled(rng) if rng.random() < 0.3 else clip.motion
        yield clip._replace(motion=motion.turned(Rotation.random(rng=rng)))


def _label(span: Span) -> Span:
    activity = span.labels["activity"]
    gait = np.where(activity == "", np.nan, is_gait(activity)).astype(np.float32)
    if span.recording.activity in NOT_GAIT:
        return span._replace(labels={"gait": gait, "period_s": np.full_like(gait, np.nan)})
    period_s, repeats = step_periods_s(span.signal, activity == "run")
    vertical = span.signal[:, VERTICAL].astype(np.float64)
    variance = uniform_filter1d(vertical**2, 150) - uniform_filter1d(vertical, 150) ** 2
    gait[np.isnan(gait) & (span.labels["speed_mps"] > 0.2)] = 1
    if (gait == 1).any():
        # Around a labelled walk, people handle the phone. Motion that does not repeat there is not gait.
        near = maximum_filter1d((gait == 1) | (repeats > 0.6), 301)
        gait[np.isnan(gait) & ~near] = 0
        gait[np.isnan(gait) & (repeats > 0.75) & (variance > 0.5)] = 1
    gait[variance < _RESTING_MPS2**2] = 0  # labels made for a whole trial cover its pauses too
    period_s = np.where((gait == 1) & (repeats > 0.35), period_s, np.nan).astype(np.float32)
    return span._replace(labels={"gait": gait, "period_s": period_s})


def _chances(spans: Sequence[Span]) -> Floats:
    """Kinds of recording count by the root of their length.

    Rides and jumps count more, as they are the likeliest to give false steps.
    """
    kinds = [(s.recording.dataset, s.recording.activity, s.recording.pose) for s in spans]
    # What the motion gate stops never reaches the network, so a quiet span has less to teach.
    ticks = [len(s.signal) * min(float(s.signal[:, VERTICAL].std()) / 0.4, 1.0) + 1 for s in spans]
    chances = evened(ticks, kinds, 0.5)
    chances *= [2.5 if activity in (*_RIDES, "jump") else 1.0 for _, activity, _ in kinds]
    # Really slow walks are few, look unlike slowed-down brisk ones, and are those that clinics measure.
    chances *= [3.0 if np.mean(s.labels["period_s"] > _SLOW_S) > 0.4 else 1.0 for s in spans]
    walks = [bool((s.labels["gait"] == 1).any()) for s in spans]
    return evened(chances, walks) * np.where(walks, 0.55, 0.45)


def _clip(span: Span, ticks: int, rng: Generator) -> Clip:
    start = random_start(span, ticks, rng)
    known = span.labels["period_s"][start : start + ticks]
    known = known[np.isfinite(known)]
    is_walk = span.recording.activity not in NOT_GAIT
    usual_s = float(known.mean()) if len(known) else 0.0
    tempo = _tempo(usual_s, rng) if usual_s else float(rng.lognormal(0, 0.1 if is_walk else 0.25))
    drift = rng.normal(0, 0.06 * rng.random(), ticks // 120 + 2)
    pace = tempo * np.exp(np.interp(np.arange(ticks) / 120, np.arange(len(drift)), drift))
    limp = np.zeros(ticks)
    if usual_s and rng.random() < 0.15:
        limp = rng.random() * np.sin(np.pi * np.cumsum(pace) / (usual_s * RATE_HZ) + rng.uniform(0, 7))
    motion, labels = replay(span, start, pace * (1 + 0.2 * limp))
    limp = limp[: len(motion)]
    labels["period_s"] *= 1 + 0.2 * limp  # a limp moves time from one step to the other, and keeps the pace
    if span.recording.activity != "jump":  # its mark is free fall, without which it is a brisk walk
        gain = tempo ** rng.uniform(0.7, 2.0) * rng.lognormal(0, 0.2 if is_walk else 0.3)
        motion = motion.amplified(gain * (1 + 0.4 * limp))
        if rng.random() < 0.6:
            motion = motion.coloured(rng, 0.15 if is_walk else 0.3)
    return Clip(motion, labels)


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
    unknown = {name: np.full(len(motion), np.nan) for name in clip.labels}
    return Clip(motion, unknown | {"gait": np.zeros(len(motion))})


def _join(first: Clip, second: Clip, fade_ticks: int) -> Clip:
    before, after = fade_ticks // 2, fade_ticks - fade_ticks // 2
    labels = {key: np.append(own[:-before], second.labels[key][after:]) for key, own in first.labels.items()}
    return Clip(first.motion.followed_by(second.motion, fade_ticks), labels)
