"""The files of a multipart body, taken out in bounded memory."""

import re
from pathlib import Path
from typing import BinaryIO

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from gaitstream.errors import InputError, LimitError

MAX_PARTS = 64
_MAX_HEADER_BYTES = 8192


def unpack(body: Path, content_type: str, folder: Path) -> list[tuple[Path, str | None]]:
    """Write each file of the body into a new folder; returns their paths, with their original names."""
    folder.mkdir()
    parts = _Parts(folder)
    try:
        parser = MultipartParser(
            parse_options_header(content_type)[1][b"boundary"],
            {
                "on_header_field": parts.add_header,
                "on_header_value": parts.add_header,
                "on_header_end": parts.end_header,
                "on_headers_finished": parts.open,
                "on_part_data": parts.write,
                "on_part_end": parts.close,
                "on_end": parts.end,
            },
        )
        with body.open("rb") as source:
            while block := source.read(2**20):
                parser.write(block)
    except (FormParserError, KeyError):
        pass
    finally:
        parts.close()
    if not parts.complete or not parts.found:
        raise InputError(
            "The multipart body is cut short, damaged or empty. Send the recording as a file part, "
            "or as the raw body.",
            code="invalid_multipart",
        )
    fields = [field for _, name, field in parts.found if name is None]
    if fields and len(parts.found) > 1:
        raise InputError(
            f"The form field {fields[0][:40]!r} is not a file. Options go in the URL's query.",
            code="invalid_multipart",
        )
    return [(path, name) for path, name, _ in parts.found]


class _Parts:
    def __init__(self, folder: Path) -> None:
        self.found: list[tuple[Path, str | None, str]] = []
        self.complete = False
        self._folder = folder
        self._header = b""
        self._disposition: dict[bytes, bytes] = {}
        self._file: BinaryIO | None = None

    def add_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]
        if len(self._header) > _MAX_HEADER_BYTES:
            raise LimitError(f"A header of a multipart body may have {_MAX_HEADER_BYTES} bytes.")

    def end_header(self) -> None:
        name = b"content-disposition"
        if self._header.lower().startswith(name):
            self._disposition = parse_options_header(self._header[len(name) :])[1]
        self._header = b""

    def open(self) -> None:
        if len(self.found) == MAX_PARTS:
            raise LimitError(f"A multipart body may have {MAX_PARTS} parts. Send a zip.")
        disposition, self._disposition = self._disposition, {}
        name = (
            disposition.get(b"filename", b"").decode(errors="replace").replace("\\", "/").rpartition("/")[2]
        )
        # Readers go by the names of an export's files, so these are kept as far as is safe.
        path = self._folder / (re.sub(r"[^A-Za-z0-9 ._()-]", "_", name)[-100:].strip(". ") or "upload")
        if path.exists():
            path = path.with_name(f"{len(self.found)} {path.name}")
        self.found.append((path, name or None, disposition.get(b"name", b"").decode(errors="replace")))
        self._file = path.open("wb")

    def write(self, data: bytes, start: int, end: int) -> None:
        if self._file is not None:
            self._file.write(data[start:end])

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def end(self) -> None:
        self.complete = True
