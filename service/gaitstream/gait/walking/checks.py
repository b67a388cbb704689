"""Checks of the walking network against the signal, for motion of which it has seen too few people."""

import numpy as np

from gaitstream.dsp.channels import ACC, GYRO, HAS_GRAVITY, HAS_GYRO
from gaitstream.dsp.regularity import likeness
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.window import WINDOW_TICKS, Hop

_FLIGHT_MPS2, _SLOWEST_FLIGHT_S = 7.5, 0.41
_ALIKE, _AS_ALIKE = 0.7, 0.07
_SWING_REPEATS, _SWING_RIDE = 0.45, 0.3
_HANDLED_RADPS, _UNREPEATED = 1.5, 0.25
_LIGHT_MPS2, _PULLED_MPS2 = 2.3, 10.15
_BRISK_MPS2 = 1.0
_PLAIN, _PLAINER = 0.8, 0.15


def is_hopping(hop: Hop, period_s: float) -> bool:
    """Runners who bounce this hard step faster, and their left steps differ from their right ones."""
    if hop.spread_mps2 < _FLIGHT_MPS2 or period_s < _SLOWEST_FLIGHT_S:
        return False
    step, stride = likeness(hop.signal, period_s * RATE_HZ)
    return step > max(_ALIKE, stride - _AS_ALIKE)


def is_arm_swing(hop: Hop, period_s: float) -> bool:
    """It repeats each stride, not each step. A pendulum pulls outward, which adds to gravity on average."""
    if hop.signal[-1, HAS_GRAVITY] and not (
        hop.pose == "swinging" and np.linalg.norm(hop.signal[:, ACC : ACC + 3].mean(axis=0)) > _PULLED_MPS2
    ):
        return False
    step, stride = likeness(hop.signal, period_s * RATE_HZ)
    return stride > max(step, 0) + _SWING_REPEATS


def is_taken_for_pedalling(hop: Hop, p_ride: float) -> bool:
    """Of an arm's swing: a light one looks like it."""
    return hop.pose == "swinging" and p_ride >= _SWING_RIDE and hop.spread_mps2 <= _LIGHT_MPS2


def is_nodding(hop: Hop, period_s: float) -> bool:
    """A phone held in front can pitch with each brisk step, which the network takes for a gesture."""
    if hop.pose != "texting" or not hop.signal[-1, HAS_GYRO] or hop.spread_mps2 < _BRISK_MPS2:
        return False
    return likeness(hop.signal, period_s * RATE_HZ)[0] > _ALIKE


def is_handling(hop: Hop, period_s: float) -> bool:
    """The phone is turned this way and that. Without gravity, the network is not shown the rotation."""
    if hop.signal[-1, HAS_GRAVITY]:
        return False
    rate_radps = np.sqrt(np.square(hop.signal[-WINDOW_TICKS:, GYRO : GYRO + 3]).sum() / WINDOW_TICKS)
    return bool(rate_radps > _HANDLED_RADPS) and likeness(hop.signal, period_s * RATE_HZ)[1] < _UNREPEATED


def repeats_plainly(hop: Hop, period_s: float, rival_s: float | None = None) -> bool:
    """Whether each stride of that step period is much like the last, and clearly more so than a rival's."""
    stride = likeness(hop.signal, period_s * RATE_HZ)[1]
    return stride > _PLAIN and (not rival_s or stride > likeness(hop.signal, rival_s * RATE_HZ)[1] + _PLAINER)
