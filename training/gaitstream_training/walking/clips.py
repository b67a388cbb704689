"""What is peculiar to the walking network's clips: model-made labels, every pace, joins and rests."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter, uniform_filter1d
from scipy.spatial.transform import Rotation

from gaitstream.dsp.channels import VERTICAL
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream_training.corpus.recordings import NOT_GAIT, Recording, is_gait
from gaitstream_training.fitting.sampler import Clip, Span, draw, evened, random_start, read_spans, replay
from gaitstream_training.fitting.variation import Floats, Motion, random_shear
from gaitstream_training.walking.step_periods import step_periods_s

CLIP_TICKS = 2400
_RIDES = ("vehicle", "cycle")
_RUNNING_S, _SLOW_S = 0.43, 0.75
_SLOWEST_RUN_S = 0.39
_RESTING_MPS2 = 0.1
_VIGOURS_MPS2 = (0.5, 0.9)
_HARDEST_WALK_MPS2 = 5.0
_PERIOD_RANGE_S = (0.26, 1.7)
_STEADY_POSES = ("waist", "chest", "texting", "calling")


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
    if span.recording.true_steps and (times_s := span.recording.load().step_times_s) is not None:
        return _label_by_steps(span, (times_s - span.origin_s) * RATE_HZ)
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


def _label_by_steps(span: Span, step_ticks: Floats) -> Span:
    """A period is half a stride, which a limp does not change. Only a long wait is surely not gait."""
    ticks, intervals = np.arange(len(span.signal)), np.diff(step_ticks)
    usual = median_filter(uniform_filter1d(intervals, 2), 9, mode="nearest")
    paused = intervals > np.maximum(2.2 * usual, 130)
    paced = uniform_filter1d(np.where(paused, usual, intervals), 2)
    period_s = np.interp(ticks, step_ticks[:-1], median_filter(paced, 3, mode="nearest")) / RATE_HZ
    after = np.searchsorted(step_ticks, ticks)
    between = ~np.concatenate([[True], paused, [True]])[after]
    edges = np.concatenate([[-np.inf], step_ticks, [np.inf]])
    away_s = np.minimum(ticks - edges[after], edges[after + 1] - ticks) / RATE_HZ
    gait = np.where(between | (away_s < 0.4 * period_s), 1, np.where(away_s > 1.0, 0, np.nan))
    labels = {"gait": gait, "period_s": np.where(gait == 1, period_s, np.nan)}
    return span._replace(labels={name: values.astype(np.float32) for name, values in labels.items()})


def _chances(spans: Sequence[Span]) -> Floats:
    """Kinds of recording count by the root of their length, and gait is of more kinds by its vigour.

    Rides, jumps and chairs beside a walk count more, as they are the likeliest to give false steps.
    """
    walks = [bool((s.labels["gait"] == 1).any()) for s in spans]
    spreads = [
        float(s.signal[s.labels["gait"] == walk, VERTICAL].std())
        for s, walk in zip(spans, walks, strict=True)
    ]
    vigours = np.where(walks, np.digitize(spreads, _VIGOURS_MPS2), -1)
    kinds = [
        (s.recording.dataset, s.recording.activity, s.recording.pose, v)
        for s, v in zip(spans, vigours, strict=True)
    ]
    # What the motion gate stops never reaches the network, so quiet time has less to teach.
    ticks = [
        len(s.signal) * (1 if walk else min(spread / 0.4, 1.0)) + 1
        for s, walk, spread in zip(spans, walks, spreads, strict=True)
    ]
    chances = evened(ticks, kinds, 0.5)
    chances *= [
        {"vehicle": 1.5, "cycle": 2.5, "jump": 3.5, "mixed": 2.5, "other": 1.6}.get(kind[1], 1.0)
        for kind in kinds
    ]
    # Really slow walks are few, look unlike slowed-down brisk ones, and are those that clinics measure.
    chances *= [2.0 if np.mean(s.labels["period_s"] > _SLOW_S) > 0.4 else 1.0 for s in spans]
    chances *= np.select([vigours == 0, vigours == 1], [4, 2], 1)
    chances *= [2.0 if pose == "swinging" else 1.0 for _, _, pose, _ in kinds]  # the least like the others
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
    if usual_s and rng.random() < 0.2:
        limp = rng.random() * np.sin(np.pi * np.cumsum(pace) / (usual_s * RATE_HZ) + rng.uniform(0, 7))
    motion, labels = replay(span, start, pace * (1 + 0.35 * limp))
    limp = limp[: len(motion)]
    labels["period_s"] *= 1 + 0.35 * limp  # a limp moves time from one step to the other, and keeps the pace
    if span.recording.activity == "jump" and rng.random() < 0.4:  # most in the data are jumping jacks
        motion = motion.hopping(rng)
    elif span.recording.activity != "jump":  # its mark is free fall, without which it is a brisk walk
        gain = tempo ** rng.uniform(0.7, 2.0) * rng.lognormal(0, 0.2 if is_walk else 0.3)
        if usual_s > _RUNNING_S * tempo:  # a walk that bounced any harder would be jumping
            gain = min(gain, max(_HARDEST_WALK_MPS2 / span.signal[start : start + ticks, VERTICAL].std(), 1))
        motion = motion.amplified(gain * (1 + 0.4 * limp))
        if rng.random() < 0.6:
            motion = motion.coloured(rng, 0.15 if is_walk else 0.3)
    else:
        motion = motion.sheared(random_shear(0.1, rng)).amplified(rng.uniform(0.75, 1.1))
    if usual_s > _RUNNING_S:
        if rng.random() < 0.3 and motion.vectors[:, 0].std() > 0.6:
            motion = motion.shortened(rng.uniform(0.45, 1), 1.3)
        elif span.recording.pose == "swinging" and rng.random() < 0.5:  # some swing an arm far harder
            motion = motion.shortened(rng.uniform(1, 1.7), rng.uniform(1, 2))
        motion = on_a_limb(motion, labels["period_s"], span.recording.pose, rng, damped=0.5)
    return Clip(motion, labels | {"ride": np.full(len(motion), float(span.recording.activity in _RIDES))})


def on_a_limb(motion: Motion, period_s: Floats, pose: str, rng: Generator, damped: float = 1.0) -> Motion:
    """Patients wore sensors on the trunk, and users carry phones. So some steady clips get a swing.

    Args:
        damped: the least share of the body's bounce that the limb passes on.
    """
    if pose in _STEADY_POSES and rng.random() < 0.3 and np.isfinite(period_s).any():
        stride_rad = np.pi * np.cumsum(1 / np.nan_to_num(period_s, nan=float(np.nanmean(period_s)))) / RATE_HZ
        swing = np.sin(stride_rad + rng.uniform(0, 7)) * uniform_filter1d(np.isfinite(period_s) * 1.0, 100)
        reach_rad = np.exp(rng.uniform(*np.log([0.04, 0.6]))) * min(motion.vectors[:, 0].std() + 0.3, 1.3)
        motion = motion.amplified(rng.uniform(damped, 1))
        motion = motion.swung(reach_rad * gaussian_filter1d(swing, 4), rng.uniform(0.15, 0.65), rng)
    return motion


def _tempo(period_s: float, rng: Generator) -> float:
    """Half of all gait keeps about its own pace. The rest is spread over every pace that must be counted."""
    if rng.random() < 0.5:
        tempo = rng.lognormal(0, 0.1)
    elif period_s < _RUNNING_S:
        tempo = rng.uniform(0.9, 1.45)
    else:
        cadence_spm = (
            rng.uniform(150, 225) if rng.random() < 0.12 else np.exp(rng.uniform(*np.log([40, 155])))
        )
        tempo = period_s * cadence_spm / 60
    if period_s < _RUNNING_S:  # a run that is slowed any further is hopping
        tempo = max(tempo, min(period_s / _SLOWEST_RUN_S, 1))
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
    return Clip(motion, unknown | dict.fromkeys(("gait", "ride"), np.zeros(len(motion))))


def _join(first: Clip, second: Clip, fade_ticks: int) -> Clip:
    before, after = fade_ticks // 2, fade_ticks - fade_ticks // 2
    labels = {key: np.append(own[:-before], second.labels[key][after:]) for key, own in first.labels.items()}
    return Clip(first.motion.followed_by(second.motion, fade_ticks), labels)
