"""Our method: a network turns a walk into vectors, which are compared with those of enrolled walks."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from gaitstream.dsp.body import Floats, body_motion, has_rotation
from gaitstream.dsp.channels import Signal
from gaitstream.gait.identity.evidence import Evidence, unit
from gaitstream.gait.identity.matcher import Matcher, Templates
from gaitstream.gait.identity.template import Template
from gaitstream.gait.saved import Record
from gaitstream.inference.bundle import Model

ENCODER = "encoder"
_SMALLEST = 5
"""Smaller galleries keep the threshold of this size: their owners gain little from a lower one."""
_NEARLY_ONE = 0.999999


class Encoder(Matcher):
    """A walker's score is the best of those for each of their templates and for the mean of them all.

    So enrolments of one kind sharpen each other, and one in another pocket or at another pace adds to them.
    """

    def __init__(self, model: Model, by_name: Templates) -> None:
        self.model, self.names = model, tuple(sorted(by_name))
        # Strangers' scores are taken to be normal after Fisher's transform, and independent between names.
        each = (1 - model.settings["stranger_rate"]) ** (1 / max(len(self.names), _SMALLEST))
        self.threshold = math.tanh(NormalDist(*model.settings["strangers"]["pocket"][1]).inv_cdf(each))
        rows = [(i, views) for i, name in enumerate(self.names) for views in _with_mean(by_name[name])]
        rows.sort(key=lambda row: -len(row[1]))  # those with a gyroscope first
        self._owners = np.array([owner for owner, _ in rows], np.intp)
        self._plain, self._rotating = (
            np.array([views[view] for _, views in rows if view < len(views)], np.float32).reshape(
                -1, model.settings["size"]
            )
            for view in (0, 1)
        )

    def evidence(self, state: Record | None = None) -> Evidence:
        return Evidence(self._run, (2, self.model.settings["size"]), state)

    def scores(self, evidence: Evidence) -> Floats:
        views, settings = evidence.views(), self.model.settings
        paired = len(self._rotating) if len(views) == 2 else 0
        # Strangers look more alike without a gyroscope, and outside a pocket. Every cosine is put on the
        # scale of the best case, so that a score means the same in all of them.
        strangers, best_case = settings["strangers"], settings["strangers"]["pocket"][1]
        plain, rotating = strangers["pocket" if evidence.pocketed > evidence.weights[0] / 2 else "other"]
        by_row = [
            _rescaled(self._rotating[:paired] @ views[-1], rotating, best_case),
            _rescaled(self._plain[paired:] @ views[0], plain, best_case),
        ]
        scores = np.zeros(len(self.names), np.float32)
        np.maximum.at(scores, self._owners, np.concatenate(by_row))
        return scores

    def _run(self, signal: Signal) -> Floats:
        views = [body_motion(signal, False)]
        if has_rotation(signal):
            views.append(body_motion(signal, True))
        return self.model.run({"input": np.concatenate(views)})


def _rescaled(cosines: Floats, old: list[float], new: list[float]) -> Floats:
    """Each scale is the mean and the spread of strangers' cosines after Fisher's transform."""
    transformed = np.arctanh(np.clip(cosines, -_NEARLY_ONE, _NEARLY_ONE))
    return np.tanh(new[0] + (transformed - old[0]) * (new[1] / old[1]))


def _with_mean(templates: Sequence[Template]) -> list[Floats]:
    rows = [template.views for template in templates]
    if len(rows) > 1:
        total = np.zeros((max(map(len, rows)), rows[0].shape[1]), np.float32)
        for template in templates:
            total[: len(template.views)] += template.walking_s * template.views
        rows.append(unit(total))
    return rows
