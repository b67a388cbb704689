"""The binary frame of `/v1/stream`.

Little-endian: a header `<I4Hd` (seq; row counts of acc, gyro, light and proximity; t0), then the rows of
each sensor in that order as float32, with times as offsets from t0.
"""

import math
import struct

import numpy as np

from gaitstream.errors import InputError, LimitError
from gaitstream.samples import Samples

__all__ = ["MAX_SENSOR_ROWS", "MAX_SEQ", "decode_frame", "encode_frame"]

MAX_SEQ = 2**32 - 1
MAX_SENSOR_ROWS = 2**16 - 1

_HEADER = struct.Struct("<I4Hd")
_FLOAT32 = np.dtype("<f4")
_NO_READINGS = np.empty((0, 2))


def encode_frame(seq: int, samples: Samples) -> bytes:
    """Pack one frame. Times keep about seven digits of their distance from the frame's middle."""
    if not 0 <= seq <= MAX_SEQ:
        raise InputError(f"'seq' must be from 0 to {MAX_SEQ}, not {seq}.", code="invalid_frame")
    counts = [len(rows) for rows in samples]
    if max(counts) > MAX_SENSOR_ROWS:
        raise LimitError(f"A frame holds at most {MAX_SENSOR_ROWS} rows of a sensor. Send shorter frames.")
    times_s = np.concatenate([rows[:, 0] for rows in samples])
    times_s = np.sort(times_s[np.isfinite(times_s)])
    # The middle time, because one stale stamp as the origin would cost all the others their precision.
    t0 = float(times_s[len(times_s) // 2]) if len(times_s) else 0.0
    parts = [_HEADER.pack(seq, *counts, t0)]
    with np.errstate(over="ignore", invalid="ignore"):  # an absurd value becomes inf, which the engine drops
        for rows in samples:
            packed = rows.astype(_FLOAT32)
            packed[:, 0] = rows[:, 0] - t0
            parts.append(packed.tobytes())
    return b"".join(parts)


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
