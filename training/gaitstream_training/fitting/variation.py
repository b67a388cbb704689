"""Vary real recordings, so that no model can tell the label from the pace, the phone or the way it is held.

Variation happens before the engine: a `Motion` becomes `Samples` again, as some other phone would have sent
them, and the model's inputs are then computed by the code that serves it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import bilinear, lfilter
from scipy.spatial.transform import Rotation

from gaitstream.dsp.channels import ACC, GYRO, HAS_GYRO, UP, Signal
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.samples import GRAVITY_MPS2, Samples

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Motion:
    """A phone's movement at 100 Hz, in its own frame.

    Attributes:
        vectors: (ticks, 3, 3): acceleration without gravity (m/s²), the unit up vector, rotation (rad/s).
    """

    vectors: Floats
    has_gyro: bool

    @classmethod
    def from_signal(cls, signal: Signal) -> Motion:
        """Split the engine's signal into gravity and movement."""
        up = signal[:, UP : UP + 3]
        parts = [signal[:, ACC : ACC + 3] - GRAVITY_MPS2 * up, up, signal[:, GYRO : GYRO + 3]]
        return cls(np.stack(parts, axis=1, dtype=np.float64), bool(signal[:, HAS_GYRO].mean() > 0.9))

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, ticks: slice) -> Motion:
        return Motion(self.vectors[ticks], self.has_gyro)

    def replayed(self, ticks: Floats) -> Motion:
        """The motion at fractional `ticks`, one for each new tick. Rotation speeds up with the tempo."""
        vectors = _at(self.vectors, ticks)
        vectors[:, 2] *= np.gradient(ticks)[:, None]
        return Motion(vectors, self.has_gyro)

    def amplified(self, gain: float | Floats) -> Motion:
        """Stronger or weaker acceleration, by one factor or one for each tick."""
        vectors = self.vectors.copy()
        vectors[:, 0] *= np.reshape(gain, (-1, 1))
        return Motion(vectors, self.has_gyro)

    def settled(self) -> Motion:
        """Starting with gravity alone, so that the engine knows at once which way is up, as in mid-stream."""
        return self.amplified((np.arange(len(self)) > 1).astype(float))

    def shortened(self, share: float, power: float) -> Motion:
        """With steps of `share` their length. Limbs swing by that share, and bounces by a power of it."""
        vectors = self.vectors.copy()
        posture = uniform_filter1d(vectors[:, 1:], 150, axis=0)  # turns and the way the phone is held stay
        vectors[:, 1:] = posture + share * (vectors[:, 1:] - posture)
        vectors[:, 1] /= np.linalg.norm(vectors[:, 1], axis=1, keepdims=True)
        vectors[:, 0] *= share**power
        return Motion(vectors, self.has_gyro)

    def swung(self, angles_rad: Floats, limb_m: float, rng: Generator) -> Motion:
        """Moved from the trunk to a limb that hangs from it, and swings by an angle for each tick."""
        up = self.vectors[:, 1].mean(axis=0)
        axis = np.cross(up, rng.normal(size=3))
        up, axis = up / np.linalg.norm(up), axis / np.linalg.norm(axis)
        up = Rotation.from_rotvec(axis * rng.normal(0, 0.6)).apply(up)  # an elbow or a knee is bent
        rate = np.gradient(angles_rad)[:, None] * RATE_HZ
        vectors = self.vectors @ Rotation.from_rotvec(np.outer(angles_rad, axis)).as_matrix()
        vectors[:, 0] += limb_m * (rate**2 * up - np.gradient(rate, axis=0) * RATE_HZ * np.cross(axis, up))
        vectors[:, 2] += rate * axis
        return Motion(vectors, self.has_gyro)

    def hopping(self, rng: Generator) -> Motion:
        """With hops on both feet in the place of most of the movement: free fall, and no left or right."""
        rate_hz = rng.uniform(1.5, 2.45) * np.exp(gaussian_filter1d(rng.normal(0, 0.5, len(self)), 60))
        cycle, contact = np.cumsum(rate_hz) / RATE_HZ % 1, rng.uniform(0.55, 1)
        push = np.sin(np.pi * np.minimum(cycle / contact, 1)) ** rng.uniform(1, 3.5)
        bounce = (
            GRAVITY_MPS2
            * rng.uniform(0.9, 1.6)
            * gaussian_filter1d(push / push.mean() - 1, rng.uniform(1, 6))
        )
        bounce *= 1 + gaussian_filter1d(rng.normal(0, 1.2, len(self)), 25)
        vectors = self.calmed(rng.uniform(0.05, 0.4)).vectors
        vectors[:, 0] += bounce[:, None] * vectors[:, 1]
        for vector, spread in ((0, 0.15), (2, 0.04)):  # the phone lags and nods in the hand or the pocket
            vectors[:, vector] += np.outer(np.roll(bounce, rng.integers(0, 15)), rng.normal(0, spread, 3))
        return Motion(vectors, self.has_gyro)

    def sprung(self, natural_hz: float, damping: float, level_share: float) -> Motion:
        """As passed on by an arm: stronger near its natural frequency, weaker above, and a share if level."""
        vectors, natural = self.vectors.copy(), 2 * np.pi * natural_hz
        spring = [2 * damping * natural, natural**2]
        acc, up = lfilter(*bilinear(spring, [1, *spring], RATE_HZ), vectors[:, 0], axis=0), vectors[:, 1]
        vertical = up * np.einsum("ij,ij->i", acc, up)[:, None]
        vectors[:, 0] = vertical + level_share * (acc - vertical)
        return Motion(vectors, self.has_gyro)

    def calmed(self, share: float) -> Motion:
        """Nearly at rest at the same angle, with only a share of the movement left."""
        mean = self.vectors[:, 1].mean(axis=0)
        vectors = self.vectors * share
        vectors[:, 1] += (1 - share) * mean / np.linalg.norm(mean)
        return Motion(vectors, self.has_gyro)

    def coloured(self, rng: Generator, spread: float) -> Motion:
        """With log-normal gains of this `spread` for slow, for fast and for vertical motion."""
        vectors = self.vectors.copy()
        acc, up = vectors[:, 0], vectors[:, 1]
        slow = gaussian_filter1d(acc, 5.0, axis=0)
        acc[:] = slow * rng.lognormal(0, spread) + (acc - slow) * rng.lognormal(0, 1.5 * spread)
        acc += up * (np.einsum("ij,ij->i", acc, up) * (rng.lognormal(0, spread) - 1))[:, None]
        return Motion(vectors, self.has_gyro)

    def sheared(self, matrices: Floats) -> Motion:
        """As another body might move: `random_shear`, applied to the motion about its mean."""
        flat, mix = self.vectors.reshape(-1, 9), np.zeros((3, 3, 3, 3))
        mix[range(3), :, range(3)] = matrices[[0, 0, 1]]  # gravity is part of what the accelerometer feels
        mean = flat.mean(axis=0)
        return Motion(((flat - mean) @ mix.reshape(9, 9).T + mean).reshape(-1, 3, 3), self.has_gyro)

    def echoed(self, share: float, ticks: int) -> Motion:
        """With a share of the motion coming `ticks` late, which reshapes every step alike."""
        vectors = self.vectors.copy()
        vectors[ticks:] += share * (vectors[:-ticks] - vectors[ticks:])
        return Motion(vectors, self.has_gyro)

    def shaken_by(self, other: Motion) -> Motion:
        """With the acceleration of another motion added, its vertical along this one's."""
        vectors = self.vectors.copy()
        turn = Rotation.align_vectors([vectors[:, 1].mean(axis=0)], [other.vectors[:, 1].mean(axis=0)])[0]
        vectors[:, 0] += np.resize(other.turned(turn).vectors[:, 0], (len(self), 3))
        return Motion(vectors, self.has_gyro)

    def turned(self, rotation: Rotation) -> Motion:
        """The same movement, with the phone fixed at another angle."""
        return Motion((self.vectors.reshape(-1, 3) @ rotation.as_matrix().T).reshape(-1, 3, 3), self.has_gyro)

    def mirrored(self) -> Motion:
        """The other hand, ear or pocket. Rotation is an axial vector, so it mirrors the other way."""
        return Motion(self.vectors * [[-1, 1, 1], [-1, 1, 1], [1, -1, -1]], self.has_gyro)

    def handled(self, rng: Generator) -> Motion:
        """With the phone moved and turned over once, as when it is taken from a pocket."""
        ticks = rng.uniform(0.7, 2.0) * RATE_HZ
        u = np.clip((np.arange(len(self)) - rng.uniform(0, len(self))) / ticks, 0, 1)[:, None]
        per_s = RATE_HZ / ticks
        turn, reach_m = rng.normal(0, 1.1, 3), rng.normal(0, 0.25, 3)
        vectors = self.vectors.copy()
        vectors[:, 0] += reach_m * 60 * u * (1 - u) * (1 - 2 * u) * per_s**2  # the smoothest reach
        vectors = vectors @ Rotation.from_rotvec(turn * u**3 * (10 - 15 * u + 6 * u**2)).as_matrix()
        vectors[:, 2] += turn * 30 * (u * (1 - u)) ** 2 * per_s
        return Motion(vectors, self.has_gyro)

    def followed_by(self, other: Motion, fade_ticks: int) -> Motion:
        """Fade into another motion, turned to continue this one. The result is `fade_ticks` shorter."""
        ends = [self.vectors[-fade_ticks:, 1].mean(axis=0), other.vectors[:fade_ticks, 1].mean(axis=0)]
        after = other.turned(Rotation.align_vectors(ends[:1], ends[1:])[0]).vectors
        share = np.linspace(0, 1, fade_ticks)[:, None, None]
        fade = self.vectors[-fade_ticks:] * (1 - share) + after[:fade_ticks] * share
        vectors = np.concatenate([self.vectors[:-fade_ticks], fade, after[fade_ticks:]])
        return Motion(vectors, self.has_gyro and other.has_gyro)

    def sampled(self, rate_hz: float = RATE_HZ, *, gyro: bool = True, gravity: bool = True) -> Samples:
        """What a phone would send, starting at time zero."""
        ticks = np.arange(0, len(self) - 1, RATE_HZ / rate_hz)
        vectors, times_s = _at(self.vectors, ticks), ticks[:, None] / RATE_HZ
        acc = np.hstack([times_s, vectors[:, 0] + gravity * GRAVITY_MPS2 * vectors[:, 1]])
        return Samples(acc, np.hstack([times_s, vectors[:, 2]])) if gyro and self.has_gyro else Samples(acc)


def random_shear(spread: float, rng: Generator) -> Floats:
    """(2, 3, 3): matrices near the identity that stretch and shear acceleration and rotation."""
    return np.eye(3) + rng.normal(0, spread, (2, 3, 3))


def vary(
    motion: Motion,
    rng: Generator,
    *,
    no_gyro: float = 0.3,
    no_gravity: float = 0.0,
    crawling: float = 0.0,
    blurred: float = 0.3,
) -> Samples:
    """The motion as sent by a random phone: its own bandwidth, rate, noise, bias and missing sensors.

    Args:
        no_gyro, no_gravity: the chance that the phone leaves each out.
        crawling: the chance that it samples at only 5 to 15 Hz, as phones do to save power.
        blurred: the chance that it has less bandwidth.
    """
    if rng.random() < blurred:
        motion = Motion(gaussian_filter1d(motion.vectors, rng.uniform(0.5, 2.0), axis=0), motion.has_gyro)
    rate_hz = RATE_HZ if rng.random() < 0.5 else float(np.exp(rng.uniform(np.log(15), np.log(70))))
    if crawling and rng.random() < crawling:
        rate_hz = float(np.exp(rng.uniform(np.log(4.8), np.log(15))))
    gravity = rng.random() >= no_gravity
    samples = motion.sampled(rate_hz, gyro=rng.random() >= no_gyro, gravity=gravity)
    acc, gyro = samples.acc[:, 1:], samples.gyro[:, 1:]
    acc += rng.normal(0, rng.uniform(0.005, 0.06), acc.shape) + gravity * rng.normal(0, 0.15, 3)
    gyro += rng.normal(0, 0.015, 3)
    return samples


def _at(values: Floats, ticks: Floats) -> Floats:
    before = np.minimum(ticks.astype(np.intp), len(values) - 2)
    first = values.take(before, axis=0)
    return first + (ticks - before)[:, None, None] * (values.take(before + 1, axis=0) - first)
