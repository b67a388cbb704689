"""The enrolled walkers, and how a walk is scored against them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.errors import InputError
from gaitstream.gait.identity.evidence import CLOSED_SET, Evidence, identity_model, unit
from gaitstream.gait.identity.follower import Follower
from gaitstream.gait.identity.template import Template
from gaitstream.inference.bundle import Bundle, load_bundle

__all__ = ["Gallery"]

_SMALLEST = 5
"""Smaller galleries keep the threshold of this size: their owners gain little from a lower one."""
_NEARER = 0.85
"""In a pose that the encoder never saw, everybody looks alike, and a stranger is about as near to several."""
_NEARLY_ONE = 0.999999


class Gallery:
    """Templates to compare walks with. It never changes, so streams and threads can share one.

    A walker's score is the best of those for each of their templates and for the mean of them all. So
    enrolments of the same kind sharpen each other, and one in another pocket or at another pace adds to them.

    Args:
        templates: pairs of a name and a template. A name may have any number of them.
        models: a bundle or its folder, instead of the shipped one. A closed-set bundle brings its own names.

    Attributes:
        names: who can be named.
        stale: who has templates of another encoder. Those templates are never compared.
        threshold: the score that a walk needs to get a name. It rises with the number of names, because each
            is another chance for a stranger to resemble somebody.
    """

    def __init__(
        self, templates: Iterable[tuple[str, Template]] = (), *, models: Bundle | str | Path | None = None
    ) -> None:
        self._bundle = load_bundle(models)
        self._model = model = identity_model(self._bundle)
        by_name: dict[str, list[Template]] = {}
        stale = set()
        for name, template in templates:
            if template.encoder != model.digest:
                stale.add(name)
            elif template.views.shape[1] == model.settings.get("size"):
                by_name.setdefault(name, []).append(template)
            else:
                raise InputError(f"The template of {name!r} is damaged. Enrol again.", code="bad_template")
        self.stale = tuple(sorted(stale))
        if model.kind == CLOSED_SET:
            self.names, self.threshold = model.labels, float(model.settings["threshold"])
            return
        self.names = tuple(sorted(by_name))
        self.threshold = _threshold(model.settings, len(self.names))
        rows = [(i, views) for i, name in enumerate(self.names) for views in _with_mean(by_name[name])]
        rows.sort(key=lambda row: -len(row[1]))  # those with a gyroscope first
        self._owners = np.array([owner for owner, _ in rows], np.intp)
        self._plain, self._rotating = (
            np.array([views[view] for _, views in rows if view < len(views)], np.float32).reshape(
                -1, model.settings["size"]
            )
            for view in (0, 1)
        )

    def follow(self, state: dict[str, Any] | None = None) -> Follower:
        """The part of a tracker that says who is walking, new or from its saved state."""
        return Follower(self, state)

    @cached_property
    def _places(self) -> dict[str | None, int]:
        return {name: place for place, name in enumerate(self.names)}

    def _scores(self, evidence: Evidence) -> NDArray[np.float32]:
        """From 0 to 1, for each of `names`."""
        if self._model.kind == CLOSED_SET:
            return (evidence.sums[0] / evidence.weights[0]).astype(np.float32)
        views, settings = evidence.views(), self._model.settings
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

    def _name(self, scores: NDArray[np.float32]) -> str | None:
        """Whoever reaches the threshold, and is clearly nearer than the runner-up."""
        if not len(scores) or scores[best := int(scores.argmax())] < self.threshold:
            return None
        runner_up = np.delete(scores, best).max(initial=0)
        return self.names[best] if 1 - scores[best] < _NEARER * (1 - runner_up) else None


def _rescaled(cosines: NDArray[np.float32], old: list[float], new: list[float]) -> NDArray[np.float32]:
    """Each scale is the mean and the spread of strangers' cosines after Fisher's transform."""
    transformed = np.arctanh(np.clip(cosines, -_NEARLY_ONE, _NEARLY_ONE))
    return np.tanh(new[0] + (transformed - old[0]) * (new[1] / old[1]))


def _with_mean(templates: list[Template]) -> list[NDArray[np.float32]]:
    rows = [template.views for template in templates]
    if len(rows) > 1:
        total = np.zeros((max(map(len, rows)), rows[0].shape[1]), np.float32)
        for template in templates:
            total[: len(template.views)] += template.walking_s * template.views
        rows.append(unit(total))
    return rows


def _threshold(settings: dict[str, Any], names: int) -> float:
    """Strangers' scores are taken to be normal after Fisher's transform, and independent between names."""
    each = (1 - settings["stranger_rate"]) ** (1 / max(names, _SMALLEST))
    return math.tanh(NormalDist(*settings["strangers"]["pocket"][1]).inv_cdf(each))
