"""The rhythm of a list of step times, true or found. It shares no code with the engine that it judges."""

import numpy as np

from gaitstream.samples import Rows

BLOCK_STEPS = 20
_PAUSE = 0.9
"""Of the median stride. A missed step leaves a whole one, and the worst limps about 0.7."""
_STEADY = 0.25
_FEWEST = 8


def stretches(times_s: Rows) -> list[Rows]:
    """The intervals between steps, cut at each pause or missed step: either may change whose turn it is."""
    if len(times_s) < 3:
        return []
    limit_s = _PAUSE * np.median(times_s[2:] - times_s[:-2])
    return [np.diff(part) for part in np.split(times_s, np.flatnonzero(np.diff(times_s) > limit_s) + 1)]


def rhythm(times_s: Rows) -> dict[str, float]:
    """What step times can give of a bout's measures, by their names in its event. Empty for too few steps."""
    parts = [part for part in stretches(times_s) if len(part) >= 4]
    if sum(map(len, parts)) < _FEWEST:
        return {}
    strides_s = np.concatenate([part[1:] + part[:-1] for part in parts])
    strides_s = strides_s[np.abs(strides_s / np.quantile(strides_s, 0.5, method="lower") - 1) < _STEADY]
    if len(strides_s) < 2:
        return {}
    # Each foot about its own mean, or a limp would pass for variability.
    feet = [part[first::2] for part in parts for first in (0, 1)]
    variance = sum(len(foot) * foot.var() for foot in feet) / sum(len(foot) - 1 for foot in feet)
    return {
        "stride_time_s": float(strides_s.mean()),
        "stride_time_cv": float(strides_s.std(ddof=1) / strides_s.mean()),
        "step_time_cv": float(np.sqrt(variance) / np.concatenate(parts).mean()),
    }


def unevenness(times_s: Rows) -> float:
    """The difference of the mean times of odd and even steps, as a share of their mean. NaN for too few.

    It is the mean over blocks of steps. Over a whole walk, one false step would swap odd and even, and the
    two halves would cancel.
    """
    shares = []
    for part in stretches(times_s):
        for first in range(0, len(part) - BLOCK_STEPS + 1, BLOCK_STEPS):
            block = part[first : first + BLOCK_STEPS]
            shares.append(abs(block[::2].mean() - block[1::2].mean()) / block.mean())
    return float(np.mean(shares)) if shares else np.nan
