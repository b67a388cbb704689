"""The published walking recognisers and step detector, fitted by name. docs/methods.md describes them."""

from collections.abc import Sequence

from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.fitting.bundles import Fitted
from gaitstream_training.steps.fitting import fit_plain_steps
from gaitstream_training.walking.methods import METHODS, check_method

__all__ = ["METHODS", "check_method", "fit_plain_steps", "fit_walking"]


def fit_walking(name: str, recordings: Sequence[Recording], *, seed: int = 0) -> Fitted:
    """Fit the recogniser called `name`, as the walking model of a bundle.

    Raises:
        InputError: the name is unknown, or the recordings lack windows of gait or of anything else.
    """
    method = check_method(name)
    # Imported here so that listing the methods loads neither torch nor scikit-learn.
    from gaitstream_training.walking.casado.trainer import Trainer

    return Trainer(recordings, seed).fit(method).export(method, recordings)
