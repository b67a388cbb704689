"""Fit a bundle, model by model, each on what the engine makes of the corpus with those before it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import torch

from gaitstream.errors import InputError
from gaitstream.gait.length.formulas import FORMULAS
from gaitstream.gait.length.model import NETWORK
from gaitstream.gait.tracker import warm_up
from gaitstream.inference.bundle import Bundle, load_bundle
from gaitstream_training import activity, identity, recognisers
from gaitstream_training.corpus.recordings import MissingLabelsError, Recording, read_corpus
from gaitstream_training.fitting.bundles import Fitted, check_choice, write_bundle
from gaitstream_training.length.fitting import fit_length
from gaitstream_training.pose.fitting import fit_pose
from gaitstream_training.walking.fitting import fit_rhythm

_METHODS = {
    "walking": ["rhythm"],
    "steps": ["guo"],
    "pose": ["network", "forest", "sides"],
    "length": ["best", NETWORK, *FORMULAS],
    "activity": list(activity.METHODS),
    "identity": list(identity.METHODS),
}
"""The roles in the order of fitting, each with its default method first."""
DEFAULTS = {role: names[0] for role, names in _METHODS.items() if role != "steps"}
"""What is shipped. The served step detector is not fitted."""


def train(
    corpus: Path,
    out: Path,
    methods: Mapping[str, str | None],
    *,
    base: Path | None = None,
    seed: int = 0,
    tell: Callable[[str], None] = print,
) -> Bundle:
    """Fit on the train split and write a bundle whose other models are those of `base`, or the shipped ones.

    Args:
        methods: the roles to fit, each with a method's name or None for the default. If empty, every role
            that the corpus has the labels for is fitted.
    """
    chosen = {role: _check(role, name) for role, name in methods.items()} or DEFAULTS
    recordings = read_corpus(corpus, "train")
    if not recordings:
        raise MissingLabelsError(f"{corpus} has no recordings whose split is 'train'.")
    _check_writable(out)
    torch.set_num_threads(1)  # the weights would otherwise depend on the number of cores
    models = original = load_bundle(base)
    fitted: list[Fitted] = []
    with TemporaryDirectory() as staging:
        for role in sorted(chosen, key=list(_METHODS).index):
            try:
                fitted += _fit(role, chosen[role], recordings, models, seed)
            except MissingLabelsError as error:
                if methods:
                    raise
                tell(f"Keeping the {role} model of {original.folder}. {error.message}")
            else:
                models = write_bundle(Path(staging), fitted, base=original)
        if not fitted:
            raise MissingLabelsError(f"{corpus} lacks the labels for every model; see above.")
        warm_up(models)
    return write_bundle(out, fitted, base=original)


def _check(role: str, name: str | None) -> str:
    check_choice("model", role, _METHODS)
    name = name or _METHODS[role][0]
    if role == "walking" and name != DEFAULTS[role]:
        recognisers.check_method(name)
    else:
        check_choice(f"{role} method", name.partition(":")[0] if role == "activity" else name, _METHODS[role])
    return name


def _check_writable(out: Path) -> None:
    """Fail now, not after minutes of work."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        TemporaryDirectory(dir=out).cleanup()
    except OSError as error:
        raise InputError(
            f"Cannot write to {out}: {error.strerror}. Name another folder with --out."
        ) from error


def _fit(role: str, name: str, recordings: Sequence[Recording], models: Bundle, seed: int) -> list[Fitted]:
    match role:
        case "walking" if name == DEFAULTS[role]:
            return fit_rhythm(recordings, seed=seed)
        case "walking":
            return [recognisers.fit_walking(name, recordings, seed=seed)]
        case "steps":
            return [recognisers.fit_plain_steps(recordings)]
        case "pose":
            return [fit_pose(recordings, seed=seed, sides=name == "sides", forest=name == "forest")]
        case "length":
            return [fit_length(recordings, models, None if name == "best" else name, seed=seed)]
        case "activity":
            return [activity.fit_activity(recordings, models, name=name, seed=seed)]
        case _:
            return [identity.fit_identity(recordings, models, name=name, seed=seed)]
