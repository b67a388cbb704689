"""Fit every step-length method, measure each on sources that it never saw, and choose the best."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gaitstream.gait.inspection import steps_of
from gaitstream.gait.length.formulas import plausible_m, stature, step_length_m
from gaitstream.gait.length.model import NETWORK
from gaitstream.inference.bundle import Bundle, open_session
from gaitstream_training.corpus.recordings import MissingLabelsError, Recording
from gaitstream_training.fitting.bundles import Fitted
from gaitstream_training.length.formulas import fit_formulas
from gaitstream_training.length.network import INPUT, fit_exported
from gaitstream_training.length.spreads import Miss, fit_spread, weights
from gaitstream_training.length.walks import Walk, measure_walks

UNFIT_SOURCES = ("tyrex",)
"""Its walks are slow, in tight turns, and at a pace that goes with the pose. They only test."""
NETWORK_PEOPLE = 12
"""With fewer, a network would learn each one's length by heart."""
_FOLDS, _FOLD_EFFORT = 3, 0.35
_FILE = "length.onnx"
_FORMULAS_CARD = "Six formulas, fitted by least squares on whole walks and on parts of tracked ones."
_NETWORK_CARD = (
    "A 1-D CNN on 5 s of channels that do not depend on how the phone is turned. Its clips were slowed and "
    "given shorter steps in every pose, and some from the trunk were given a limb's swing. Where it agrees "
    "with `pendulum`, the two are averaged. "
)


def fit_length(
    recordings: Sequence[Recording], models: Bundle, default: str | None = None, *, seed: int = 0
) -> Fitted:
    """The `length` model, on the steps that `models` finds. Without a `default`, the best method is."""
    walks = measure_walks(recordings, models)
    fittable = _fittable(walks)
    people = len({walk.recording.person for walk in fittable})
    if people < (NETWORK_PEOPLE if default == NETWORK else 1):
        raise MissingLabelsError(
            "Step length needs walks with true_distance_m or a distance column, and its network needs those "
            f"of {NETWORK_PEOPLE} people. The train split has {people}."
        )
    learns = people >= NETWORK_PEOPLE and default in (None, NETWORK)
    misses = unseen_misses(walks, models, learns, seed)
    errors = {
        name: float(np.abs([m.error for m in found]) @ weights(found)) for name, found in misses.items()
    }
    best = default or min(errors, key=errors.__getitem__)
    spreads = {name: fit_spread(found) for name, found in misses.items()}
    scores = ", ".join(f"{name} {100 * error:.1f}%" for name, error in errors.items())
    return Fitted(
        role="length",
        kind=NETWORK if learns else "formulas",
        labels=["length_m", "speed_mps"] if learns else [],
        files={_FILE: fit_exported(fittable, seed)} if learns else {},
        inputs={"input": INPUT} if learns else {},
        settings={"default": best, "constants": fit_formulas(fittable), "spreads": spreads},
        recordings=[walk.recording for walk in walks],
        purpose=f"Gives each step's length, by `{best}` by default, and the ranges of distance and speed.",
        method=(
            f"{_FORMULAS_CARD} {_NETWORK_CARD * learns}The ranges hold nine in ten of the errors on walks "
            "that were left out: whole sources, or people of a source that holds most of them. Mean error on "
            f"those: {scores}."
        ),
        limits=(
            "Running, stairs and children are not validated. The slow walkers in public data wore sensors "
            "on the trunk, and the formulas are not fitted to them. Much of the error is personal, and a "
            "calibration walk removes that part."
        ),
    )


def unseen_misses(walks: Sequence[Walk], models: Bundle, learns: bool, seed: int) -> dict[str, list[Miss]]:
    """By method, each walk's error when its fold was left out of the fit."""
    misses, folds = defaultdict(list), _folds(walks)
    for fold in sorted(set(folds)):
        unseen = [walk for walk, other in zip(walks, folds, strict=True) if other == fold]
        seen = _fittable([walk for walk, other in zip(walks, folds, strict=True) if other != fold] or unseen)
        constants = fit_formulas(seen)
        trial = _with_network(models, fit_exported(seen, seed, _FOLD_EFFORT), constants) if learns else None
        for walk in [walk for walk in unseen if walk.recording.activity != "run"] or unseen:
            totals_m = {
                name: sum(step_length_m(name, step.stride, walk.body, k) for step in walk.steps)
                for name, k in constants.items()
            }
            if trial:
                steps, size = steps_of([walk.recording.load().samples], trial), stature(walk.body.height_m)
                totals_m[NETWORK] = sum(plausible_m(size * step.network_length_m) for step in steps)
            time_s = sum(step.stride.period_s for step in walk.steps)
            for name, total_m in totals_m.items():
                error = float(np.log(total_m / walk.distance_m))
                misses[name].append(Miss(walk.recording, error, total_m / time_s, len(walk.steps)))
    return misses


def _fittable(walks: Sequence[Walk]) -> list[Walk]:
    return [walk for walk in walks if walk.recording.dataset not in UNFIT_SOURCES]


def _folds(walks: Sequence[Walk]) -> list[int]:
    """Whole sources are left out, the largest apart. One that holds most of the people is split by person.

    Without that one too little would be left to say anything of the final fit.
    """
    people = Counter(dataset for dataset, _ in {(w.recording.dataset, w.recording.subject) for w in walks})
    split = [name for name, count in people.items() if 2 * count > people.total()]
    groups = [w.recording.person if w.recording.dataset in split else w.recording.dataset for w in walks]
    order = sorted(set(groups), key=lambda group: (-people[group], group))
    return [order.index(group) % _FOLDS for group in groups]


def _with_network(models: Bundle, content: bytes, constants: Mapping[str, object]) -> Bundle:
    settings = {"default": NETWORK, "constants": constants}
    trial = replace(
        models.require("length"), kind=NETWORK, settings=settings, sessions={_FILE: open_session(content)}
    )
    return replace(models, models=models.models | {"length": trial})
