"""How events and kept samples are packed into rows. The first byte of a row is its format's version."""

import struct
import zlib
from collections.abc import Container
from typing import Any

import numpy as np
import orjson

from gaitstream.events import Event
from gaitstream.samples import ROW_WIDTHS, Samples
from gaitstream.store.database import StorageError

_VERSION = b"\x01"
_WITH_PRESSURE = b"\x02"
_ROW_COUNTS = {_VERSION: struct.Struct("<4I"), _WITH_PRESSURE: struct.Struct("<5I")}


def pack_events(events_json: bytes) -> bytes:
    """Version 1: a JSON array, compressed by zlib."""
    # A small window and table: clearing zlib's default ones costs more than compressing a batch.
    packer = zlib.compressobj(1, zlib.DEFLATED, 11, 4)
    return _VERSION + packer.compress(events_json) + packer.flush()


def unpack_events(body: bytes) -> list[Event]:
    return orjson.loads(zlib.decompress(_content(body)))


def unpack_counts(body: bytes) -> dict[str, list[Any]]:
    """The fields of a tally's `Counts`, which are packed as events are."""
    return orjson.loads(zlib.decompress(_content(body)))


def pack_samples(samples: Samples) -> bytes:
    """Version 1: four row counts as uint32, then each sensor's rows as float64, all little-endian.

    Version 2 has pressure as a fifth. It is written only where there is some, so that replicas of an earlier
    release can read all other rows.
    """
    version, sensors = (_WITH_PRESSURE, samples.sensors) if len(samples.pressure) else (_VERSION, samples)
    parts = [rows.astype("<f8").tobytes() for rows in sensors]
    return b"".join([version, _ROW_COUNTS[version].pack(*map(len, sensors)), *parts])


def unpack_samples(body: bytes) -> Samples:
    content = _content(body, _ROW_COUNTS)
    counts = _ROW_COUNTS[body[:1]]
    values = np.frombuffer(content, "<f8", offset=counts.size).astype(np.float64)
    parts, start = [], 0
    for count, width in zip(counts.unpack_from(content), ROW_WIDTHS.values(), strict=False):
        parts.append(values[start : start + count * width].reshape(count, width))
        start += count * width
    return Samples(*parts)


def _content(body: bytes, versions: Container[bytes] = (_VERSION,)) -> bytes:
    if body[:1] not in versions:
        raise StorageError("This session was written by a newer gaitstream. Upgrade this one.")
    return body[1:]
