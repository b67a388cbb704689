"""The `identity` model of a bundle."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from statistics import NormalDist

import numpy as np
import torch

from gaitstream.dsp.body import Floats, body_motion
from gaitstream.gait.identity.closed_set import CLOSED_SET
from gaitstream.gait.identity.encoder import ENCODER
from gaitstream.gait.identity.evidence import unit
from gaitstream.gait.window import CONTEXT_TICKS, HOP_TICKS
from gaitstream.inference.bundle import Bundle
from gaitstream_training.corpus.recordings import MissingLabelsError, Recording
from gaitstream_training.fitting.body import BODY_INPUT, gait_spans
from gaitstream_training.fitting.bundles import Fitted, check_choice
from gaitstream_training.fitting.export import export_network
from gaitstream_training.fitting.sampler import Span, recordings_of
from gaitstream_training.identity.closed_set import fit_closed_set, paper_windows
from gaitstream_training.identity.encoder import SHAPE_SIZE, SPECTRA_SIZE, Encoder, Pairs, fit_encoder

DEFAULT = "encoder"
METHODS = (DEFAULT, "closed-set")
STRANGER_RATE = 0.035
"""The share of strangers that the threshold lets through: under our 5% target, as it rests on few people."""
_FOLD_EFFORT = 0.2
_PROBE_WINDOWS, _ENROL_WINDOWS = 5, 40
_LIMITS = (
    "Gait changes with shoes, surface, load, pace and health, and with where the phone is carried. This is "
    "no login factor, and was not tested against imitation or replay."
)


def fit_identity(
    recordings: Sequence[Recording], models: Bundle, *, name: str = DEFAULT, seed: int = 0
) -> Fitted:
    """Fit one of METHODS. Both learn from labelled gait alone, so neither depends on `models`."""
    check_choice("identity method", name, METHODS)
    spans = gait_spans(recordings)
    return _encoder(spans, seed) if name == DEFAULT else _closed_set(spans, seed)


def level_walkers(spans: Sequence[Span], needed: int) -> list[Span]:
    """The spans of level walking, which must come from at least `needed` people."""
    level = [span for span in spans if span.activity == "level"]
    if len(people := sorted({span.recording.person for span in level})) < needed:
        raise MissingLabelsError(
            f"Identity needs walking labelled 'level' from {needed} or more subjects. The corpus has it "
            f"from: {', '.join(people) or 'nobody'}. Its gaits: "
            f"{', '.join(sorted({s.activity for s in spans})) or 'none'}."
        )
    return level


def _encoder(spans: list[Span], seed: int) -> Fitted:
    level_walkers(spans, 4)
    strangers = _strangers(spans, seed)
    encoder = fit_encoder(spans, seed)
    examples = Pairs(spans, np.random.default_rng(seed)).draw()[0][:, 0].numpy()
    return Fitted(
        role="identity",
        kind=ENCODER,
        files={"identity.onnx": export_network(encoder, examples, ["embedding"])},
        inputs={"input": BODY_INPUT},
        settings={"size": SHAPE_SIZE + SPECTRA_SIZE, "strangers": strangers, "stranger_rate": STRANGER_RATE},
        recordings=recordings_of(spans),
        purpose="Turns 4 s of walking into a vector, so that people can be enrolled without retraining.",
        method="An LSTM behind three convolutions, trained to match two windows of one walker, beside the "
        "cross-spectra of the six axes at 12 harmonics of the stride. Both are whitened. The threshold comes "
        "from two encoders that were each fitted to half of the people and scored the other half.",
        limits=f"No person in the public data was recorded on two days. {_LIMITS}",
    )


def _strangers(spans: list[Span], seed: int) -> dict[str, list[list[float]]]:
    """How strangers score by pose, without a gyroscope and with one, under encoders new to them."""
    people = defaultdict(set)
    for span in spans:
        people[span.recording.dataset].add(span.recording.person)
    first = {person for of_source in people.values() for person in sorted(of_source)[::2]}
    halves = [[span for span in spans if (span.recording.person in first) == side] for side in (True, False)]
    scores: dict[tuple[bool, bool], list[float]] = defaultdict(list)
    for seen, unseen in (halves, halves[::-1]) if all(halves) else ():
        encoder = fit_encoder(seen, seed, _FOLD_EFFORT)
        for in_pocket, use_gyro in product((False, True), repeat=2):
            carried = [span for span in unseen if (span.pose == "pocket") == in_pocket]
            scores[in_pocket, use_gyro] += _stranger_scores(encoder, carried, use_gyro).tolist()
    if not (everything := [score for of_case in scores.values() for score in of_case]):
        raise MissingLabelsError(
            "The threshold for strangers needs four or more subjects of one data set who walk on the level "
            "with the phone in the same pose. The corpus has: "
            f"{', '.join(sorted(set().union(*people.values())))}."
        )
    return {
        pose: [_upper_tail(np.array(scores[pose == "pocket", gyro] or everything)) for gyro in (False, True)]
        for pose in ("pocket", "other")
    }


def _stranger_scores(encoder: Encoder, spans: Sequence[Span], use_gyro: bool) -> Floats:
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


def _upper_tail(scores: Floats) -> list[float]:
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


def _closed_set(spans: list[Span], seed: int) -> Fitted:
    spans = level_walkers(spans, 2)
    people = {span.recording.person: span.recording.subject for span in spans}
    plain = len(set(people.values())) == len(people) and all(people.values())
    names = [span.recording.subject if plain else span.recording.person for span in spans]
    labels, numbers = np.unique(names, return_inverse=True)
    windows = paper_windows(spans)
    network = fit_closed_set(windows.inputs, numbers[windows.span], seed, drop_gyro=0.2)
    return Fitted(
        role="identity",
        kind=CLOSED_SET,
        labels=labels.tolist(),
        files={"identity.onnx": export_network(network, windows.inputs)},
        inputs={"input": "(batch, 150, 2): 3 s of gaitstream.dsp.body.vertical_motion"},
        settings={"threshold": 0.5},
        recordings=recordings_of(spans),
        purpose="Names the walker among the people that it was trained on. Its weights are biometric data.",
        method="The two-layer LSTM of Peinado-Contreras and Munoz-Organero (doi:10.3390/s20236900).",
        limits=f"It cannot enrol, and usually names a stranger after whoever walks most alike. {_LIMITS}",
    )
