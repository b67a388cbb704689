"""The published walking recognisers and step detector, fitted by name. docs/methods.md describes them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gaitstream_training.walking.methods import METHODS, check_method

if TYPE_CHECKING:
    from gaitstream_training.corpus.recordings import Recording
    from gaitstream_training.fitting.bundles import Fitted

__all__ = ["METHODS", "check_method", "fit_plain_steps", "fit_walking"]

# The imports are inside the functions so that listing the methods loads neither torch nor scikit-learn.


def fit_walking(name: str, recordings: Sequence[Recording], *, seed: int = 0) -> Fitted:
    """Fit the recogniser called `name`, as the walking model of a bundle.

    Raises:
        InputError: the name is unknown, or the recordings lack windows of gait or of anything else.
    """
    method = check_method(name)
    from gaitstream_training.walking.casado.trainer import Trainer

    return Trainer(recordings, seed).fit(method).export(method, recordings)


def fit_plain_steps(recordings: Sequence[Recording]) -> Fitted:
    """Fit the thresholds of Guo et al.'s step detector, as the steps model of a bundle."""
    from gaitstream_training.steps.fitting import fit

    return fit(recordings)
