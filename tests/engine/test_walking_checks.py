"""The rules that overrule the walking network, on signals made of sines."""

import numpy as np
import pytest

from gaitstream.dsp.channels import ACC, CHANNELS, GYRO, HAS_GRAVITY, HAS_GYRO
from gaitstream.dsp.regularity import likeness
from gaitstream.gait.walking.checks import (
    is_arm_swing,
    is_handling,
    is_hopping,
    is_nodding,
    is_taken_for_pedalling,
    repeats_plainly,
)
from gaitstream.gait.window import Hop


def hop(period_s, bounce_mps2, sway_mps2, mean_mps2=9.81, pose=None):
    """A bounce every step, and a sway every stride."""
    signal, phase = np.zeros((400, CHANNELS), np.float32), np.pi * np.arange(400) / (100 * period_s)
    signal[:, ACC], signal[:, ACC + 2] = (
        sway_mps2 * np.sin(phase),
        mean_mps2 + bounce_mps2 * np.sin(2 * phase),
    )
    signal[:, HAS_GRAVITY] = 1
    return Hop(signal, 400, signal, 125, bounce_mps2 / 2**0.5, False, pose)


def test_likeness_worked_by_hand():
    assert likeness(hop(0.5, 2, 1).signal, 50.0) == pytest.approx(((4 - 1) / (4 + 1), 1), abs=0.02)


@pytest.mark.parametrize(
    ("period_s", "bounce_mps2", "sway_mps2", "hopping"),
    [(0.45, 13, 1, True), (0.36, 13, 1, False), (0.45, 13, 5, False), (0.45, 6, 0, False)],
    ids=["hops", "a run's pace", "left and right differ", "a brisk walk"],
)
def test_hopping(period_s, bounce_mps2, sway_mps2, hopping):
    assert is_hopping(hop(period_s, bounce_mps2, sway_mps2), period_s) == hopping


@pytest.mark.parametrize(
    ("sway_mps2", "mean_mps2", "pose", "p_ride", "swing"),
    [
        (2.5, 10.5, "swinging", 0.9, True),
        (2.5, 9.8, "swinging", 0.9, False),
        (2.5, 10.5, "pocket", 0.9, False),
        (2.5, 10.5, "swinging", 0.0, False),
        (0.5, 10.5, "swinging", 0.9, False),
    ],
    ids=["an arm", "a pedalling thigh", "another pose", "an exercise", "no swing"],
)
def test_a_swinging_arm_is_no_ride(sway_mps2, mean_mps2, pose, p_ride, swing):
    heard = hop(0.5, 1.5, sway_mps2, mean_mps2, pose)
    assert (is_arm_swing(heard, 0.5) and is_taken_for_pedalling(heard, p_ride)) == swing


@pytest.mark.parametrize(
    ("gravity", "rate_radps", "period_s", "handling"),
    [(0, 3, 0.37, True), (0, 3, 0.5, False), (0, 1, 0.37, False), (1, 3, 0.37, False)],
    ids=["turned about", "strides repeat", "held steady", "the network sees it"],
)
def test_handling(gravity, rate_radps, period_s, handling):
    heard = hop(0.5, 2, 1)
    heard.signal[:, HAS_GRAVITY], heard.signal[:, GYRO] = gravity, rate_radps
    assert is_handling(heard, period_s) == handling


@pytest.mark.parametrize(
    ("period_s", "rival_s", "plain"),
    [(0.5, None, True), (0.35, None, False), (0.5, 0.35, True), (1.0, 0.5, False)],
    ids=["its own period", "another", "against another", "twice its own, against its own"],
)
def test_strides_repeat_plainly_only_at_their_period(period_s, rival_s, plain):
    assert repeats_plainly(hop(0.5, 2, 1), period_s, rival_s) == plain


@pytest.mark.parametrize(
    ("period_s", "bounce_mps2", "pose", "nodding"),
    [
        (0.5, 3, "texting", True),
        (0.37, 3, "texting", False),
        (0.5, 1, "texting", False),
        (0.5, 3, "other", False),
    ],
    ids=["each step alike", "another period", "too gentle", "another pose"],
)
def test_nodding(period_s, bounce_mps2, pose, nodding):
    heard = hop(0.5, bounce_mps2, 0.5, pose=pose)
    heard.signal[:, HAS_GYRO] = 1
    assert is_nodding(heard, period_s) == nodding
