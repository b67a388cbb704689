import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.dsp.channels import EARTH, UP, VERTICAL
from gaitstream.dsp.front import trace
from gaitstream.dsp.posture import CHANGED, FEATURES, UNCHANGED, posture
from gaitstream.dsp.rhythm import rhythm_input, vertical_spread_mps2
from gaitstream.gait.pose import new_features
from gaitstream_client.simulate import simulate_walk


@pytest.fixture(scope="module")
def signal():
    return trace(simulate_walk(10, pose="pocket", rest_s=0).samples)[0].signal[300:812].copy()


def test_the_gate_is_the_standard_deviation(signal):
    assert vertical_spread_mps2(signal, 400, 250) == pytest.approx(signal[150:400, VERTICAL].std(), rel=1e-5)


def test_the_rhythm_channels_agree_with_numpy(signal):
    halved = signal[:400].reshape(200, 2, -1).mean(axis=1)
    centred = halved - halved.mean(axis=0)
    level = centred[:, EARTH : EARTH + 2]
    main = level @ np.linalg.svd(level, full_matrices=False)[2][0]
    main *= np.sign(np.sum(main**3))
    got = rhythm_input(signal[:400], 400)[0]
    for channel, values in ((0, centred[:, VERTICAL]), (2, main)):
        np.testing.assert_allclose(got[channel], values / np.sqrt(abs(values) + 0.5), atol=1e-3)


def test_the_rhythm_channels_do_not_depend_on_angle_or_heading(signal):
    turned = signal[:400].copy()
    for first in range(0, EARTH, 3):
        turned[:, first : first + 3] = Rotation.from_rotvec([1, 2, 0.5]).apply(turned[:, first : first + 3])
    turned[:, EARTH : EARTH + 3] = Rotation.from_rotvec([0, 0, 2]).apply(turned[:, EARTH : EARTH + 3])
    np.testing.assert_allclose(rhythm_input(turned, 400), rhythm_input(signal[:400], 400), atol=2e-3)


def test_time_before_a_stretch_is_silence(signal):
    got = rhythm_input(signal[:400], 250)[0]
    assert not got[:, :75].any()
    assert got[:, 75:].all()


def test_posture_agrees_with_numpy(signal):
    features = new_features()
    assert posture(signal, 500, features) == CHANGED
    got = dict(zip(FEATURES, features[0], strict=True))
    short, stride = signal[440:500:2], signal[320:500:2]
    assert got["pitch_mean_rad"] == pytest.approx(np.arcsin(short[:, UP + 1].mean()), abs=1e-3)
    assert got["roll_max_rad"] == pytest.approx(np.arcsin(short[:, UP + 2].max()), abs=1e-3)
    assert got["up_x_abs"] == pytest.approx(abs(stride[:, UP].mean()), abs=1e-4)
    assert got["up_z_spread"] == pytest.approx(stride[:, UP + 2].std(), abs=1e-4)
    assert got["vertical_spread_mps2"] == pytest.approx(stride[:, VERTICAL].std(), abs=1e-3)


def test_a_resting_phone_is_described_once():
    still, features = trace(simulate_walk(6, rest_s=6).samples)[0].signal[:512], new_features()
    assert [posture(still, end, features) for end in (300, 360, 420)] == [CHANGED, UNCHANGED, UNCHANGED]
