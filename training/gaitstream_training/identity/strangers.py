"""How high strangers score, found with projections that were fitted without them."""

from collections.abc import Iterator, Sequence
from itertools import chain, count
from statistics import NormalDist
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray

from gaitstream.dsp.body import Floats
from gaitstream.gait.identity.enrolled import above_crowd, deviate, likeness
from gaitstream.gait.identity.evidence import unit
from gaitstream.gait.identity.matcher import is_clear
from gaitstream_training.corpus.recordings import MissingLabelsError
from gaitstream_training.fitting.sampler import Span
from gaitstream_training.identity.encoder import SIDED, View, group_means
from gaitstream_training.identity.walks import Walks
from gaitstream_training.progress import track
from gaitstream_training.scoring.groups import grouped

GALLERY = 20
STRANGER_RATE = 0.005
"""The share of strangers' 10 s walks that a gallery of GALLERY would name, were the tail normal. It is
heavier: on the train split, this names about 2%."""
_MEASURED_RATE = 0.05
"""The threshold is measured at this rate and carried on along the tail. At its own it would be set by one or
two pairs of people, who may be one person under two codes."""
_USUAL_SCORE = 0.1
"""Strangers' middle score stays under this in the poses and sources that the encoder knows well."""
_FOLDS = 3
_DRAWS = 100
_MOST_GAIN = 0.3
_FEWEST = 5
"""Fewer people of a source and pose count only if there is nobody else."""

Group = list[Floats]
"""The people of one source and pose. For each, the scores of their walks (down) with the others (across)."""


def stranger_settings(walks: Walks, rng: Generator) -> dict[str, Any]:
    """The settings from which `Enrolled` takes its threshold, and its scale for each kind of phone."""
    folds = _folds(walks.spans)
    found: list[tuple[bool, Group]] = []
    long: list[Group] = []
    for fold in track(np.unique(folds).tolist(), "Scoring strangers"):
        for use_gyro in (False, True):
            view = View(walks, folds != fold, use_gyro)
            for group, averaged in _groups(walks, folds == fold, view, use_gyro):
                found.append((use_gyro, group))
                long.append(averaged)
    if not found:
        raise MissingLabelsError(
            "The threshold for strangers needs four or more subjects of one data set who walk on the level "
            "with the phone in the same pose. The corpus has: "
            f"{', '.join(sorted({span.recording.person for span in walks.spans}))}."
        )
    found = [(use_gyro, group) for use_gyro, group in found if len(group) >= _FEWEST] or found
    long = [group for group in long if len(group) >= _FEWEST] or long
    everything = [group for _, group in found]
    spread = max(float(np.median([_tail_spread(group) for group in everything])), 0.05)
    scales = []
    for use_gyro in (False, True):
        threshold = _threshold([group for gyro, group in found if gyro == use_gyro] or everything, rng)
        mean = np.arctanh(min(threshold, 0.999)) - spread * deviate(_MEASURED_RATE, GALLERY)
        scales.append([round(float(mean), 4), round(spread, 4)])
    gain = 1 - _threshold(everything, rng) / max(_threshold(long, rng), 0.01)
    return {
        # One scale serves every pose: `above_crowd` takes up what they differ by.
        "strangers": {"pocket": scales, "other": scales},
        "stranger_rate": STRANGER_RATE,
        "smallest_gallery": GALLERY,
        "long_walk_gain": round(min(max(gain, 0.0), _MOST_GAIN), 4),
        "usual_score": _USUAL_SCORE,
    }


def _folds(spans: Sequence[Span]) -> NDArray[np.intp]:
    """For each span. A source is left out whole, as a new one would be, unless it fills several galleries."""
    people = grouped(sorted({(s.recording.dataset, s.recording.person) for s in spans}), lambda pair: pair[0])
    turns = count()
    fold_of: dict[str, int] = {}
    for own in sorted(people.values(), key=len, reverse=True):
        parts = max(len(own) // GALLERY, 1 if len(people) >= _FOLDS else 2)
        folds = [next(turns) % _FOLDS for _ in range(parts)]
        fold_of |= {person: folds[i % parts] for i, (_, person) in enumerate(own)}
    return np.array([fold_of[span.recording.person] for span in spans])


def _groups(walks: Walks, rows: NDArray[np.bool_], view: View, gyro: bool) -> Iterator[tuple[Group, Group]]:
    """With short walks, and with the mean of each recording's.

    People who share a phone, a path and a pocket are the hardest to tell apart, and the usual case.
    """
    spans = walks.spans
    level = [row for row in np.flatnonzero(rows & ~walks.varied) if spans[row].activity == "level"]
    usable = [row for row in level if spans[row].has_gyro or not gyro]
    for group in grouped(usable, lambda row: f"{spans[row].recording.dataset} {spans[row].pose}").values():
        people = np.array([spans[row].recording.person for row in group])
        if len(set(people)) < 2:
            continue
        vectors = view(*(torch.from_numpy(sort[group, int(gyro)]) for sort in walks[:2])).numpy()
        recordings = [spans[row].recording for row in group]
        enrolled_on = {recording.person: recording for recording in recordings}
        enrolment = np.array([enrolled_on[recording.person] == recording for recording in recordings])
        templates = unit(group_means(vectors[enrolment], people[enrolment].tolist())[0])
        means, numbers = group_means(vectors, [recording.name for recording in recordings])
        yield _against_others(vectors, templates, people), _against_others(means[numbers], templates, people)


def _against_others(vectors: Floats, templates: Floats, people: NDArray[np.str_]) -> Group:
    scores = likeness(templates, unit(vectors).T, SIDED).T
    return [np.delete(scores[people == person], i, 1) for i, person in enumerate(np.unique(people))]


def _threshold(groups: Sequence[Group], rng: Generator) -> float:
    """The score at which _MEASURED_RATE of walks get a name, each person counting alike."""
    named, single = [], []
    for scores in chain.from_iterable(groups):
        for walk in rng.choice(scores, _DRAWS):
            gallery = above_crowd(walk[rng.permutation(len(walk))[:GALLERY]], _USUAL_SCORE)
            *_, runner_up, best = np.sort(np.r_[0, gallery])
            named.append(best if is_clear(best, runner_up) else 0)
            single.append(rng.choice(walk))
    # A gallery of one has no runner-up to give a stranger away.
    return float(max(np.quantile(scores, 1 - _MEASURED_RATE) for scores in (named, single)))


def _tail_spread(group: Group) -> float:
    """The spread of the normal that fits the upper tail of the scores after Fisher's transform."""
    scores, shares = np.concatenate([own.ravel() for own in group]), [0.8, 0.9, 0.95, 0.98, 0.99]
    quantiles = np.arctanh(np.clip(np.quantile(scores, shares), -0.9999, 0.9999))
    return float(np.polyfit([NormalDist().inv_cdf(share) for share in shares], quantiles, 1)[0])
