"""The binary frame of `/v1/stream`.

Little-endian: a header `<I4Hd` (seq; row counts of acc, gyro, light and proximity; t0), then the rows of
each sensor in that order as float32, with times as offsets from t0. Only if there is air pressure, a
block follows: `<2sH` (the letters PR; a row count), then its rows in the same way.
"""

import math
import struct

import numpy as np

from gaitstream.errors import InputError, LimitError
from gaitstream.samples import Rows, Samples

__all__ = ["MAX_SENSOR_ROWS", "MAX_SEQ", "decode_frame", "encode_frame", "without_pressure"]

MAX_SEQ = 2**32 - 1
MAX_SENSOR_ROWS = 2**16 - 1

_HEADER = struct.Struct("<I4Hd")
_BLOCK_HEADER = struct.Struct("<2sH")
_PRESSURE_TAG = b"PR"
_FLOAT32 = np.dtype("<f4")
_NO_READINGS = np.empty((0, 2))


def encode_frame(seq: int, samples: Samples) -> bytes:
    """Pack one frame. Times keep about seven digits of their distance from the frame's middle."""
    if not 0 <= seq <= MAX_SEQ:
        raise InputError(f"'seq' must be from 0 to {MAX_SEQ}, not {seq}.", code="invalid_frame")
    counts = [len(rows) for rows in samples]
    if max(*counts, len(samples.pressure)) > MAX_SENSOR_ROWS:
        raise LimitError(f"A frame holds at most {MAX_SENSOR_ROWS} rows of a sensor. Send shorter frames.")
    times_s = np.concatenate([rows[:, 0] for rows in samples]) if any(counts) else samples.pressure[:, 0]
    times_s = np.sort(times_s[np.isfinite(times_s)])
    # The middle time, because one stale stamp as the origin would cost all the others their precision.
    t0 = float(times_s[len(times_s) // 2]) if len(times_s) else 0.0
    parts = [_HEADER.pack(seq, *counts, t0)]
    with np.errstate(over="ignore", invalid="ignore"):  # an absurd value becomes inf, which the engine drops
        parts += [_packed(rows, t0) for rows in samples]
        if len(samples.pressure):
            parts += [_BLOCK_HEADER.pack(_PRESSURE_TAG, len(samples.pressure)), _packed(samples.pressure, t0)]
    return b"".join(parts)


def without_pressure(frame: bytes) -> bytes:
    """A frame as a server takes it whose `ready` does not list pressure among its `sensors`."""
    _, n_acc, n_gyro, n_light, n_proximity, _ = _HEADER.unpack_from(frame)
    return frame[: _HEADER.size + 16 * (n_acc + n_gyro) + 8 * (n_light + n_proximity)]


def decode_frame(frame: bytes) -> tuple[int, Samples]:
    """The seq and samples of one frame. Rows are passed on as they are: the engine judges their values."""
    if len(frame) < _HEADER.size:
        raise InputError(
            f"A binary frame starts with a header of {_HEADER.size} bytes, and this one has {len(frame)}. "
            "Send JSON as a text message.",
            code="invalid_frame",
        )
    seq, n_acc, n_gyro, n_light, n_proximity, t0 = _HEADER.unpack_from(frame)
    motion_end = 4 * (n_acc + n_gyro)
    size = _HEADER.size + 4 * (motion_end + 2 * (n_light + n_proximity))
    if len(frame) != size:
        if frame[size : size + len(_PRESSURE_TAG)] == _PRESSURE_TAG:
            return seq, decode_frame(frame[:size])[1]._replace(pressure=_decode_pressure(frame[size:], t0))
        raise InputError(
            f"The header counts {n_acc} acc, {n_gyro} gyro, {n_light} light and {n_proximity} proximity "
            f"rows, which make {size} bytes, and the frame has {len(frame)}. "
            "The header is little-endian <I4Hd, and rows are float32.",
            code="invalid_frame",
        )
    if not math.isfinite(t0):
        raise InputError("'t0' in the frame's header must be a finite time in seconds.", code="invalid_frame")
    values = np.frombuffer(frame, _FLOAT32, -1, _HEADER.size).astype(np.float64)
    motion = values[:motion_end].reshape(-1, 4)
    times_s = motion[:, 0]
    times_s += t0
    if not (n_light or n_proximity):
        return seq, Samples(motion[:n_acc], motion[n_acc:], _NO_READINGS, _NO_READINGS)
    readings = values[motion_end:].reshape(-1, 2)
    times_s = readings[:, 0]
    times_s += t0
    return seq, Samples(motion[:n_acc], motion[n_acc:], readings[:n_light], readings[n_light:])


def _packed(rows: Rows, t0: float) -> bytes:
    packed = rows.astype(_FLOAT32)
    packed[:, 0] = rows[:, 0] - t0
    return packed.tobytes()


def _decode_pressure(block: bytes, t0: float) -> Rows:
    count, spare = divmod(len(block) - _BLOCK_HEADER.size, 8)
    if spare or _BLOCK_HEADER.unpack_from(block)[1] != count:
        raise InputError(
            f"The frame's block of pressure has {len(block)} bytes, which its count of rows does not make. "
            "It is the letters PR, a little-endian uint16 count, and that many rows of two float32.",
            code="invalid_frame",
        )
    rows = np.frombuffer(block, _FLOAT32, -1, _BLOCK_HEADER.size).astype(np.float64).reshape(-1, 2)
    rows[:, 0] += t0
    return rows
