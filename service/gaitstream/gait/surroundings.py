"""Light and proximity: each holds its last value, and is unknown until it has one."""

from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np

from gaitstream.samples import Rows

MAX_WAITING_ROWS = 1024
BRIGHT_LUX = 50.0


@dataclass(slots=True)
class HeldValue:
    """A sensor that may report only on a change. Rows wait here until the 100 Hz clock reaches them."""

    times_s: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    read: int = 0
    value: float | None = None
    greatest: float = 0.0

    def add(self, rows: Rows) -> None:
        """Queue the usable rows, in time order."""
        self.trim()
        rows = rows[np.isfinite(rows).all(axis=1) & (rows[:, 1] >= 0)]
        rows = np.concatenate([np.column_stack([self.times_s, self.values]), rows])
        self.times_s, self.values = rows[np.argsort(rows[:, 0], kind="stable")].T.tolist()

    def at(self, t: float) -> float | None:
        """The value in force at `t`, which may not be earlier than in the call before."""
        if self.times_s and (due := bisect_right(self.times_s, t, self.read)) > self.read:
            self.value, self.greatest = (
                self.values[due - 1],
                max(self.greatest, *self.values[self.read : due]),
            )
            self.read = due
        return self.value

    def is_near(self, t: float) -> bool | None:
        """For proximity.

        Many sensors know only 'near' (0) and 'far' (their range, which can be just 1 cm).
        """
        distance_cm = self.at(t)
        return None if distance_cm is None else distance_cm < max(min(self.greatest, 5), 1)

    def trim(self) -> None:
        """Forget the rows that were read, and bound the queue of a phone whose accelerometer is silent."""
        first = max(self.read, len(self.times_s) - MAX_WAITING_ROWS)
        del self.times_s[:first], self.values[:first]
        self.read = 0
