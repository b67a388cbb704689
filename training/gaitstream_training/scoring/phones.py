"""A recording as another phone would have made it."""

import numpy as np
from scipy.spatial.transform import Rotation

from gaitstream.samples import Rows, Samples


def turned(samples: Samples, rng: np.random.Generator) -> Samples:
    """Held at another angle throughout."""
    turn = Rotation.random(rng=rng).as_matrix()
    return Samples(*(np.column_stack([rows[:, 0], rows[:, 1:] @ turn]) for rows in samples[:2]))


def at_25_hz(samples: Samples) -> Samples:
    """Rows are picked, not filtered, so this aliases as a cheap sensor does."""
    return Samples(*(rows[np.unique(rows[:, 0] * 25 // 1, return_index=True)[1]] for rows in samples[:2]))


def poorer_phones(samples: Samples) -> dict[str, Samples]:
    """A recording as it would come without a gyroscope, and at 20 Hz with no filter against aliasing."""

    def slower(rows: Rows) -> Rows:
        times_s = np.arange(rows[0, 0], rows[-1, 0], 0.05)
        after = np.minimum(np.searchsorted(rows[:, 0], times_s), len(rows) - 1)
        times_s = times_s[rows[after, 0] - times_s < 0.2]  # a gap stays a gap
        return np.column_stack([np.interp(times_s, rows[:, 0], column) for column in rows.T])

    sensors = [slower(rows) if len(rows) else rows for rows in (samples.acc, samples.gyro)]
    return {"no gyroscope": Samples(samples.acc), "20 Hz": Samples(*sensors)}
