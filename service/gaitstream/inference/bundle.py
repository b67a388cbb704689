"""A bundle is a folder of models with a manifest that names, describes and checksums each of them."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from gaitstream.errors import BundleError
from gaitstream.inference.together import Network

FORMAT_VERSION = 1
SIGNAL_VERSION = 1
"""The definition of the signals that models are fed.

A bundle fitted to another one would be silently wrong.
"""
MANIFEST = "manifest.json"
Session: TypeAlias = onnxruntime.InferenceSession
Method = TypeVar("Method")


@dataclass(frozen=True)
class Model:
    """One entry of a manifest, with the verified bytes of its files.

    Attributes:
        role: the question it answers, such as walking or pose.
        kind: which code in `gaitstream.gait` prepares its input and reads its output.
        labels: the classes, in output order.
        settings: constants fitted or chosen with the model.
        digest: identifies the files; it changes whenever they do.
    """

    role: str
    kind: str
    labels: tuple[str, ...]
    settings: dict[str, Any]
    digest: str
    files: dict[str, bytes] = field(repr=False)
    sessions: dict[str, Session] = field(repr=False)

    def run(self, inputs: dict[str, NDArray[np.float32]]) -> NDArray[np.float32]:
        """The last output of the model's first ONNX file: a classifier's probabilities."""
        [rows] = inputs.values()
        return self._first(rows)

    @cached_property
    def input_shape(self) -> list[Any]:
        """The shape of what `run` takes."""
        return next(iter(self.sessions.values())).get_inputs()[0].shape

    @cached_property
    def output_shape(self) -> list[Any]:
        """The shape of what `run` returns."""
        return next(iter(self.sessions.values())).get_outputs()[-1].shape

    @cached_property
    def networks(self) -> dict[str, Network]:
        """As `run`, for each of its ONNX files."""
        return {name: Network(session) for name, session in self.sessions.items()}

    @cached_property
    def _first(self) -> Network:
        return next(iter(self.networks.values()))


@dataclass(frozen=True, eq=False)
class Bundle:
    """Loaded models, shared by all streams of a process and safe to use from several threads."""

    folder: Path
    version: str
    manifest: dict[str, Any] = field(repr=False)
    models: dict[str, Model] = field(repr=False)

    def require(self, role: str) -> Model:
        """The model for `role`, or an error that names the bundle that lacks it."""
        if role not in self.models:
            raise BundleError(
                f"The bundle in {self.folder} has no '{role}' model. Make one with `gaitstream train`.",
                code="missing_model",
            )
        return self.models[role]

    def earlier(self, role: str) -> list[Model]:
        """Models that once had `role`, and are kept to read what they made."""
        return [model for name, model in self.models.items() if name == earlier_role(role, model.digest)]

    def serve(self, role: str, methods: Mapping[str, Callable[[Model], Method]]) -> Method:
        """Hand the model for `role` to the method of its kind."""
        model = self.require(role)
        if model.kind not in methods:
            raise BundleError(
                f"The {role} model in {self.folder} is of kind {model.kind!r}, and this gaitstream serves "
                f"{', '.join(methods)}. Upgrade gaitstream, or train the bundle again.",
                code="incompatible_bundle",
            )
        try:
            return methods[model.kind](model)
        except (KeyError, ValueError, TypeError) as error:
            raise BundleError(
                f"The {role} model in {self.folder} is damaged, or does not fit its entry in the manifest "
                f"({error!r}). Copy or train the bundle again.",
                code="incompatible_bundle",
            ) from error


def digest_of(checksums: Mapping[str, str]) -> str:
    """The version of a model, from the checksums of its files. Their names do not matter."""
    return hashlib.sha256("".join(sorted(checksums.values())).encode()).hexdigest()[:16]


def earlier_role(role: str, digest: str) -> str:
    """The role under which a replaced model stays in a bundle. A release that knows none ignores it."""
    return f"{role}-{digest[:8]}"


def shipped_folder() -> Path:
    """Where the bundle that comes with gaitstream is installed."""
    return Path(str(files("gaitstream_models")))


def load_bundle(source: Bundle | str | Path | None = None) -> Bundle:
    """Verify and load the bundle in a folder; None is the shipped one, which is loaded once."""
    if isinstance(source, Bundle):
        return source
    return _shipped() if source is None else _load(Path(source))


def open_session(content: bytes) -> Session:
    """A single-threaded session: the models are tiny, and streams supply the parallelism."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.inter_op_num_threads = 1
    options.log_severity_level = 3
    return Session(content, options, providers=["CPUExecutionProvider"])


@cache
def _shipped() -> Bundle:
    return _load(shipped_folder())


def _load(folder: Path) -> Bundle:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        for key, known in (("format_version", FORMAT_VERSION), ("signal_version", SIGNAL_VERSION)):
            if manifest[key] != known:
                raise BundleError(
                    f"{path} has {key} {manifest[key]!r}, and this gaitstream reads {known}. "
                    "Upgrade gaitstream, or train the bundle again.",
                    code="incompatible_bundle",
                )
        models = {role: _load_model(folder, role, entry) for role, entry in manifest["models"].items()}
    except OSError as error:
        raise BundleError(
            f"Cannot read {error.filename}: {error.strerror}. Name a whole folder made by `gaitstream train`."
        ) from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise BundleError(f"{path} is damaged ({error!r}). Copy or train the bundle again.") from error
    version = hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()[:12]
    return Bundle(folder, version, manifest, models)


def _load_model(folder: Path, role: str, entry: dict[str, Any]) -> Model:
    contents, sessions = {}, {}
    for name, checksum in entry["files"].items():
        if Path(name).name != name:
            raise ValueError(f"{name} is not a plain file name")
        contents[name] = (folder / name).read_bytes()
        if hashlib.sha256(contents[name]).hexdigest() != checksum:
            raise BundleError(
                f"{folder / name} does not match its checksum in {MANIFEST}. Copy or train the bundle again."
            )
        if name.endswith(".onnx"):
            try:
                sessions[name] = open_session(contents[name])
            except Exception as error:  # onnxruntime's errors share no base class of their own
                raise BundleError(
                    f"onnxruntime cannot load {folder / name}: {error}", code="incompatible_bundle"
                ) from error
    digest = digest_of(entry["files"])
    return Model(role, entry["kind"], tuple(entry["labels"]), entry["settings"], digest, contents, sessions)
