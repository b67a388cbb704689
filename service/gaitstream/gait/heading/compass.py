"""The heading of the last seconds."""

from dataclasses import dataclass, field

import numpy as np

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.front import State
from gaitstream.dsp.heading import HEADING, MARKS, follow
from gaitstream.dsp.yaw import MARK_S
from gaitstream.gait.part import Part
from gaitstream.samples import Rows


@dataclass(slots=True)
class Bearings:
    """Of one stretch, which began at `origin_s`. `heading` belongs to the kernels."""

    origin_s: float = 0.0
    heading: State = field(default_factory=lambda: np.zeros(1, HEADING))


class Compass(Part):
    """Follows the rotation about the vertical. With no magnetometer, its zero is new after each gap.

    Angles are in degrees to the left and unwrapped. They are known for the last 12 s, and NaN without a
    gyroscope or gravity.
    """

    name, outlives_bundle = "compass", True

    def __init__(self) -> None:
        self.state: Bearings = Bearings()

    def follow(self, ring: Signal, tick: int, origin_s: float, walking: bool) -> None:
        """Read the signal up to `tick`."""
        self.state.origin_s = origin_s
        follow(self.state.heading, ring, tick, walking)

    def reset(self) -> None:
        """The gyroscope's bias outlasts a gap."""
        bias, self.state = self.state.heading["bias"], Bearings()
        self.state.heading["bias"] = bias

    def time_s(self, mark: int) -> float:
        """Of a mark of the heading, on the phone's clock."""
        return self.state.origin_s + (int(mark) + 1) * MARK_S

    @property
    def now_s(self) -> float:
        """The time of the newest mark."""
        return self.time_s(int(self.state.heading[0]["marks"]) - 1)

    @property
    def known_since_s(self) -> float | None:
        """Since when the heading has been known without a break; None if it is not known now."""
        record = self.state.heading[0]
        known = int(record["yaw"]["marks"])
        return self.time_s(int(record["marks"]) - known) if known else None

    def yaw_deg(self, times_s: Rows) -> Rows:
        """How far the phone had turned, with the walker or in their hand."""
        return self._at("yaw_deg", times_s)

    def heading_deg(self, times_s: Rows) -> Rows:
        """How far the walker had turned. The last seconds change if the phone proves to have been moved."""
        return self._at("heading_deg", times_s)

    def _at(self, angle: str, times_s: Rows) -> Rows:
        record = self.state.heading[0]
        count = int(record["marks"])
        marks = np.arange(max(count - MARKS, 0), count)
        return np.interp((times_s - self.state.origin_s) / MARK_S - 1, marks, record[angle][marks % MARKS])
