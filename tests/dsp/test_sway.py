import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.dsp.channels import ACC, GYRO, RING_TICKS, new_ring
from gaitstream.dsp.front import trace
from gaitstream.dsp.posture import FEATURES, SWAY_FEATURES, SWAY_PAIRS, SWAY_TICKS, with_sway
from gaitstream.gait.pose import new_features
from gaitstream_client.simulate import simulate_walk


def walk(pose, **options):
    return trace(simulate_walk(10, pose=pose, rest_s=0, **options).samples)[0].signal


def sway(ring, end_tick):
    return with_sway(ring, end_tick, new_features())[0, len(FEATURES) :]


def reference(rows):
    bins = rows.astype(float).reshape(-1, 4, rows.shape[1]).mean(axis=1)
    up = bins[:, ACC : ACC + 3].mean(axis=0)
    up /= np.linalg.norm(up)
    axes = []
    for first, noise in ((ACC, 0.05), (GYRO, 0.02)):
        vectors = bins[:, first : first + 3] - bins[:, first : first + 3].mean(axis=0)
        level = vectors - np.outer(vectors @ up, up)
        parts = [vectors @ up, *np.linalg.svd(level)[2][:2] @ level.T]
        axes += [(x, np.sqrt(np.mean(x**2) + noise**2)) for x in parts]
    scaled, count = [x / spread for x, spread in axes], len(bins)
    lags = range(14, min(64, 3 * count // 4) + 1, 2)
    stride = max(lags, key=lambda lag: sum(x[:-lag] @ x[lag:] for x in scaled[:5]), default=0)
    found = []
    for i, x in enumerate(scaled):
        found += [
            np.log(axes[i][1]),
            np.sqrt(np.mean(np.convolve(x, np.ones(9) / 9)[:count] ** 2)),
            np.sqrt(np.sum(np.diff(x) ** 2) / count),
            np.arcsinh(abs(np.mean(x**3)) if i else np.mean(x**3)),
            np.log1p(np.mean(x**4)),
            *(np.mean(x[:-lag] * x[lag:]) if lag else 0 for lag in (stride, stride // 2)),
        ]
    for a, b in SWAY_PAIRS:
        x, y = scaled[a], scaled[b]
        found += [abs(x @ y) / count, abs(x[:-2] @ y[2:] - y[:-2] @ x[2:]) / (2 * count)]
    return found


@pytest.mark.parametrize("end_tick", [60, 180, 480, 720])
@pytest.mark.parametrize("pose", ["texting", "pocket"])
def test_sway_agrees_with_numpy_from_the_first_ticks_to_a_wrapped_ring(pose, end_tick):
    rows, ring = walk(pose)[max(end_tick - SWAY_TICKS, 0) : end_tick], new_ring()
    ring[np.arange(end_tick - len(rows), end_tick) % RING_TICKS] = rows
    np.testing.assert_allclose(sway(ring, end_tick), reference(rows), atol=2e-3)


def test_sway_does_not_depend_on_the_angle():
    rows = walk("pocket")[:500]
    turned = rows.copy()
    for first in (ACC, GYRO):
        turned[:, first : first + 3] = Rotation.from_rotvec([1, 2, 0.5]).apply(rows[:, first : first + 3])
    np.testing.assert_allclose(sway(turned, 500), sway(rows, 500), atol=2e-3)


@pytest.mark.parametrize("cadence_spm", [60, 110])
def test_a_limb_reverses_every_step_and_the_trunk_repeats(cadence_spm):
    def match(pose, name):
        return sway(walk(pose, cadence_spm=cadence_spm)[300:800], 500)[SWAY_FEATURES.index(name)]

    assert match("pocket", "major_tilt_step_match") < -0.3 < 0.3 < match("texting", "vertical_step_match")


def test_sway_is_finite_when_the_sensors_say_nothing():
    assert np.isfinite(sway(new_ring(), 480)).all()
