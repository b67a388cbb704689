"""Measure how alike the encoder finds strangers."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import torch
from numpy.typing import NDArray

from gaitstream.dsp.body import body_motion
from gaitstream.gait.identity.evidence import unit
from gaitstream.gait.window import CONTEXT_TICKS, HOP_TICKS
from gaitstream_training.fitting.sampler import Span
from gaitstream_training.identity.encoder import Encoder

_PROBE_WINDOWS, _ENROL_WINDOWS = 5, 40

Floats = NDArray[np.float32]


def stranger_scores(encoder: Encoder, spans: Sequence[Span], use_gyro: bool) -> Floats:
    """For each pair of people of one source and pose, the best cosine of 10 s of one with the other's walks.

    People who share a phone, a path and a pocket are the hardest to tell apart, and the usual case. The best
    counts because a stream tries again and again, and because likeness belongs to the pair: more probes of
    the same two people say nothing more about the next two.
    """
    groups: dict[tuple[str, str], dict[str, list[Span]]] = defaultdict(dict)
    for span in sorted(spans, key=lambda span: len(span.signal)):
        if span.activity == "level" and (span.has_gyro or not use_gyro):
            groups[span.recording.dataset, span.pose].setdefault(span.recording.person, []).append(span)
    scores = []
    for people in groups.values():
        if len(people) < 2:
            continue
        walks = [[_embed(encoder, span, use_gyro) for span in own[-3:]] for own in people.values()]
        templates = [unit(np.array([walk.mean(axis=0) for walk in own])) for own in walks]
        for i, own in enumerate(walks):
            probes = unit(np.array([part.mean(axis=0) for walk in own for part in _parts(walk)]))
            scores += [(probes @ other.T).max() for other in templates[:i] + templates[i + 1 :]]
    return np.array(scores, np.float32)


def upper_tail(scores: Floats) -> list[float]:
    """The mean and spread of the normal that fits the upper tail of the scores after Fisher's transform."""
    shares = [0.8, 0.9, 0.95, 0.98, 0.99]
    quantiles = np.arctanh(np.clip(np.quantile(scores, shares), -0.9999, 0.9999))
    spread, mean = np.polyfit([NormalDist().inv_cdf(share) for share in shares], quantiles, 1)
    return [round(float(mean), 4), round(max(float(spread), 0.05), 4)]


def _embed(encoder: Encoder, span: Span, use_gyro: bool) -> Floats:
    starts = range(0, len(span.signal) - CONTEXT_TICKS + 1, HOP_TICKS)[:_ENROL_WINDOWS]
    windows = [body_motion(span.signal[start : start + CONTEXT_TICKS], use_gyro) for start in starts]
    with torch.no_grad():
        return encoder(torch.from_numpy(np.concatenate(windows))).numpy()


def _parts(walk: Floats) -> list[Floats]:
    return np.array_split(walk, max(len(walk) // _PROBE_WINDOWS, 1))
