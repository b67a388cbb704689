"""The unit of times whose file does not give one."""

import numpy as np

from gaitstream.dating import DATED_S
from gaitstream.formats.options import TICKS_PER_SECOND
from gaitstream.formats.raw import Channel
from gaitstream.samples import Rows

TICKS = {**TICKS_PER_SECOND, "date": 1.0, "min": 1 / 60, "h": 1 / 3600, "days": 1 / 86_400}
WINDOWS_EPOCHS_S = {11_644_473_600: "utc", 62_135_596_800: "local"}
"""The seconds up to 1970 of the clocks that count ticks of 100 ns from 1601 and from the year 1."""

_SLOWEST_S, _FASTEST_S = 0.25, 1 / 900
_SWING_S = 0.08
"""In a walk the length of the acceleration loses most of its likeness to itself within about this."""


def infer_unit(channel: Channel) -> str | None:
    """The unit in which the rows come at a phone's rate; None if the times leave that open."""
    excerpts = channel.spool.excerpts()
    step, _ = spacing(channel.spool.time_steps())
    size = float(np.median(excerpts[0][:, 0]))
    if windows_epoch_s(size) and _FASTEST_S < step / TICKS["100ns"] <= _SLOWEST_S:
        return "100ns"
    dated = [unit for unit, ticks in TICKS_PER_SECOND.items() if DATED_S[0] < size / ticks < DATED_S[1]]
    for unit in dated[:1]:
        # A clock that counts from a phone's start can look like a date in a larger unit.
        if not _FASTEST_S < step / (TICKS[unit] * 1000) < _SLOWEST_S and step / TICKS[unit] < 600:
            return unit
    if not step or 1e-5 < step < 0.9:
        return "s"
    # A step of 1 could be seconds, milliseconds or the row's number.
    usual = [unit for unit in ("ms", "us", "ns", "days") if _FASTEST_S < step / TICKS[unit] <= _SLOWEST_S]
    fitting = usual + [unit for unit in ("100us", "100ns") if _FASTEST_S < step / TICKS[unit] <= _SLOWEST_S]
    if len(fitting) > 1 and (likely_hz := channel.rate_hz or channel.usual_hz or _rate_of_steps(excerpts)):
        return min(fitting, key=lambda unit: abs(np.log(TICKS[unit] / step / likely_hz)))
    return next(iter(fitting), None)


def windows_epoch_s(ticks: float) -> int | None:
    return next((s for s in WINDOWS_EPOCHS_S if DATED_S[0] < ticks / TICKS["100ns"] - s < DATED_S[1]), None)


def spacing(steps: Rows) -> tuple[float, float]:
    """The mean step from row to row outside gaps, and the usual step where the time does move on."""
    forward = steps[steps > 0]
    if not len(forward):
        return 0.0, 0.0
    # Times of arrival come in bursts, whose pauses are a small share of the steps but most of the time.
    longest = 3 * max(np.quantile(forward, 0.97, method="lower"), burst_pause(steps))
    return float(steps[(steps >= 0) & (steps <= longest)].mean()), float(np.median(forward))


def burst_pause(steps: Rows) -> float:
    """The usual time between bursts of rows; 0 if they come at a sensor's even pace, pausing or not."""
    steps = steps[steps >= 0]
    if len(steps) < 20:
        return 0.0
    low, high = np.quantile(steps, [0.1, 0.7])
    pauses = steps[steps > max(20 * high, 2 * steps.mean())]
    return float(np.median(pauses)) if len(pauses) >= 3 and low <= 0.7 * high else 0.0


def _rate_of_steps(excerpts: list[Rows]) -> float | None:
    """Roughly, from the rows that the length of the acceleration takes to swing; None at rest."""
    lengths = max((np.linalg.norm(rows[:, 1:], axis=1) for rows in excerpts), key=np.std)
    if len(lengths) < 100 or not lengths.std() > 0.05 * lengths.mean():
        return None
    sway = lengths - lengths.mean()
    spectrum = np.abs(np.fft.rfft(sway, 2 * len(sway))) ** 2
    likeness = np.fft.irfft(spectrum)[: len(sway) // 2]
    return (int(np.argmax(likeness < 0.3 * likeness[0])) or len(likeness)) / _SWING_S
