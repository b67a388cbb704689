"""Enrol and identify from whole recordings."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gaitstream.errors import InputError, TooLittleWalkingError
from gaitstream.gait.identity.closed_set import CLOSED_SET
from gaitstream.gait.identity.evidence import Evidence
from gaitstream.gait.identity.gallery import Gallery
from gaitstream.gait.identity.template import Template
from gaitstream.gait.inspection import windows_of
from gaitstream.inference.bundle import Bundle, load_bundle
from gaitstream.samples import Samples

MIN_ENROL_S = 20.0
MIN_IDENTIFY_S = 5.0
_RANKED = 100
"""Putting all of 10,000 names in order takes longer than scoring them."""


def encoder_version(models: Bundle | str | Path | None = None) -> str:
    """The `Template.encoder` that a bundle gives new templates. Its other models do not affect it."""
    return load_bundle(models).require("identity").digest


def enrol(chunks: Iterable[Samples], *, models: Bundle | str | Path | None = None) -> Template:
    """Make a template from a recording of one person, best with 30 to 60 s of level walking.

    Raises:
        TooLittleWalkingError: it holds under 20 s of steady walking.
    """
    bundle = load_bundle(models)
    model = bundle.require("identity")
    if model.kind == CLOSED_SET:
        raise InputError(
            "The loaded identity model is a closed set: it knows only the people it was trained on. Train it "
            "again with the new person, or serve a bundle with an encoder, such as the shipped one.",
            code="closed_set",
        )
    evidence = gather(chunks, bundle, Gallery(models=bundle))
    _require(evidence, "Enrolment", MIN_ENROL_S, "30 to 60")
    return Template(model.digest, evidence.walking_s, evidence.views())


def identify(
    chunks: Iterable[Samples], gallery: Gallery, *, models: Bundle | str | Path | None = None
) -> dict[str, Any]:
    """Name the one person who walks in a recording.

    Args:
        models: finds the walking; by default the gallery's. The identity model is always the gallery's.

    Returns:
        `walker`, which is None for nobody enrolled, and `scores` by name, from 0 to 1, the best 100 first.

    Raises:
        TooLittleWalkingError: it holds under 5 s of steady walking.
    """
    evidence = gather(chunks, load_bundle(models or gallery.bundle), gallery)
    _require(evidence, "Identification", MIN_IDENTIFY_S, "10 or more")
    scores = gallery.matcher.scores(evidence)
    best_first = dict.fromkeys([gallery.names[place] for place in np.argsort(-scores)[:_RANKED]], 0.0)
    best_first.update(zip(gallery.names, scores.astype(np.float64).round(4).tolist(), strict=True))
    return {"walker": gallery.matcher.name(scores), "scores": best_first}


def gather(chunks: Iterable[Samples], walking: Bundle, gallery: Gallery) -> Evidence:
    """What a gallery's models make of the walking that a bundle's engine finds."""
    evidence = gallery.matcher.evidence()
    for window in windows_of(chunks, walking):
        evidence.add(window)
    return evidence


def _require(evidence: Evidence, task: str, needed_s: float, advised: str) -> None:
    if evidence.walking_s < needed_s:
        raise TooLittleWalkingError(
            f"{task} needs at least {needed_s:g} s of steady walking, and the recording has "
            f"{math.floor(evidence.walking_s)} s. Walk for {advised} seconds without stopping."
        )
