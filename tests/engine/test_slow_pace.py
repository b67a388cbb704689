"""The walking network's answers are scripted here, to see what is made of a slow walk's extra jolts."""

from types import SimpleNamespace

import numpy as np
import pytest

from gaitstream.dsp.channels import new_ring
from gaitstream.gait.walking.network import SECOND_OPINION, RhythmNetwork, hear
from gaitstream.gait.window import Hop


@pytest.mark.parametrize(
    ("heard_s", "used_s"),
    [
        ([1.2, 0.6, 1.2], [1.2, 1.2, 1.2]),
        ([1.2, 0.6, 0.6], [1.2, 1.2, 0.6]),
        ([1.2, 1.0, 0.8], [1.2, 1.0, 0.8]),
        ([0.6, 0.35], [0.6, 0.35]),
        ([1.2, None, 0.6], [1.2, 0.6]),
    ],
    ids=["one odd window", "a real change", "a gradual one", "from walk to run", "after a rest"],
)
def test_a_slow_pace_takes_two_windows_to_double(heard_s, used_s):
    answers = (np.array([[0.9] * 4 + [period_s] * 3 + [0]], np.float32) for period_s in heard_s if period_s)
    model = SimpleNamespace(settings={}, networks={}, input_shape=(1, 7, 250), run=lambda _: next(answers))
    network, ring = RhythmNetwork(model), new_ring()
    rhythms = [network.judge(Hop(ring, 600, ring, 125, float(bool(s)), False), False) for s in heard_s]
    assert [r.hop_periods_s[-1] for r in rhythms if r.moving] == pytest.approx(used_s)


@pytest.mark.parametrize(("first", "wanted"), [(0.9, 0.75), (0.999, 0.999), (0.001, 0.001)])
def test_a_doubt_is_put_to_the_second_network_which_has_no_say_in_the_pace(first, wanted):
    second = {SECOND_OPINION: lambda _: np.array([[0.5] * 4 + [1.2] * 3 + [0.5]], np.float32)}
    own = np.array([[first] * 4 + [0.6] * 3 + [first]], np.float32)
    model = SimpleNamespace(networks=second, input_shape=(1, 7, 250), run=lambda _: own)
    assert hear(model, new_ring(), 600) == pytest.approx([wanted] * 4 + [0.6] * 3 + [wanted], abs=1e-4)
