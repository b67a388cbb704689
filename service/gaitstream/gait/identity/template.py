"""A gait template, and the bytes in which it is stored."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitstream.errors import InputError

FORMAT_VERSION = 1
_MAGIC = b"GSTP"
_HEADER = struct.Struct("<4sHHHHd")
"""Magic, format version, bytes of the encoder's version, views, numbers in a view, walking_s. Then come the
encoder's version in UTF-8 and the views as little-endian float32."""


@dataclass(frozen=True, eq=False)
class Template:
    """One enrolment. This is biometric data.

    Attributes:
        encoder: the version of the model that made it. Only that model can compare it.
        walking_s: how much walking it was made from.
        views: unit vectors as rows: from the accelerometer alone and, if there was one, with the gyroscope.
    """

    encoder: str
    walking_s: float
    views: NDArray[np.float32] = field(repr=False)

    def to_bytes(self) -> bytes:
        """The stored form, which every later release can read."""
        encoder = self.encoder.encode()
        header = _HEADER.pack(_MAGIC, FORMAT_VERSION, len(encoder), *self.views.shape, self.walking_s)
        return header + encoder + self.views.astype("<f4").tobytes()

    @classmethod
    def from_bytes(cls, content: bytes) -> Template:
        """Read what `to_bytes` wrote. Raises InputError for anything else."""
        if len(content) < _HEADER.size or content[:4] != _MAGIC:
            raise _damaged()
        _, version, encoder_size, count, size, walking_s = _HEADER.unpack_from(content)
        if version != FORMAT_VERSION:
            raise InputError(
                f"The template has format version {version}, and this gaitstream reads {FORMAT_VERSION}. "
                "Upgrade gaitstream, or enrol again.",
                code="bad_template",
            )
        start = _HEADER.size + encoder_size
        try:
            encoder = bytes(content[_HEADER.size : start]).decode()
            views = np.frombuffer(content, "<f4", offset=start).reshape(count, size)
        except ValueError as error:
            raise _damaged() from error
        if count not in (1, 2) or not size or not 0 < walking_s < math.inf or not np.abs(views).max() <= 1:
            raise _damaged()
        return cls(encoder, walking_s, views)


def _damaged() -> InputError:
    return InputError("These bytes are not a whole gait template. Enrol again.", code="bad_template")
