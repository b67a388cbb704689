"""Whether the person walks, from the judgements of successive windows."""

import math
from dataclasses import dataclass

_MEMORY = 0.7
_MAX_EVIDENCE = 4.0
_MAX_DOUBT = 1.5
_START_EVIDENCE = 1.75
_WARINESS = 7.0
_RESTLESS_RATE = 0.06
_RIDE_RATE, _RIDING = 0.15, 0.3


@dataclass(slots=True)
class WalkingEvidence:
    """One odd window does not interrupt a walk.

    A walk from rest is believed at once. After long motion that was not gait, as on a bus, it takes more.

    Attributes:
        evidence: the log odds of walking that recent windows leave.
        restless: the recent share of windows that moved without walking.
        p_ride: the recent probability of a ride.
    """

    walking: bool = False
    evidence: float = 0.0
    restless: float = 0.0
    p_ride: float = 0.0

    @property
    def riding(self) -> bool:
        """Whether the last seconds may have been on a vehicle or a bicycle."""
        return self.p_ride > _RIDING

    def weigh(self, p_walking: float, moving: bool, p_ride: float | None = None) -> None:
        """Take the next window into account."""
        self.p_ride += _RIDE_RATE * ((p_ride or 0.0) - self.p_ride)
        if not moving:
            self.walking, self.evidence, self.restless = False, 0.0, 0.9 * self.restless
            return
        p = min(max(p_walking, 1e-4), 1 - 1e-4)
        total = _MEMORY * self.evidence + math.log(p / (1 - p))
        needed = _START_EVIDENCE + _WARINESS * max(self.restless - 0.3, 0.0)
        self.walking = total > (0.0 if self.walking else needed)
        self.evidence = min(max(total, -_MAX_DOUBT), _MAX_EVIDENCE)
        self.restless += _RESTLESS_RATE * ((not self.walking) - self.restless)
