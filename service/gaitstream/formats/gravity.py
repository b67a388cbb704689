"""Putting gravity back into acceleration, and telling which way an app has it point."""

from collections.abc import Callable

import numpy as np

from gaitstream.samples import Rows

MAX_GRAVITY_AGE_S = 0.5


def values_at(rows: Rows, times_s: Rows, max_age_s: float) -> Rows:
    """A sensor's three values, interpolated at other times; NaN where it has no row within `max_age_s`."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    if not len(rows):
        return np.full((len(times_s), 3), np.nan)
    values = np.column_stack([np.interp(times_s, rows[:, 0], axis) for axis in rows[:, 1:].T])
    after = np.searchsorted(rows[:, 0], times_s).clip(max=len(rows) - 1)
    age_s = np.minimum(np.abs(rows[after, 0] - times_s), np.abs(rows[(after - 1).clip(min=0), 0] - times_s))
    values[age_s > max_age_s] = np.nan
    return values


def add_gravity(linear: Rows, gravity: Rows) -> Rows:
    """Acceleration with gravity at the times of `linear`."""
    return np.column_stack(
        [linear[:, 0], linear[:, 1:] + values_at(gravity, linear[:, 0], MAX_GRAVITY_AGE_S)]
    )


def assume_platform(acc: Rows, warn: Callable[[str, str], None]) -> str:
    """Whose sign the first rows have, given that whoever taps Start holds the screen up and towards them.

    No motion can tell the two apart, since turning a negated vector looks just the same.
    """
    first = acc[np.isfinite(acc).all(axis=1)][:10]
    platform = "ios" if first[:, 2:].sum() < 0 else "android"
    warn(
        "platform_assumed",
        f"Nothing says whether acceleration has Android's sign or Apple's. It was read as {platform}, taking "
        "the screen to face up at the start. The pose depends on it: set platform to be sure.",
    )
    return platform
