"""Frames that the server has not yet made durable."""

from collections.abc import Iterator

import numpy as np

from gaitstream.frames import decode_frame, encode_frame
from gaitstream.samples import Samples

# Short frames keep float32 times exact to a microsecond, and stay far below the server's limits.
MAX_FRAME_S = 5.0
MAX_FRAME_ROWS = 10_000
# What Python spends to hold a frame, counted so that the limit also holds for frames of one row.
_OVERHEAD_BYTES = 128


class Outbox:
    """Encoded frames numbered from `first_seq` up to, but not including, `next_seq`."""

    def __init__(self) -> None:
        self.first_seq = 0
        self.next_seq = 0
        self.size_bytes = 0
        self._frames: dict[int, bytes] = {}

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, seq: int) -> bytes:
        return self._frames[seq]

    def add(self, samples: Samples) -> None:
        """Append one frame."""
        frame = encode_frame(self.next_seq, samples)
        self._frames[self.next_seq] = frame
        self.next_seq += 1
        self.size_bytes += len(frame) + _OVERHEAD_BYTES

    def forget_through(self, seq: int) -> None:
        """Drop the frames up to and including `seq`."""
        while self.first_seq <= min(seq, self.next_seq - 1):
            self.size_bytes -= len(self._frames.pop(self.first_seq)) + _OVERHEAD_BYTES
            self.first_seq += 1

    def samples(self) -> Samples:
        """Every row that is held."""
        return Samples.concatenate(decode_frame(frame)[1] for frame in self._frames.values())


def sendable_frames(samples: Samples) -> Iterator[Samples]:
    """Cut samples of any length into frames that the server accepts; a short piece stays whole."""
    times_s = np.concatenate([rows[:, 0] for rows in samples.sensors])
    if not len(times_s):
        return
    is_short = np.isfinite(times_s).all() and np.ptp(times_s) <= MAX_FRAME_S
    for frame in [samples] if is_short else samples.frames(1.0):
        parts = -(-sum(map(len, frame.sensors)) // MAX_FRAME_ROWS)
        if parts == 1:
            yield frame
        else:
            yield from map(Samples, *(np.array_split(rows, parts) for rows in frame.sensors))
