"""The path walked: each step's length, laid along the heading."""

import math
from dataclasses import dataclass

import numpy as np

from gaitstream.gait.heading.compass import Compass
from gaitstream.gait.log import Fields
from gaitstream.gait.part import Observer
from gaitstream.gait.window import Step

_STRIDE = np.linspace(-2.0, 0.0, 13)
"""Step periods before a stride's end. Its mean heading is free of the swing of a thigh or an arm."""
_PIVOT_DPS = 150.0
"""In a sharp turn the feet go round the body. Turning this fast, it covers half of a step's length."""


@dataclass(slots=True)
class Place:
    """Where the latest step ended.

    Attributes:
        segment: counts the times that the heading was lost.
        zero_deg: the compass's reading of the segment's x axis; None before its first step.
        known_since_s: the compass's, by which a loss between two steps is noticed.
    """

    segment: int = -1
    zero_deg: float | None = None
    known_since_s: float = 0.0
    x_m: float = 0.0
    y_m: float = 0.0


class Track(Observer):
    """Gives each step a position. A new segment starts from zero, since nothing links it to the last."""

    name, outlives_bundle = "track", True

    def __init__(self, compass: Compass) -> None:
        self._compass = compass
        self.state: Place = Place()

    def on_step(self, step: Step) -> Fields:
        since_s, period_s = self._compass.known_since_s, step.stride.period_s
        if since_s is None or step.t < since_s - period_s:
            return dict.fromkeys(("x_m", "y_m", "heading_deg", "segment"))
        place = self.state
        if place.zero_deg is None or since_s != place.known_since_s:
            zero_deg = self._stride(step.t + 2 * period_s, period_s, since_s)[0]
            place = self.state = Place(place.segment + 1, zero_deg, since_s)
        heading_deg, rate_dps = self._stride(step.t + period_s / 2, period_s, since_s)
        heading_deg -= place.zero_deg or 0.0
        advance_m = step.length_m / (1 + (rate_dps / _PIVOT_DPS) ** 2)
        place.x_m += advance_m * math.cos(math.radians(heading_deg))
        place.y_m += advance_m * math.sin(math.radians(heading_deg))
        return {
            "x_m": round(place.x_m, 3),
            "y_m": round(place.y_m, 3),
            "heading_deg": round(math.remainder(heading_deg, 360), 1),
            "segment": place.segment,
        }

    def reset(self) -> None:
        self.state = Place(self.state.segment)

    def _stride(self, end_s: float, period_s: float, since_s: float) -> tuple[float, float]:
        """The mean heading and rate of turning of the known stride that ends nearest to `end_s`."""
        end_s = min(max(end_s, since_s + 2 * period_s), self._compass.now_s)
        degrees = self._compass.heading_deg(np.maximum(end_s + period_s * _STRIDE, since_s + 1e-3))
        return float((degrees[1:] + degrees[:-1]).mean() / 2), float(degrees[-1] - degrees[0]) / (
            2 * period_s
        )
