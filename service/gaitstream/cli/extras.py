"""Import the training package, which needs libraries that serving does not."""

from importlib import import_module
from types import ModuleType

from gaitstream.errors import InputError

_TRAIN_EXTRA = {"torch", "sklearn", "skl2onnx", "onnx", "kmedoids", "matplotlib"}


def import_training(module: str) -> ModuleType:
    """A module of `gaitstream_training`, or an error that says what to install."""
    try:
        return import_module(f"gaitstream_training.{module}")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _TRAIN_EXTRA:
            raise
        raise InputError(
            f"This command needs {error.name}. In a checkout, run: pip install -c constraints.txt '.[train]'",
            code="missing_extra",
        ) from error
