"""What a reader fills in: each sensor's rows as the file has them, and what the file says about them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gaitstream.errors import InputError
from gaitstream.events import Notice
from gaitstream.formats.options import ReadOptions
from gaitstream.formats.spool import RowSpool
from gaitstream.formats.tables.cells import Cells, Parsed
from gaitstream.formats.tables.columns import MOTION
from gaitstream.formats.tables.timestamps import TimestampParser

MAX_UNREADABLE_SHARE = 0.1


@dataclass
class Channel:
    """One sensor of a recording.

    Attributes:
        origin: The file or sheet that it came from.
        time_unit: None if the file does not say.
        unit: None if the file does not say.
        platform: Whose sign its acceleration has; None if the app writes either and nothing says which.
        held: Rows repeat the last value whenever another sensor reports.
    """

    spool: RowSpool
    origin: str
    time_unit: str | None = None
    unit: str | None = None
    platform: str | None = "android"
    held: bool = False


@dataclass
class RawRecording:
    """A recording in its file's own units, until `normalise` has converted it.

    Attributes:
        channels: By sensor: those of `columns.MOTION`, light and proximity.
        clock: "utc", "local" or "relative"; None leaves it to the size of the times.
        pauses: For an app whose clock stops while paused: when it went on, and the seconds lost up to then.
    """

    name: str
    options: ReadOptions
    format: str = ""
    channels: dict[str, Channel] = field(default_factory=dict)
    clock: str | None = None
    pauses: list[tuple[float, float]] = field(default_factory=list)
    labels: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    def add(self, sensor: str, origin: str, **facts: Any) -> Channel:
        """Start a sensor's channel."""
        self.discard(sensor)
        self.channels[sensor] = Channel(RowSpool(4 if sensor in MOTION else 2), origin, **facts)
        return self.channels[sensor]

    def discard(self, sensor: str) -> None:
        """Drop a sensor's channel, if there is one."""
        if sensor in self.channels:
            self.channels.pop(sensor).spool.close()

    def warn(self, code: str, message: str) -> None:
        """Note a warning, once for each code."""
        if all(warning["code"] != code for warning in self.warnings):
            self.warnings.append({"code": code, "message": message})

    def note_clock(self, stamps: TimestampParser) -> None:
        """Take over what a column of dates has shown."""
        self.clock = stamps.clock
        if stamps.ambiguous_date:
            self.warn(
                "ambiguous_date",
                f"The date {stamps.ambiguous_date} could have the day or the month first, so times count "
                "from that day's midnight. Nothing else depends on it. Write it as YYYY-MM-DD to keep the "
                "date.",
            )

    def close(self) -> None:
        """Free all temporary files."""
        for sensor in list(self.channels):
            self.discard(sensor)


class UnreadableRows:
    """Counts the rows with unreadable cells: a few are a warning, many are a damaged file."""

    def __init__(self, origin: str) -> None:
        self._origin, self.rows, self._bad_rows, self._example = origin, 0, 0, ""

    def count(self, names: Sequence[str], block: Sequence[Cells], parsed: Sequence[Parsed]) -> None:
        """Look at one block of columns."""
        bad = np.column_stack([mask for _, mask in parsed])
        if not self._example and bad.any():
            row, column = np.argwhere(bad)[0].tolist()
            cell = str(block[column][row].as_py())[:40]
            self._example = f"data row {self.rows + row + 1:,} has {cell!r} for {names[column][:60]!r}"
        self.rows += len(bad)
        self._bad_rows += int(bad.any(axis=1).sum())
        if self.rows > 100_000:
            self._refuse_if_many()

    def report(self, raw: RawRecording) -> None:
        """Warn or refuse, after the last block."""
        self._refuse_if_many()
        if self._bad_rows:
            raw.warn("unreadable_rows", f"{self._describe()} Those values were left out.")

    def _refuse_if_many(self) -> None:
        if self._bad_rows > MAX_UNREADABLE_SHARE * self.rows:
            raise InputError(f"{self._describe()} Use the app's original export.", code="damaged_file")

    def _describe(self) -> str:
        return f"{self._bad_rows:,} of {self.rows:,} rows of {self._origin} cannot be read: {self._example}."
