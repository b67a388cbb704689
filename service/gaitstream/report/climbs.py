"""Climbs in words, for the report and the terminal. The web page has the same in `climbs.js`."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gaitstream.events import Event
from gaitstream.report.wording import label, number

RIDES = "A ride is a lift, an escalator or a vehicle, and does not count as climbed or descended."

_MEANS = {"stairs": "Stairs", "slope": "Slope", "ride": "Ride"}


def on_foot(summary: Mapping[str, Any]) -> tuple[str, str] | None:
    """The metres climbed and descended. None without a barometer, or from an earlier release."""
    if summary.get("climbed_m") is None:
        return None
    return number(summary["climbed_m"], 1), number(summary["descended_m"], 1)


def means(climb: Event) -> str:
    """How the height was gained or lost."""
    return _MEANS.get(climb["by"]) or label(climb["by"])


def rise(climb: Event) -> str:
    """Like "3.2 m down"."""
    return f"{number(abs(climb['rise_m']), 1)} m {_direction(climb)}"


def in_order(climbs: Iterable[Event]) -> list[Event]:
    """By their start. Each is reported some time after its end, so they may have come in another order."""
    return sorted(climbs, key=lambda climb: climb["start"])


def largest(climbs: Iterable[Event], count: int) -> list[Event]:
    """Those with the most height, by their start."""
    return in_order(sorted(climbs, key=lambda climb: -abs(climb["rise_m"]))[:count])


def kind_at(ordered: Sequence[Event], time_s: float) -> str | None:
    """The climb under way at a time. On foot it is named as its activity is, to share that one's colour."""
    begun = bisect_right(ordered, time_s, key=lambda climb: climb["start"])
    if not begun or (climb := ordered[begun - 1])["t"] < time_s:
        return None
    return f"{'incline' if climb['by'] == 'slope' else climb['by']}_{_direction(climb)}"


def _direction(climb: Event) -> str:
    return "up" if climb["rise_m"] >= 0 else "down"
