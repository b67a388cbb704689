"""An open recording: what was read, and its samples in time order."""

import errno
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from gaitstream.errors import GaitstreamError, InputError
from gaitstream.events import Notice
from gaitstream.formats.options import ReadOptions
from gaitstream.formats.raw import RawRecording
from gaitstream.formats.spool import cut_together
from gaitstream.samples import CheckedSamples, Samples

_FAULTS_OF_THE_MACHINE = (errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE, errno.ENOMEM)


class Recording:
    """A recording in Android's axes and units. Use it in a `with` block, which frees its temporary files.

    Attributes:
        source: The format, units and rate that were read.
        warnings: What was assumed or left out in reading.
        labels: The "labels" and "profile" of a recorded session's samples JSON; otherwise empty.
    """

    def __init__(self, reading: RawRecording, source: dict[str, Any]) -> None:
        self._reading = reading
        self._spools = {sensor: channel.spool for sensor, channel in reading.channels.items()}
        self.source = source
        self.warnings: list[Notice] = reading.warnings
        self.labels: dict[str, Any] = reading.labels

    def chunks(self) -> Iterator[Samples]:
        """All samples from the start, in chunks of bounded size with every sensor cut at the same times."""
        for parts in cut_together(list(self._spools.values())):
            yield CheckedSamples(**dict(zip(self._spools, parts, strict=True)))

    def close(self) -> None:
        """Free the temporary files."""
        self._reading.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_recording(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Read and check a whole file or folder, in bounded memory.

    Raises:
        InputError: It is missing, in no known format, damaged or ambiguous.
        LimitError: It is over one of the limits of `formats.limits`.
    """
    # Deferred, so that a server or a client that reads no file does not load pyarrow.
    from gaitstream.formats.detection import read_path
    from gaitstream.formats.normalising.units import normalise

    path, options = Path(path), options or ReadOptions()
    name = (options.file_name or path.absolute().name)[-200:].encode(errors="replace").decode()
    if not path.exists():
        raise InputError(f"There is no file or folder {path}.", code="not_found")
    raw = RawRecording(name, options)
    try:
        # Overflow and NaN in bad rows are expected; those rows are dropped further on.
        with np.errstate(all="ignore"):
            try:
                read_path(raw, path)
                source = normalise(raw)
            except InputError as problem:
                if not raw.problems:
                    raise
                raw.refuse_later(problem)
        if raw.problems:
            raise InputError(" ".join(problem.message for problem in raw.problems), code=raw.problems[0].code)
        return Recording(raw, source)
    except BaseException as error:
        raw.close()
        if isinstance(error, GaitstreamError | MemoryError) or not isinstance(error, Exception):
            raise
        if isinstance(error, OSError) and error.errno in _FAULTS_OF_THE_MACHINE:
            raise
        if isinstance(error, PermissionError):
            raise InputError(f"There is no permission to read {name}.", code="unreadable_file") from error
        # The libraries for zip, gzip, Excel and Parquet raise errors of nearly every type on damaged input.
        raise InputError(
            f"{name} is damaged or was cut short ({str(error)[:120] or type(error).__name__}). "
            "Export or copy it again.",
            code="damaged_file",
        ) from error
