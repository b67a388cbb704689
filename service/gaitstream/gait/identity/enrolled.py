"""The templates of one encoder, and how alike a walk is to each of their walkers."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from gaitstream.dsp.body import Floats
from gaitstream.gait.identity.evidence import unit
from gaitstream.gait.identity.matcher import Templates
from gaitstream.gait.identity.template import Template
from gaitstream.inference.bundle import Model

SHORT_WINDOWS = 5
"""Of the 10 s walk that thresholds are measured with."""
_SMALLEST = 5
"""Smaller galleries keep the threshold of this size, unless an encoder's settings name another."""
_CROWD = 4
"""Fewer names say too little of how alike a walk is to people at large."""
_NEARLY_ONE = 0.999999


class Enrolled:
    """A walker's score is the best of those for each of their templates and for the mean of them all.

    So enrolments of one kind sharpen each other, and one in another pose or at another pace adds to them.
    """

    def __init__(self, model: Model, by_name: Templates) -> None:
        self.model, self.names, self.size = model, tuple(sorted(by_name)), int(model.settings["size"])
        self._sided = int(model.settings.get("sided", 0))
        rows = [(i, views) for i, name in enumerate(self.names) for views in self._with_mean(by_name[name])]
        rows.sort(key=lambda row: -len(row[1]))  # those with a gyroscope first
        self._owners = np.array([owner for owner, _ in rows], np.intp)
        self._plain, self._rotating = (
            np.array([views[view] for _, views in rows if view < len(views)], np.float32).reshape(
                -1, self.size
            )
            for view in (0, 1)
        )

    def threshold(self, chances: int) -> float:
        """The score that keeps strangers to the encoder's rate, given so many walkers to resemble."""
        settings = self.model.settings
        mean, spread = settings["strangers"]["pocket"][1]
        chances = max(chances, settings.get("smallest_gallery", _SMALLEST))
        return math.tanh(mean + spread * deviate(settings["stranger_rate"], chances))

    def scores(self, views: Floats, in_pocket: bool, windows: float) -> Floats:
        """From 0 to 1 for each of `names`, given the views of so many windows, as a `Template` has them."""
        paired = len(self._rotating) if len(views) == 2 else 0
        # Strangers look more alike without a gyroscope, and outside a pocket. Every cosine is put on the
        # scale of the best case, so that a score means the same in all of them.
        strangers = self.model.settings["strangers"]
        best_case, (plain, rotating) = strangers["pocket"][1], strangers["pocket" if in_pocket else "other"]
        # A longer walk averages its noise away, and so comes nearer to every template, a stranger's too.
        gain = self.model.settings.get("long_walk_gain", 0) * max(1 - SHORT_WINDOWS / windows, 0)
        views = views * (1 - gain)
        by_row = [
            _rescaled(likeness(self._rotating[:paired], views[-1], self._sided), rotating, best_case),
            _rescaled(likeness(self._plain[paired:], views[0], self._sided), plain, best_case),
        ]
        scores = np.zeros(len(self.names), np.float32)
        np.maximum.at(scores, self._owners, np.concatenate(by_row))
        usual = self.model.settings.get("usual_score")
        return scores if usual is None else above_crowd(scores, usual)

    def _with_mean(self, templates: Sequence[Template]) -> list[Floats]:
        rows = [template.views for template in templates]
        if len(rows) > 1:
            total = np.zeros((max(map(len, rows)), self.size), np.float32)
            side = slice(self.size - self._sided, None)
            for template in templates:
                views = template.walking_s * template.views
                # Left and right pockets would cancel each other, so each is taken to the side of the first.
                if np.vdot(views[:, side], total[: len(views), side]) < 0:
                    views[:, side] *= -1
                total[: len(views)] += views
            rows.append(unit(total))
        return rows


def above_crowd(scores: Floats, usual: float) -> Floats:
    """Lowered by as much as the middle one lies above a stranger's usual score.

    A phone, a pose or a path that the encoder never saw makes everybody who shares it look alike.
    """
    if len(scores) < _CROWD:
        return scores
    middle = len(scores) // 2 - 1  # of those below the best
    return np.maximum(scores - max(np.partition(scores, middle)[middle] - usual, 0), 0)


def deviate(rate: float, chances: int) -> float:
    """How many spreads above its mean the best of a stranger's scores lies, a share `rate` of the time."""
    # The scores are taken to be normal after Fisher's transform, and independent between names.
    return NormalDist().inv_cdf((1 - rate) ** (1 / chances))


def likeness(templates: Floats, walks: Floats, sided: int) -> Floats:
    """The cosines of unit rows with a unit vector, or columns, as it is or mirrored: whichever is nearer.

    Args:
        sided: how many of the last numbers change their sign in a mirror.
    """
    if not sided:
        return templates @ walks
    return templates[:, :-sided] @ walks[:-sided] + np.abs(templates[:, -sided:] @ walks[-sided:])


def _rescaled(cosines: Floats, old: list[float], new: list[float]) -> Floats:
    """Each scale is the mean and the spread of strangers' cosines after Fisher's transform."""
    transformed = np.arctanh(np.clip(cosines, -_NEARLY_ONE, _NEARLY_ONE))
    return np.tanh(new[0] + (transformed - old[0]) * (new[1] / old[1]))
