"""Which way is up, tick by tick, with whatever the phone sends.

With a gyroscope it is Madgwick's filter, started from the first gravity reading. Without one, up is the
mean acceleration of the last second. Without gravity, up is taken to be the axis that bounces most at the
pace of steps, and gravity is added along it so that later stages need no second path.
"""

import numpy as np

from gaitstream.dsp import channels
from gaitstream.dsp.channels import Signal
from gaitstream.dsp.compiled import Record, kernel
from gaitstream.dsp.quaternion import Vector, level, madgwick_step, norm, rotate, up
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.samples import GRAVITY_MPS2

BETA_RADPS = 0.1
MEAN_TICKS = 50
LOST_SINE = 0.35
"""Mean acceleration this far from the filter's up (20°) means that the filter has lost track."""
MIN_GRAVITY_MPS2 = 4.5
GRAVITY_VOTES = 1000
"""Ticks of evidence that are remembered, so that tumbling a phone does not look like losing gravity."""
IN_G_TICKS = 400
"""A mean length near 1 for so long, before any gravity was seen, is gravity in g."""
UNSTEADY_IN_G_TICKS = 600
"""The same where the length varies about that mean, as it does in a phone without gravity that is handled."""
MAX_SPIN_RADPS = 9.0
DISTRUST_TICKS = 3000
"""No gait keeps up such a spin. The gyroscope is then probably in degrees, and is ignored for this long."""

ATTITUDE = np.dtype(
    [
        ("q", "f8", (4,)),
        ("acc_mean", "f8", (2, 3)),  # two low-pass stages each
        ("earth_mean", "f8", (2, 3)),
        ("bounce", "f8", (2, 3)),
        ("bounce_axis", "f8", (3,)),
        ("gravity_votes", "i8"),
        ("g_votes", "i8"),
        ("length_mean", "f8"),
        ("spin_radps", "f8"),
        ("distrust_ticks", "i8"),
    ],
    align=True,
)


@kernel
def fuse(state: Record, tick: int, acc: Vector, gyro: Vector, has_gyro: bool, ring: Signal) -> None:
    """Update the attitude with one tick of a stretch, and write that tick's row of the ring."""
    mean = _smooth(state.acc_mean, acc, tick, MEAN_TICKS)
    vote = 1 if norm(mean) > MIN_GRAVITY_MPS2 else -1
    state.gravity_votes = min(max(state.gravity_votes + vote, -GRAVITY_VOTES), GRAVITY_VOTES)
    has_gravity = state.gravity_votes > 0
    if has_gravity and tick > 3 * MEAN_TICKS:
        state.g_votes = -(1 << 60)
    elif state.g_votes >= 0:
        # Without gravity a swinging arm leaves such a mean too, but a far greater length around it.
        state.length_mean += (norm(acc) - state.length_mean) / min(tick + 1, 2 * MEAN_TICKS)
        like_g = 0.7 < norm(mean) < 1.7 and state.length_mean < 1.8 * norm(mean)
        state.g_votes = state.g_votes + 1 if like_g else max(state.g_votes - 2, 0)
    state.spin_radps += (norm(gyro) - state.spin_radps) / RATE_HZ
    state.distrust_ticks = DISTRUST_TICKS if state.spin_radps > MAX_SPIN_RADPS else state.distrust_ticks - 1
    if state.distrust_ticks > 0:
        gyro, has_gyro = (0.0, 0.0, 0.0), False

    q = (1.0, 0.0, 0.0, 0.0) if tick == 0 else (state.q[0], state.q[1], state.q[2], state.q[3])
    if not has_gravity:
        axis = _bounce_axis(state, tick, (acc[0] - mean[0], acc[1] - mean[1], acc[2] - mean[2]))
        q = level(q, axis)
        acc = (
            acc[0] + GRAVITY_MPS2 * axis[0],
            acc[1] + GRAVITY_MPS2 * axis[1],
            acc[2] + GRAVITY_MPS2 * axis[2],
        )
    elif has_gyro and tick > 0:
        q = madgwick_step(q, gyro, acc, BETA_RADPS, 1 / RATE_HZ)
    else:
        q = level(q, mean)

    earth = rotate(q, acc)
    seen = _smooth(state.earth_mean, earth, tick, MEAN_TICKS)
    if has_gyro and has_gravity and tick >= MEAN_TICKS and _is_lost(seen):
        # A start in mid-stride or a saturated gyroscope would otherwise take many seconds to wear off.
        q = level(q, rotate((q[0], -q[1], -q[2], -q[3]), seen))
        earth = rotate(q, acc)
        for stage in range(2):
            state.earth_mean[stage, 0] = state.earth_mean[stage, 1] = 0.0
            state.earth_mean[stage, 2] = GRAVITY_MPS2
    state.q[0], state.q[1], state.q[2], state.q[3] = q

    row = tick % channels.RING_TICKS
    upward = up(q)
    for i in range(3):
        ring[row, channels.ACC + i] = acc[i]
        ring[row, channels.GYRO + i] = gyro[i]
        ring[row, channels.UP + i] = upward[i]
        ring[row, channels.EARTH + i] = earth[i]
    ring[row, channels.VERTICAL] = earth[2] - GRAVITY_MPS2
    ring[row, channels.HAS_GYRO] = has_gyro
    ring[row, channels.HAS_GRAVITY] = has_gravity


@kernel
def is_in_g(state: Record, tick: int) -> bool:
    """Late in a stream it takes more: without gravity, a train pulling away is a steady 1 m/s² too."""
    if state.g_votes < min(max(IN_G_TICKS, 0.7 * tick), 3000):
        return False
    mean = norm((state.acc_mean[1, 0], state.acc_mean[1, 1], state.acc_mean[1, 2]))
    recent = norm((state.acc_mean[0, 0], state.acc_mean[0, 1], state.acc_mean[0, 2]))
    steady = min(mean, recent) > 0.85 and mean < 1.2 and state.length_mean < 1.25 * mean
    return steady or state.g_votes >= UNSTEADY_IN_G_TICKS


@kernel
def _is_lost(mean: Vector) -> bool:
    return mean[2] < 0 or mean[0] ** 2 + mean[1] ** 2 > LOST_SINE**2 * norm(mean) ** 2


@kernel
def _smooth(stages: Record, value: Vector, tick: int, ticks: int) -> Vector:
    """Two one-pole low-passes in a row. At the start of a stretch they give the plain mean so far."""
    first = 1 / min(tick + 1, ticks)
    second = first if tick >= ticks else 1.0
    for i in range(3):
        stages[0, i] += first * (value[i] - stages[0, i])
        stages[1, i] += second * (stages[0, i] - stages[1, i])
    return (stages[1, 0], stages[1, 1], stages[1, 2])


@kernel
def _bounce_axis(state: Record, tick: int, acc: Vector) -> Vector:
    """The principal axis of acceleration below about 3 Hz, by an incremental power iteration."""
    bounce = _smooth(state.bounce, acc, tick, 6)
    axis = state.bounce_axis
    length = norm((axis[0], axis[1], axis[2]))
    if length < 1e-9:
        axis[0], axis[1], axis[2] = bounce if norm(bounce) > 1e-9 else (0.0, 0.0, 1e-6)
    else:
        along = (bounce[0] * axis[0] + bounce[1] * axis[1] + bounce[2] * axis[2]) / length
        for i in range(3):
            axis[i] += (along * bounce[i] - axis[i]) / 150
    length = max(norm((axis[0], axis[1], axis[2])), 1e-12)
    return (axis[0] / length, axis[1] / length, axis[2] / length)
