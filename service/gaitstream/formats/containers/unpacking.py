"""The files inside a folder, a zip or a gzip file, within the limits on their number and size."""

import gzip
import io
import re
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from functools import partial
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from gaitstream.errors import InputError, LimitError
from gaitstream.formats.limits import (
    MAX_IN_MEMORY_BYTES,
    MAX_MEMBERS,
    MAX_PACKING_RATIO,
    MAX_SENSOR_FILES,
    MAX_XLSX_BYTES,
    PACKING_RATIO_FROM_BYTES,
)
from gaitstream.formats.tables.columns import is_sensor_folder, sensor_folder_of
from gaitstream.formats.tables.text import BLOCK_BYTES

_MAX_DIRECTORY_BYTES = 1024 * MAX_MEMBERS
_NOT_DATA = re.compile(
    r"\.(md|rst|html?|pdf|docx?"  # documents
    r"|png|jpe?g|gif|svg|heic|mp3|mp4|m4a|mov|wav|caf|3gp"  # pictures, sound and video
    r"|py|ipynb|r|m|sh|ini|toml|ya?ml|xml|kml|gpx|phyphox|db)"  # code, settings, maps and databases
)
_NOTES = ("README", "LICENSE")


class Member(NamedTuple):
    """A file that can be opened any number of times."""

    name: str
    open: Callable[[], IO[bytes]]


def file_member(name: str, path: Path) -> Member:
    """A file on disk."""
    return Member(name, lambda: path.open("rb"))


def may_hold_data(name: str) -> bool:
    """False for the hidden files, pictures and documents that travel with recordings."""
    path = PurePosixPath(name)
    hidden = any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in path.parts)
    return not (hidden or _NOT_DATA.fullmatch(path.suffix.lower()) or path.stem.upper() in _NOTES)


def sensor_folders(folder: Path) -> list[Path]:
    """The folder, or those in it, that a study platform has filled with a motion sensor's hours."""
    named = [folder] if is_sensor_folder(folder.absolute().name) else sorted(folder.iterdir())
    return [
        path
        for path in named
        if is_sensor_folder(name := path.absolute().name)
        and any(sensor_folder_of(f"{name}/{file.name}") for file in islice(path.rglob("*.*"), 20))
    ]


def folder_members(folder: Path) -> list[Member]:
    """The files of a folder and of the folders in it. Of a study platform's, only those of motion."""
    of_sensors = [path.absolute() for path in sensor_folders(folder)]
    limit, top = (MAX_SENSOR_FILES, of_sensors[0].parent) if of_sensors else (MAX_MEMBERS, folder)
    paths = sorted(islice(chain.from_iterable(path.rglob("*") for path in of_sensors or [folder]), limit + 1))
    if len(paths) > limit:
        raise _too_many(folder.name, limit)
    names = {path.relative_to(top).as_posix(): path for path in paths if path.is_file()}
    return [file_member(name, path) for name, path in names.items() if may_hold_data(name)]


def open_zip(member: Member, max_unpacked_bytes: int, stack: ExitStack) -> zipfile.ZipFile:
    """Open a zip, having checked the sizes that it states; zipfile unpacks no more than those."""
    stream = _SmallReads(stack.enter_context(member.open()), member.name)
    archive = stack.enter_context(zipfile.ZipFile(stream))
    stream.guarding = False
    entries = archive.infolist()
    if len(entries) > MAX_MEMBERS:
        raise _too_many(member.name)
    entries = [
        entry for entry in entries if may_hold_data(entry.filename) or entry.filename.startswith(("xl/", "["))
    ]
    stated_bytes = sum(entry.file_size for entry in entries)
    _check_size(member.name, stated_bytes, stream.seek(0, io.SEEK_END), max_unpacked_bytes)
    for entry in entries:
        if entry.flag_bits & 1:
            raise InputError(f"{member.name} is encrypted. Unpack it first.", code="unknown_format")
        # zipfile cannot bound the memory of the other methods.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(
                f"{member.name} is not packed with Deflate. Unpack it first.", code="unknown_format"
            )
    return archive


def zip_members(archive: zipfile.ZipFile) -> list[Member]:
    """The files of a zip. Nothing is written under their names, so a name can do no harm."""
    names = ((entry.filename.replace("\\", "/"), entry) for entry in archive.infolist() if not entry.is_dir())
    return [Member(name, partial(archive.open, entry)) for name, entry in names if may_hold_data(name)]


def is_workbook(name: str, archive: zipfile.ZipFile) -> bool:
    """Whether a zip is an .xlsx file. All parts but the sheets are held in memory, and must be small."""
    if "xl/workbook.xml" not in archive.namelist():
        return False
    if sum(entry.file_size for entry in archive.infolist()) > MAX_XLSX_BYTES:
        raise LimitError(f"{name} unpacks to over {MAX_XLSX_BYTES // 2**30} GiB. Export it as CSV.")
    held = [e for e in archive.infolist() if not e.filename.startswith(("xl/worksheets/sheet", "xl/media/"))]
    if sum(entry.file_size for entry in held) > MAX_IN_MEMORY_BYTES:
        raise LimitError(f"{name} has over {MAX_IN_MEMORY_BYTES // 2**20} MiB of text. Export it as CSV.")
    return True


def unpack(member: Member, max_unpacked_bytes: int, stack: ExitStack, *, is_gzip: bool) -> Member:
    """Copy into a temporary file: gzip states no size to trust, and seeking inside a zip is slow."""
    unpacked = stack.enter_context(TemporaryFile())  # noqa: SIM115 - the stack closes it
    with member.open() as packed, gzip.open(packed) if is_gzip else nullcontext(packed) as source:
        while block := source.read(BLOCK_BYTES):
            unpacked.write(block)
            _check_size(member.name, unpacked.tell(), packed.tell(), max_unpacked_bytes)
    unpacked.flush()

    def reopen() -> IO[bytes]:
        stream = open(unpacked.fileno(), "rb", closefd=False)  # noqa: SIM115 - the caller closes it
        stream.seek(0)
        return stream

    return Member(member.name, reopen)


class _SmallReads:
    """Refuses a zip's directory, which zipfile reads and parses whole, if it is too large."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self._stream, self._name, self.guarding = stream, name, True
        self.seek, self.tell, self.seekable = stream.seek, stream.tell, stream.seekable

    def read(self, size: int = -1) -> bytes:
        if self.guarding and size > _MAX_DIRECTORY_BYTES:
            raise _too_many(self._name)
        return self._stream.read(size)


def _check_size(name: str, unpacked_bytes: int, packed_bytes: int, max_unpacked_bytes: int) -> None:
    if unpacked_bytes > max_unpacked_bytes:
        raise LimitError(f"{name} unpacks to more than {max_unpacked_bytes:,} bytes. Split the recording.")
    if unpacked_bytes > max(PACKING_RATIO_FROM_BYTES, MAX_PACKING_RATIO * packed_bytes):
        raise LimitError(
            f"{name} unpacks to more than {MAX_PACKING_RATIO} times its size, which sensor data never does."
        )


def _too_many(name: str, limit: int = MAX_MEMBERS) -> LimitError:
    return LimitError(f"{name} holds more than {limit:,} files. Give one recording at a time.")
