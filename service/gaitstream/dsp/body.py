"""Motion in axes that the walk itself defines, so that it is the same however the phone is turned.

Up is the mean acceleration. Sideways is the level axis about which the phone swings most; with no gyroscope,
forward is the level axis along which it accelerates most. Skew settles which end of that axis is which.

Fitted models and stored templates depend on these numbers: a change needs a new kind of model.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import ACC, GYRO, HAS_GYRO, VERTICAL, Signal
from gaitstream.dsp.compiled import summing_kernel
from gaitstream.samples import GRAVITY_MPS2

BODY_CHANNELS = 8
"""Acceleration forward, sideways and up; its norm; rotation about them; Earth-vertical acceleration."""
THINNING = 2
_ACC_UNIT_MPS2 = 4.0
_GYRO_UNIT_RADPS = 1.2

Floats = NDArray[np.float32]


@summing_kernel
def has_rotation(signal: Signal) -> bool:
    """Whether a gyroscope covered all of the rows."""
    return bool(signal[:, HAS_GYRO].min() > 0)


@summing_kernel
def body_motion(signal: Signal, use_gyro: bool) -> Floats:
    """(1, BODY_CHANNELS, ticks / 2) at 50 Hz, compressed to about ±3. The last four need `use_gyro`."""
    length = len(signal) // THINNING
    raw = np.empty((7, length), np.float32)
    for i in range(length):
        for axis in range(3):
            raw[axis, i] = (signal[2 * i, ACC + axis] + signal[2 * i + 1, ACC + axis]) * np.float32(0.5)
            raw[3 + axis, i] = (signal[2 * i, GYRO + axis] + signal[2 * i + 1, GYRO + axis]) * np.float32(0.5)
        raw[6, i] = (signal[2 * i, VERTICAL] + signal[2 * i + 1, VERTICAL]) * np.float32(0.5)
    axes = _level_axes(raw)
    motion = np.zeros((1, BODY_CHANNELS, length), np.float32)
    out = motion[0]
    for axis in range(3):
        x, y, z = axes[axis, 0], axes[axis, 1], axes[axis, 2]
        for i in range(length):
            out[axis, i] = x * raw[0, i] + y * raw[1, i] + z * raw[2, i]
        if use_gyro:
            for i in range(length):
                out[4 + axis, i] = x * raw[3, i] + y * raw[4, i] + z * raw[5, i]
    gravity = np.float32(GRAVITY_MPS2)
    for i in range(length):
        out[2, i] -= gravity
        out[3, i] = np.sqrt(raw[0, i] * raw[0, i] + raw[1, i] * raw[1, i] + raw[2, i] * raw[2, i]) - gravity
    if use_gyro:
        for i in range(length):
            out[7, i] = raw[6, i]
        heading = _main_direction(out[4], out[5]) - math.pi / 2
        turn_axes(out[4], out[5], heading)
    else:
        heading = _main_direction(out[0], out[1])
    turn_axes(out[0], out[1], heading)
    for channel in range(BODY_CHANNELS):
        scale = np.float32(1 / (_GYRO_UNIT_RADPS if 4 <= channel < 7 else _ACC_UNIT_MPS2))
        for i in range(length):
            value = out[channel, i] * scale
            out[channel, i] = value / np.sqrt(np.float32(1) + np.float32(0.5) * abs(value))
    return motion


@summing_kernel
def _level_axes(raw: Floats) -> Floats:
    """Right-handed axes as rows: two level ones of arbitrary heading, then up."""
    length = raw.shape[1]
    x = y = z = np.float32(0)
    for i in range(length):
        # A taper keeps the part of a stride at either end from tilting the mean.
        weight = np.float32((i + 1) * (length - i))
        x += weight * raw[0, i]
        y += weight * raw[1, i]
        z += weight * raw[2, i]
    size = math.sqrt(x * x + y * y + z * z)
    ux, uy, uz = (x / size, y / size, z / size) if size > 0 else (0.0, 0.0, 1.0)
    # Duff et al. 2017, "Building an orthonormal basis, revisited".
    sign = math.copysign(1.0, uz)
    a = -1 / (sign + uz)
    b = ux * uy * a
    axes = np.empty((3, 3), np.float32)
    axes[0, 0], axes[0, 1], axes[0, 2] = 1 + sign * ux * ux * a, sign * b, -sign * ux
    axes[1, 0], axes[1, 1], axes[1, 2] = b, sign + uy * uy * a, -uy
    axes[2, 0], axes[2, 1], axes[2, 2] = ux, uy, uz
    return axes


@summing_kernel
def _main_direction(x: Floats, y: Floats) -> float:
    """The angle of the principal axis of a plane signal, pointing to the side of its positive skew."""
    xx = xy = yy = np.float32(0)
    for i in range(len(x)):
        xx += x[i] * x[i]
        xy += x[i] * y[i]
        yy += y[i] * y[i]
    angle = 0.5 * math.atan2(2 * xy, xx - yy)
    cos, sin, skew = np.float32(math.cos(angle)), np.float32(math.sin(angle)), np.float32(0)
    for i in range(len(x)):
        along = cos * x[i] + sin * y[i]
        skew += np.float32((i + 1) * (len(x) - i)) * along * along * along
    return angle if skew >= 0 else angle + math.pi


@summing_kernel
def turn_axes(x: Floats, y: Floats, angle_rad: float) -> None:
    """Turn the two axes of a plane signal, in place."""
    cos, sin = np.float32(math.cos(angle_rad)), np.float32(math.sin(angle_rad))
    for i in range(len(x)):
        x[i], y[i] = cos * x[i] + sin * y[i], cos * y[i] - sin * x[i]


def vertical_motion(signal: Signal) -> Floats:
    """(1, 150, 2): acceleration along, and rotation about, gravity in the last 3 s at 50 Hz.

    This is the input of Peinado-Contreras and Munoz-Organero (doi:10.3390/s20236900). Their gravity is the
    mean acceleration from 3 s before to 3 s after each sample. A stream cannot look ahead, so ours is the
    mean of `signal`.
    """
    return np.ascontiguousarray(
        body_motion(signal, has_rotation(signal))[:, [2, 6], -150:].transpose(0, 2, 1)
    )
