import json

import pytest

from gaitstream import Tracker
from gaitstream.errors import InputError, TooLittleWalkingError
from gaitstream.gait.calibration import MAX_STRIDES, measure_walk
from gaitstream.gait.length import FORMULAS, Body, step_length_m
from gaitstream.gait.window import Stride
from gaitstream_client.simulate import simulate_walk
from support.tracking import track

WALK = simulate_walk(30).samples
STEP = Stride(period_s=0.5, range_mps2=16, mean_abs_mps2=8, bounce_mps2=2.8, turn_radps=0, pose="pocket")


@pytest.mark.parametrize(
    ("name", "constants", "length_m"),
    [
        ("static", {"female": 0.413, "male": 0.415}, 0.747),
        ("weinberg", {"k": 0.4}, 0.8),
        ("tian", {"female": 0.2975, "male": 0.3139}, 0.7991),
        ("kim", {"k": 0.35}, 0.7),
        ("chen", {"a": 0.371, "b": 0.227, "c": 1.1}, 0.8443),
    ],
)
def test_the_published_formulas_give_lengths_worked_by_hand(name, constants, length_m):
    assert step_length_m(name, STEP, Body(1.8, "male"), constants) == pytest.approx(length_m, abs=1e-4)


def test_every_formula_is_selectable_and_plausible():
    summaries = [track(WALK, step_length=name, height_m=1.75)[1] for name in FORMULAS]
    assert len({summary["distance_m"] for summary in summaries}) == len(FORMULAS)
    assert all(0.6 < summary["distance_m"] / summary["steps"] < 0.9 for summary in summaries)


def test_taller_and_faster_walkers_take_longer_steps():
    def length_m(height_m, cadence_spm):
        summary = track(simulate_walk(20, cadence_spm=cadence_spm).samples, height_m=height_m)[1]
        return summary["distance_m"] / summary["steps"]

    assert length_m(1.1, 100) < length_m(1.6, 100) < length_m(1.9, 100) < length_m(1.9, 125)


@pytest.mark.parametrize("options", [{}, {"height_m": 1.5}, {"step_length": "weinberg"}])
def test_a_calibration_gives_back_its_distance_whatever_the_height_or_formula(options):
    walk = json.loads(json.dumps(measure_walk([WALK], 25.0)))
    assert track(WALK, calibrations=[walk], **options)[1]["distance_m"] == pytest.approx(25.0, rel=1e-3)


def test_calibrations_add_up():
    walks = [measure_walk([WALK], distance_m) for distance_m in (24.0, 30.0)]
    assert track(WALK, calibrations=walks)[1]["distance_m"] == pytest.approx(27.0, rel=1e-3)


def test_a_long_calibration_stays_small():
    samples = simulate_walk(400).samples
    walk = measure_walk([samples], 500.0)
    assert len(walk["strides"]) <= MAX_STRIDES < walk["steps"]
    assert track(samples, calibrations=[walk])[1]["distance_m"] == pytest.approx(500, rel=0.005)


def test_a_calibration_stored_in_format_1_applies():
    walk = {"version": 1, "distance_m": 50.0, "steps": 100, "strides": [[0.55, 8.0, 2.0, 2.3, 0.0, "pocket"]]}
    summary = track(WALK, calibrations=[walk], step_length="static")[1]
    assert summary["distance_m"] == pytest.approx(0.5 * summary["steps"])


def test_a_calibration_that_cannot_be_right_is_refused():
    with pytest.raises(TooLittleWalkingError, match="at least 10 steps"):
        measure_walk([simulate_walk(9).samples], 4.0)
    with pytest.raises(InputError, match="in metres"):
        measure_walk([WALK], 3000.0)
    with pytest.raises(InputError, match="version 2"):
        Tracker(calibrations=[{"version": 2}])


@pytest.mark.parametrize(
    ("options", "words"),
    [({"height_m": 180}, "in metres"), ({"sex": "tall"}, "female"), ({"step_length": "guess"}, "weinberg")],
)
def test_a_bad_profile_names_the_fix(options, words):
    with pytest.raises(InputError, match=words):
        Tracker(**options)
