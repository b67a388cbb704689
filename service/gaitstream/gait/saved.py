"""The format of a saved stream: a header, then records as JSON and their arrays, packed by Zstandard."""

import struct
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
import zstandard

from gaitstream.errors import StateError
from gaitstream.gait.saved_v1 import migrate

VERSION = 3
"""Covers the meaning of each field and the layout of each array: a change to either needs a new version and
a migration. A new record or field needs neither, since one that was not saved starts from its default."""
Record = Mapping[str, Any]
"""JSON values and arrays by name. An array comes back as its bytes."""
_MAGIC = b"GAIT"
_HEADER = struct.Struct("<4sIII")  # magic, version, length of the JSON, CRC-32 of all that follows


def pack(bundle_version: str, records: Mapping[str, Record]) -> bytes:
    """Serialise a stream that is served by the bundle of this version."""
    plain, places, arrays = {name: dict(record) for name, record in records.items()}, [], []
    for name, record in records.items():
        for field, value in record.items():
            if type(value) is np.ndarray:
                places.append((name, field, value.nbytes))
                arrays.append(plain[name].pop(field).tobytes())
    values = {"bundle": bundle_version, "records": plain, "arrays": places}
    text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)
    packer = zstandard.ZstdCompressor(1).compressobj()
    # Each gets a block of its own, and so a code that suits its bytes.
    blocks = [
        packer.compress(part) + packer.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK) for part in [text, *arrays]
    ]
    body = b"".join([*blocks, packer.flush()])
    return _HEADER.pack(_MAGIC, VERSION, len(text), zlib.crc32(body)) + body


def unpack(state: bytes) -> tuple[str, Mapping[str, Record]]:
    """The inverse of `pack`, for any version so far."""
    if len(state) < _HEADER.size or state[:4] != _MAGIC:
        raise StateError("This is not a saved stream. Pass the bytes that Tracker.save returned.")
    _, version, length, checksum = _HEADER.unpack_from(state)
    if not 1 <= version <= VERSION:
        raise StateError(
            f"The stream was saved in format {version}, and this gaitstream reads up to {VERSION}. Upgrade "
            "gaitstream."
        )
    body = memoryview(state)[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise StateError("The saved stream is damaged: its checksum does not match. Start a new stream.")
    if version > 2:
        body = memoryview(zstandard.ZstdDecompressor().decompressobj().decompress(body))
    values, content = orjson.loads(body[:length]), body[length:]
    if version == 1:
        return migrate(values, content)
    for name, field, size in values["arrays"]:
        values["records"][name][field], content = content[:size], content[size:]
    return values["bundle"], values["records"]


def record_of(state: Any) -> dict[str, Any]:
    """A dataclass's fields. Most states have slots, which spare a busy server misses of the cache."""
    return {field: getattr(state, field) for field in state.__dataclass_fields__}


def fill(state: Any, record: Record) -> None:
    """Set a dataclass's fields from a saved record. Only an array that starts empty may change its length."""
    for field in state.__dataclass_fields__.keys() & record.keys():
        value, blank = record[field], getattr(state, field)
        if isinstance(blank, np.ndarray):
            if blank.size and blank.nbytes != len(value):
                raise StateError("The saved stream does not fit this version's arrays. Start a new stream.")
            value = np.frombuffer(bytearray(value), blank.dtype).reshape(-1, *blank.shape[1:])
        setattr(state, field, value)
