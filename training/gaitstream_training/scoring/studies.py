"""What every study shares: its options, the split by person, a cache, bundles and costs."""

import hashlib
import json
import os
import tempfile
import time
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from gaitstream.errors import InputError
from gaitstream.inference.bundle import SIGNAL_VERSION, Bundle, shipped_folder
from gaitstream.version import __version__
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.fitting.bundles import Fitted, write_bundle
from gaitstream_training.scoring.tables import Row

TEST_SHARE = 0.3
Result = dict[str, Any]
"""What was measured of one method, as JSON so that a `Cache` can keep it."""


@dataclass(frozen=True)
class Options:
    """How to run a study.

    Attributes:
        cache: a folder for features and results, which may be deleted at any time.
        models: the bundle that stands beside the paper's methods, usually the shipped one.
        methods: the methods to compare; none means all those of the paper.
    """

    seed: int
    cache: Path
    models: Bundle
    methods: Sequence[str] = ()


class Cache:
    """Results on disk, for as long as the recordings, the settings and gaitstream's version are the same."""

    def __init__(self, folder: Path, name: str, recordings: Sequence[Recording], *settings: Any) -> None:
        stamps = [(recording, _stamp(recording.path)) for recording in recordings]
        self._folder = folder / f"{name}-{_digest((__version__, SIGNAL_VERSION, stamps, settings))}"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot keep a cache in {folder} ({error.strerror}). Name another folder with --cache."
            ) from error

    def arrays(self, key: str, compute: Callable[[], dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
        """Named arrays, computed only if they are not stored yet."""
        path = self._folder / f"{_digest(key)}.npz"
        try:
            with path.open("rb") as file:
                return dict(np.load(file, allow_pickle=False))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            arrays = compute()
        _store(path, lambda file: np.savez(file, allow_pickle=False, **arrays))
        return arrays

    def value(self, key: str, compute: Callable[[], Any]) -> Any:
        """A JSON value, computed only if it is not stored yet."""
        path = self._folder / f"{_digest(key)}.json"
        try:
            return json.loads(path.read_bytes())
        except (OSError, ValueError):
            content = json.dumps(compute()).encode()
        _store(path, lambda file: file.write(content))
        return json.loads(content)


def split_by_person(recordings: Sequence[Recording], seed: int) -> tuple[list[Recording], list[Recording]]:
    """Training and test recordings with no person in both.

    The corpus's own splits are used if it has both. Otherwise 30% of its people are drawn for the test.
    """
    people = sorted({recording.person for recording in recordings})
    if len(people) < 2:
        raise InputError(
            "A study tests on people it did not train on, so it needs two or more with the right labels. "
            f"The corpus has: {', '.join(people) or 'none'}.",
            code="too_few_people",
        )
    tested = {recording.person for recording in recordings if recording.split == "test"}
    if len(tested) in (0, len(people)):
        drawn = np.random.default_rng(seed).permutation(people)
        tested = set(drawn[: max(1, round(TEST_SHARE * len(people)))].tolist())
    return (
        [recording for recording in recordings if recording.person not in tested],
        [recording for recording in recordings if recording.person in tested],
    )


def microseconds(call: Callable[[], object]) -> float:
    """The CPU time of one call: the best mean of five short rounds, after a first call to warm up."""
    call()
    best_s = np.inf
    for _ in range(5):
        start_s, calls = time.thread_time(), 0
        while (spent_s := time.thread_time() - start_s) < 0.01:
            call()
            calls += 1
        best_s = min(best_s, spent_s / max(calls, 1))
    return best_s * 1e6


def cost(result: Result) -> Row:
    """The columns for a method's size in `bytes` and its time in `us`."""
    return {"kB": f"{result['bytes'] / 1000:,.0f}", "µs": f"{result['us']:,.0f}"}


def bundle_name(models: Bundle) -> str:
    """What a table calls the bundle that it compares with."""
    return "**shipped**" if models.folder == shipped_folder() else f"**bundle {models.version}**"


def bundle_with(fitted: Sequence[Fitted], base: Bundle | None = None) -> Bundle:
    """Models written and loaded as for serving, leaving nothing on disk."""
    with tempfile.TemporaryDirectory() as folder:
        return write_bundle(Path(folder), fitted, base=base)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        return path.stat().st_size, path.stat().st_mtime_ns
    except OSError:
        return None  # reading the recording will say what is wrong with it


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _store(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """Write and then rename, so that an interrupted study leaves no half of a file."""
    partial = path.with_suffix(f".{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            write(file)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({error.strerror}). Make room, or name another folder with --cache."
        ) from error
