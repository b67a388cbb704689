"""How events and kept samples are packed into rows. The first byte of a row is its format's version."""

import struct
import zlib

import numpy as np
import orjson

from gaitstream.events import Event
from gaitstream.samples import ROW_WIDTHS, Samples
from gaitstream.store.database import StorageError

_VERSION = b"\x01"
_ROW_COUNTS = struct.Struct("<4I")


def pack_events(events_json: bytes) -> bytes:
    """Version 1: a JSON array, compressed by zlib."""
    # A small window and table: clearing zlib's default ones costs more than compressing a batch.
    packer = zlib.compressobj(1, zlib.DEFLATED, 11, 4)
    return _VERSION + packer.compress(events_json) + packer.flush()


def unpack_events(body: bytes) -> list[Event]:
    return orjson.loads(zlib.decompress(_content(body)))


def pack_samples(samples: Samples) -> bytes:
    """Version 1: four row counts as uint32, then each sensor's rows as float64, all little-endian."""
    parts = [rows.astype("<f8").tobytes() for rows in samples]
    return b"".join([_VERSION, _ROW_COUNTS.pack(*map(len, samples)), *parts])


def unpack_samples(body: bytes) -> Samples:
    content = _content(body)
    values = np.frombuffer(content, "<f8", offset=_ROW_COUNTS.size).astype(np.float64)
    parts, start = [], 0
    for count, width in zip(_ROW_COUNTS.unpack_from(content), ROW_WIDTHS.values(), strict=False):
        parts.append(values[start : start + count * width].reshape(count, width))
        start += count * width
    return Samples(*parts)


def _content(body: bytes) -> bytes:
    if body[:1] != _VERSION:
        raise StorageError("This session was written by a newer gaitstream. Upgrade this one.")
    return body[1:]
