"""A recording as another phone would have made it."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from gaitstream.samples import Rows, Samples

_GRAVITY_S, _CUSHION_S = 0.5, 0.04
"""Widths of the smoothing that leaves only gravity, and of that which takes the jolts out of steps."""


def turned(samples: Samples, rng: np.random.Generator) -> Samples:
    """Held at another angle throughout."""
    turn = Rotation.random(rng=rng).as_matrix()
    return Samples(*(np.column_stack([rows[:, 0], rows[:, 1:] @ turn]) for rows in samples[:2]))


def at_rate(samples: Samples, rate_hz: float) -> Samples:
    """Rows are picked, not filtered, so this aliases as a cheap sensor does."""
    return Samples(
        *(rows[np.unique(rows[:, 0] * rate_hz // 1, return_index=True)[1]] for rows in samples[:2])
    )


def without_gravity(samples: Samples) -> Samples:
    """As from a phone that finds gravity by smoothing, and takes it away. The gyroscope stays."""
    acc = samples.acc
    return Samples(np.column_stack([acc[:, 0], acc[:, 1:] - _smoothed(acc, _GRAVITY_S)]), samples.gyro)


def damped(samples: Samples, share: float) -> Samples:
    """As in a soft bag: slow turns stay, jolts go, and a `share` of the other motion is left."""

    def softer(rows: Rows) -> Rows:
        slow = _smoothed(rows, _GRAVITY_S)
        return np.column_stack([rows[:, 0], slow + share * (_smoothed(rows, _CUSHION_S) - slow)])

    return Samples(*(softer(rows) if len(rows) else rows for rows in samples[:2]))


def poorer_phones(samples: Samples) -> dict[str, Samples]:
    """A recording as it would come without a gyroscope, and at 20 Hz with no filter against aliasing."""

    def slower(rows: Rows) -> Rows:
        times_s = np.arange(rows[0, 0], rows[-1, 0], 0.05)
        after = np.minimum(np.searchsorted(rows[:, 0], times_s), len(rows) - 1)
        times_s = times_s[rows[after, 0] - times_s < 0.2]  # a gap stays a gap
        return np.column_stack([np.interp(times_s, rows[:, 0], column) for column in rows.T])

    sensors = [slower(rows) if len(rows) else rows for rows in (samples.acc, samples.gyro)]
    return {"no gyroscope": Samples(samples.acc), "20 Hz": Samples(*sensors)}


def _smoothed(rows: Rows, width_s: float) -> Rows:
    rate_hz = len(rows) / max(rows[-1, 0] - rows[0, 0], width_s)
    return gaussian_filter1d(rows[:, 1:], width_s * rate_hz, axis=0)
