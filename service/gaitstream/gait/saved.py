"""The format of a saved stream: a header, plain values as JSON, then the bytes of each array."""

import struct
import zlib
from collections.abc import Sequence
from typing import Any

import orjson
from numpy.typing import NDArray

from gaitstream.errors import StateError

VERSION = 1
"""Covers the JSON and the layout of every array. A change to either needs a new version and a migration."""
_MAGIC = b"GAIT"
_HEADER = struct.Struct("<4sIII")  # magic, version, length of the JSON, CRC-32 of all that follows


def pack(values: dict[str, Any], arrays: Sequence[NDArray[Any]]) -> bytes:
    """Serialise. Dataclasses among the values become objects."""
    text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)
    body = b"".join([text, *(array.view("u1").data for array in arrays)])
    return _HEADER.pack(_MAGIC, VERSION, len(text), zlib.crc32(body)) + body


def unpack(state: bytes) -> tuple[dict[str, Any], memoryview]:
    """The values, and the bytes of the arrays."""
    if len(state) < _HEADER.size or state[:4] != _MAGIC:
        raise StateError("This is not a saved stream. Pass the bytes that Tracker.save returned.")
    _, version, length, checksum = _HEADER.unpack_from(state)
    if version != VERSION:
        raise StateError(
            f"The stream was saved in format {version}, and this gaitstream reads {VERSION}. Upgrade "
            "gaitstream."
        )
    body = memoryview(state)[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise StateError("The saved stream is damaged: its checksum does not match. Start a new stream.")
    return orjson.loads(body[:length]), body[length:]


def fill(arrays: Sequence[NDArray[Any]], content: memoryview) -> None:
    """Copy saved bytes back into arrays of the same shapes."""
    if sum(array.nbytes for array in arrays) != len(content):
        raise StateError("The saved stream does not fit this version's arrays. Start a new stream.")
    for array in arrays:
        array.view("u1").data.cast("B")[:] = content[: array.nbytes]
        content = content[array.nbytes :]
