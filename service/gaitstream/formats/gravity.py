"""Putting gravity back into acceleration, and telling which way an app has it point."""

import numpy as np

from gaitstream.samples import Rows

MAX_GRAVITY_AGE_S = 0.5


def add_gravity(linear: Rows, gravity: Rows) -> Rows:
    """Acceleration with gravity at the times of `linear`; NaN where no gravity row is near."""
    gravity = gravity[np.isfinite(gravity).all(axis=1)]
    gravity = gravity[np.argsort(gravity[:, 0], kind="stable")]
    total = linear.copy()
    if not len(gravity):
        total[:, 1:] = np.nan
        return total
    times_s, known_s = linear[:, 0], gravity[:, 0]
    for axis in (1, 2, 3):
        total[:, axis] += np.interp(times_s, known_s, gravity[:, axis])
    after = np.searchsorted(known_s, times_s).clip(max=len(known_s) - 1)
    age_s = np.minimum(np.abs(known_s[after] - times_s), np.abs(known_s[(after - 1).clip(min=0)] - times_s))
    total[age_s > MAX_GRAVITY_AGE_S, 1:] = np.nan
    return total


def platform_at_start(acc: Rows) -> str:
    """Whose sign the first rows have, given that whoever taps Start holds the screen up and towards them.

    No motion can tell the two apart, since turning a negated vector looks just the same.
    """
    first = acc[np.isfinite(acc).all(axis=1)][:10]
    return "ios" if first[:, 2:].sum() < 0 else "android"


def assumed_platform_message(platform: str) -> str:
    """The warning that goes with `platform_at_start`."""
    return (
        "Nothing says whether acceleration has Android's sign or Apple's. It was read as "
        f"{platform}, taking the screen to face up at the start. The pose depends on it: set platform to be sure."
    )
