"""What apps and phones do to the stamps of a walk."""

import numpy as np

from gaitstream import Samples


def _arrivals(period_s, jitter_s=0.0, row_s=0.0):
    def stamp(t):
        burst = (t // period_s).astype(int)
        chance = np.random.default_rng(0)
        late_s = chance.uniform(0, jitter_s, burst.max() + 1)[burst]
        handled_s = np.cumsum(chance.exponential(row_s, len(t)))
        return (burst + 1) * period_s + late_s + handled_s - handled_s[np.searchsorted(burst, burst)]

    return stamp


def _held_up(first_s, last_s):
    return lambda t: np.where((first_s <= t) & (t < last_s), last_s - 0.02 * (last_s - t), t)


FAULTS = {
    "bursts of 0.6 s": _arrivals(0.6),
    "bursts of 1 s, handled row by row": _arrivals(1.0, 0.02, 0.0002),
    "bursts of 1 s, up to 0.2 s late": _arrivals(1.0, 0.2),
    "bursts of 2 s": _arrivals(2.0),
    "bursts of 5 s": _arrivals(5.0, 0.05, 0.0001),
    "a backlog of 11 s at the start": _held_up(0, 11),
    "an app that stalls for 3 s": _held_up(12, 15),
    "set back by 2 s": lambda t: t - 2 * (t >= 14),
    "set back by 20 s": lambda t: t - 20 * (t >= 14),
    "set back by an hour": lambda t: t - 3600 * (t >= 14),
}


def restamped(samples, fault):
    """The accelerometer and the gyroscope, with one of the `FAULTS`."""
    start_s, changed = samples.acc[0, 0], [rows.copy() for rows in samples[:2]]
    for rows in changed:
        rows[:, 0] = start_s + FAULTS[fault](rows[:, 0] - start_s) if len(rows) else 0
    return Samples(*changed)
