"""One sensor's rows, kept in a temporary file, and the cutting of several at the same times.

Files store their sensors one after another, and a unit shows only in the whole recording. Parsing once into
spools lets the rows be checked first and interleaved afterwards, in memory that does not grow with them.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from tempfile import SpooledTemporaryFile

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaitstream.errors import LimitError
from gaitstream.formats.limits import MAX_ROWS_PER_SENSOR
from gaitstream.samples import Rows

CHUNK_ROWS = 8192

_IN_MEMORY_BYTES = 4 * 2**20
_LOOKAHEAD_ROWS = 25
_RESET_S = 60.0


class RowSpool:
    """Rows of a time and some values. The file has no name, so nothing is left behind.

    Attributes:
        steps_back: How many rows were added with an earlier time than the one before.
    """

    def __init__(self, width: int) -> None:
        self.width = width
        self.steps_back = 0
        self._rows = 0
        self._last_s = -np.inf
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 - closed by close()

    def __len__(self) -> int:
        return self._rows

    def append(self, rows: Rows) -> None:
        """Add rows at the end."""
        if self._rows + len(rows) > MAX_ROWS_PER_SENSOR:
            raise LimitError(f"A sensor has more than {MAX_ROWS_PER_SENSOR:,} rows. Split the recording.")
        self._file.seek(0, os.SEEK_END)
        self._file.write(np.asarray(rows, dtype=np.float64).tobytes())
        self._rows += len(rows)
        if len(rows):
            times = rows[:, 0]
            self.steps_back += int(np.count_nonzero(times[1:] < times[:-1]) + (times[0] < self._last_s))
            self._last_s = times[-1]

    def read(self, start: int, count: int) -> Rows:
        """A copy of up to `count` rows."""
        rows = np.empty((max(0, min(count, self._rows - start)), self.width))
        if len(rows):
            self._file.seek(start * self.width * 8)
            self._file.readinto(rows.data.cast("B"))
        return rows

    def blocks(self) -> Iterator[Rows]:
        """All rows, in order."""
        for start in range(0, self._rows, CHUNK_ROWS):
            yield self.read(start, CHUNK_ROWS)

    def excerpts(self, count: int = 2048, *, timed: bool = True) -> list[Rows]:
        """Up to 16 runs of rows from all over the recording, each with its values and, if `timed`, time."""
        runs = min(16, -(-self._rows // count))
        starts = np.linspace(0, max(0, self._rows - count), runs).astype(int).tolist()
        found = []
        for rows in (self.read(start, count) for start in starts):
            finite = np.isfinite(rows if timed else rows[:, 1:])
            found.append(rows if finite.all() else rows[finite.all(axis=1)])  # by row is ten times slower
        return [rows for rows in found if len(rows)]

    def time_steps(self) -> Rows:
        """The change of time from each row to the next, within `excerpts`."""
        return np.concatenate([np.zeros(0), *(np.diff(rows[:, 0]) for rows in self.excerpts())])

    def rewrite(self, change: Callable[[Rows], Rows]) -> None:
        """Replace each block in turn by what `change` makes of it, which may be fewer rows."""
        kept = 0
        for block in self.blocks():
            rows = change(block)
            self._file.seek(kept * self.width * 8)
            self._file.write(rows.tobytes())
            kept += len(rows)
        self._rows = kept
        self._file.truncate(kept * self.width * 8)

    def close(self) -> None:
        """Free the file."""
        self._file.close()


def cut_together(spools: Sequence[RowSpool]) -> Iterator[list[Rows]]:
    """Cut spools at the same times. Every row is kept, in order; a broken stamp stays with its neighbours."""
    cursors = [_Cursor(spool) for spool in spools]
    # Where the phone's clock was reset, each spool waits for the others to get there too.
    while any([cursor.start_clock() for cursor in cursors]):  # noqa: C419 - every cursor must start
        while any(len(cursor.rows) for cursor in cursors):
            until_s = min(cursor.horizon_s() for cursor in cursors)
            yield [cursor.take(until_s) for cursor in cursors]


def believable_times(times_s: Rows) -> Rows:
    """Times, with -inf for those that are not finite or lie well after the rows on both sides of them."""
    times_s = np.where(np.isfinite(times_s), times_s, -np.inf)
    known = np.flatnonzero(np.isfinite(times_s))
    if (np.diff(times_s[known]) < -1.0).any():
        around = sliding_window_view(np.pad(times_s[known], 8, mode="reflect"), 17)
        before_s, after_s = np.median(around[:, :8], axis=1), np.median(around[:, 9:], axis=1)
        times_s[known[times_s[known] > np.maximum(before_s, after_s) + 1.0]] = -np.inf
    return times_s


class _Cursor:
    def __init__(self, spool: RowSpool) -> None:
        self._spool, self._next = spool, 0
        self.rows: Rows = spool.read(0, 0)
        self._clock: Rows = np.empty(0)

    def start_clock(self) -> bool:
        """Begin, or go on after a reset. False if no rows are left."""
        self._newest_s, self._at_reset = -np.inf, False
        self._load()
        return len(self.rows) > 0

    def horizon_s(self) -> float:
        """The time up to which all of the spool's rows are loaded."""
        return np.inf if self._at_reset or self._next == len(self._spool) else self._newest_s

    def take(self, until_s: float) -> Rows:
        count = np.searchsorted(self._clock, until_s, side="right")
        taken, self.rows, self._clock = self.rows[:count], self.rows[count:], self._clock[count:]
        if not len(self.rows) and not self._at_reset:
            self._load()
        return taken

    def _load(self) -> None:
        rows = self._spool.read(self._next, CHUNK_ROWS + _LOOKAHEAD_ROWS)
        times_s = believable_times(rows[:, 0])
        clock = np.maximum(np.maximum.accumulate(times_s), self._newest_s)
        behind = np.isfinite(times_s) & (times_s < clock - _RESET_S)
        count = min(len(rows), CHUNK_ROWS)
        if behind.any():
            # A sensor with few rows, such as light, ends before it can show a long run.
            padded = np.pad(behind, (0, _LOOKAHEAD_ROWS - 1), mode="edge")
            resets = np.flatnonzero(sliding_window_view(padded, _LOOKAHEAD_ROWS)[:count].all(axis=1))
            if len(resets):
                count, self._at_reset = int(resets[0]), True
        self.rows, self._clock = rows[:count], clock[:count]
        self._next += count
        if count:
            self._newest_s = self._clock[-1]
