"""Checks of the walking network against the signal, for motion of which it has seen too few people."""

import numpy as np

from gaitstream.dsp.channels import ACC
from gaitstream.dsp.regularity import likeness
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.window import Hop

_FLIGHT_MPS2, _SLOWEST_FLIGHT_S = 7.5, 0.41
_ALIKE, _AS_ALIKE = 0.7, 0.07
_SWING_REPEATS, _SWING_RIDE = 0.6, 0.3
_LIGHT_MPS2, _PULLED_MPS2 = 2.3, 10.15
_PLAIN, _PLAINER = 0.8, 0.15


def is_hopping(hop: Hop, period_s: float) -> bool:
    """Runners who bounce this hard step faster, and their left steps differ from their right ones."""
    if hop.spread_mps2 < _FLIGHT_MPS2 or period_s < _SLOWEST_FLIGHT_S:
        return False
    step, stride = likeness(hop.signal, period_s * RATE_HZ)
    return step > max(_ALIKE, stride - _AS_ALIKE)


def is_arm_swing(hop: Hop, period_s: float, p_ride: float) -> bool:
    """A light swing looks like pedalling. But a pendulum pulls outward, which adds to gravity on average."""
    if hop.pose != "swinging" or p_ride < _SWING_RIDE or hop.spread_mps2 > _LIGHT_MPS2:
        return False
    step, stride = likeness(hop.signal, period_s * RATE_HZ)
    mean_mps2 = float(np.linalg.norm(hop.signal[:, ACC : ACC + 3].mean(axis=0)))
    return step < 0 and stride > _SWING_REPEATS and mean_mps2 > _PULLED_MPS2


def repeats_plainly(hop: Hop, period_s: float, rival_s: float | None = None) -> bool:
    """Whether each stride of that step period is much like the last, and clearly more so than a rival's."""
    stride = likeness(hop.signal, period_s * RATE_HZ)[1]
    return stride > _PLAIN and (not rival_s or stride > likeness(hop.signal, rival_s * RATE_HZ)[1] + _PLAINER)
