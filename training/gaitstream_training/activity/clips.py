"""The clips that the activity network learns from: each gait, with what really came before it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.activity import LEVEL, RUN
from gaitstream.gait.window import CONTEXT_TICKS, HOP_TICKS, WINDOW_TICKS
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.fitting.sampler import Span, draw, evened, gait_runs, random_clip
from gaitstream_training.fitting.variation import Floats, Motion, random_shear
from gaitstream_training.walking.clips import on_a_limb

ANY_POSE = (LEVEL, RUN)
"""These are plain wherever the phone is."""
LEAD_TICKS = CONTEXT_TICKS - HOP_TICKS
"""Of a window, that may belong to what came before. So a gait is learnt from its first hop on."""
LEVEL_WEIGHT = 2.0
"""Most walking is level, so a false flight of stairs costs more than a missed one."""
_ODD_SHARE, _SLOWED_SHARE, _JOINED_SHARE = 0.3, 0.15, 0.25
_CLIP_TICKS, _FADE_TICKS = 750, 40
_SPECTRUM_TICKS = 2048


def activity_spans(recordings: Sequence[Recording]) -> list[Span]:
    """Runs of one gait, pose and set of sensors, each with up to LEAD_TICKS of the signal before it."""
    runs = []
    for span, run in gait_runs(recordings, WINDOW_TICKS):
        start = round((run.origin_s - span.origin_s) * RATE_HZ)
        signal = span.signal[max(start - LEAD_TICKS, 0) : start + len(run.signal)]
        if len(signal) > CONTEXT_TICKS + HOP_TICKS:
            runs.append(run._replace(signal=signal, labels={}))
    return runs


def random_clips(spans: Sequence[Span], rng: Generator) -> Iterator[tuple[Motion, str]]:
    """Endless clips, each with the gait of all that follows its first LEAD_TICKS."""
    alike = defaultdict(list)
    for span in spans:
        alike[span.recording.person, span.pose, span.has_gyro].append(span)
    for span in draw(spans, _chances(spans), rng):
        tempo = np.exp(np.clip(rng.normal(-0.02, 0.1), -0.3, 0.2))
        if span.activity == LEVEL and rng.random() < _SLOWED_SHARE:
            tempo *= rng.uniform(0.55, 1)
        motion = random_clip(span, _CLIP_TICKS, tempo, rng).motion
        # Most sources have one gait to a recording, and so no change from one to another.
        if rng.random() < _JOINED_SHARE and len(motion) > LEAD_TICKS + WINDOW_TICKS:
            others = alike[span.recording.person, span.pose, span.has_gyro]
            before = random_clip(others[rng.integers(len(others))], LEAD_TICKS, tempo, rng).motion
            motion = before.followed_by(motion[LEAD_TICKS - _FADE_TICKS :], _FADE_TICKS)
        yield _varied(motion.amplified(tempo**1.4), span, rng), span.activity


def _varied(motion: Motion, span: Span, rng: Generator) -> Motion:
    """As from another body and another place on it.

    Many people took stairs with a sensor on the trunk and few with one in the hand, so some are given an arm.
    Some level walking and running is varied much further, since an unknown gait should be taken for these.
    """
    if span.activity == LEVEL:  # above all for patients, who wore nothing on a limb
        motion = on_a_limb(motion, np.full(len(motion), _period_s(motion)), span.pose, rng, damped=0.7)
    if span.pose != "pocket" and rng.random() < (0.5 if span.pose in ("chest", "waist") else 0.25):
        motion = motion.sprung(rng.uniform(2.5, 7), rng.uniform(0.3, 0.8), rng.uniform(0.4, 1.1))
    motion = motion.amplified(rng.lognormal(0, 0.2))
    if span.activity in ANY_POSE and rng.random() < _ODD_SHARE:
        swing = rng.uniform(0.1, 1.2)  # as in a steadier hand, which turns less but bounces as much
        motion = motion.calmed(swing).amplified(1 / swing).sheared(random_shear(0.3, rng))
        echo = rng.uniform(0.2, 0.6)  # softens the heel's strike
    else:
        shear = random_shear(0.15, rng) * rng.lognormal(0, 0.1)
        if span.pose != "pocket":  # the trunk's bounce reaches a hand or a belt, but its rotation does not
            shear[1] = random_shear(0.7, rng)[1] * rng.lognormal(-0.2, 0.4)
        motion, echo = motion.sheared(shear).coloured(rng, 0.15), rng.normal(0.05, 0.2)
    motion = motion.echoed(echo, int(rng.integers(2, 12)))
    return motion.mirrored() if rng.random() < 0.5 else motion


def _period_s(motion: Motion) -> float:
    """That of the strongest bounce at a walker's pace."""
    vertical = np.einsum("ij,ij->i", motion.vectors[:, 0], motion.vectors[:, 1])
    hz = np.fft.rfftfreq(_SPECTRUM_TICKS, 1 / RATE_HZ)
    return float(1 / hz[np.argmax(np.abs(np.fft.rfft(vertical, _SPECTRUM_TICKS)) * (hz > 0.7) * (hz < 2.3))])


def _chances(spans: Sequence[Span]) -> Floats:
    """They balance the classes, and within a class keep any one person, source or pose from ruling.

    Gait from the sources of the stairs counts more: only it shows what is due to the stairs, and not to the
    phone or the pocket.
    """
    places = [(span.activity, span.recording.dataset, span.pose) for span in spans]
    walkers = [(*place, span.recording.person) for place, span in zip(places, spans, strict=True)]
    chances = evened(evened([len(span.signal) for span in spans], walkers, 0.8), places, 0.6)
    sources = {span.recording.dataset for span in spans if span.activity not in ANY_POSE}
    chances *= [3 if span.recording.dataset in sources else 1 for span in spans]
    activities = [span.activity for span in spans]
    return evened(chances, activities) * [{LEVEL: LEVEL_WEIGHT, RUN: 0.4}.get(a, 1) for a in activities]
