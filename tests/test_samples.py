"""`Samples` carries pressure, and is still the tuple of four that programs unpack."""

import copy
import pickle

import numpy as np
import pytest

from gaitstream import Samples
from gaitstream.errors import InputError

ACC = np.array([[0.0, 0, 0, 9.8], [1.0, 0, 0, 9.8]])
PRESSURE = np.array([[0.5, 1002.5], [7.0, 1002.25]])
SAMPLES = Samples(ACC, pressure=PRESSURE)


def test_it_is_a_tuple_of_four():
    acc, _, _, _ = SAMPLES
    assert acc is ACC and len(SAMPLES) == 4
    assert tuple(SAMPLES._asdict()) == Samples._fields == ("acc", "gyro", "light", "proximity")
    for plain in (Samples(*SAMPLES), Samples._make(SAMPLES), Samples.concatenate([tuple(SAMPLES)])):
        assert plain.pressure.shape == (0, 2)


@pytest.mark.parametrize(
    "through",
    [
        copy.copy,
        copy.deepcopy,
        Samples.checked,
        lambda samples: pickle.loads(pickle.dumps(samples)),
        lambda samples: samples._replace(gyro=ACC),
        lambda samples: Samples.checked(samples._replace(pressure=PRESSURE.tolist())),
        lambda samples: Samples.from_mapping(samples.to_mapping()),
        lambda samples: Samples.concatenate(samples.frames(0.25)),
    ],
)
def test_pressure_survives(through):
    result = through(SAMPLES)
    assert (result.acc.tolist(), result.pressure.tolist()) == (ACC.tolist(), PRESSURE.tolist())


def test_an_apps_own_pressure_field_is_ignored_beside_acc_and_otherwise_refused():
    assert len(Samples.from_mapping({"acc": ACC, "pressure": 1013.2}).pressure) == 0
    for wrong in ({"pressure": 1013.2}, Samples(ACC, pressure=ACC)):
        with pytest.raises(InputError, match=r"\[t, hPa\]"):
            Samples.checked(wrong)
