import json
from dataclasses import replace

import numpy as np
import pytest

from gaitstream import Tracker
from gaitstream.dsp.front import trace
from gaitstream.errors import InputError, TooLittleWalkingError
from gaitstream.gait.calibration import MAX_STRIDES, measure_walk
from gaitstream.gait.length.formulas import FORMULAS, Body, step_length_m
from gaitstream.gait.window import Stride
from gaitstream.inference.bundle import load_bundle
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.fitting.variation import Motion
from support.tracking import altered, of_type, track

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


@pytest.mark.parametrize("change", [{"network": "another"}, {"version": 1, "network": None}])
def test_a_calibration_of_another_network_scales_a_formula_in_its_place(change):
    walk = measure_walk([WALK], 25.0)
    for walks, method in (
        ([walk], "network"),
        ([walk | change], "pendulum"),
        ([walk, walk | change], "pendulum"),
    ):
        summary = track(WALK, calibrations=walks)[1]
        assert (summary["profile"]["step_length"], summary["distance_m"]) == (
            method,
            pytest.approx(25, rel=1e-3),
        )


def test_faint_slow_steps_are_shorter_than_the_formula_can_make_them():
    signal = trace(simulate_walk(40, pose="texting", cadence_spm=70).samples)[0].signal
    shuffle = Motion.from_signal(signal).shortened(0.8, 2).sampled()
    learned, formula = (track(shuffle, step_length=name)[1] for name in ("network", "pendulum"))
    assert learned["steps"] == formula["steps"] > 30
    assert learned["distance_m"] < 0.92 * formula["distance_m"]


def test_windows_and_steps_agree_on_the_speed():
    events, summary = track(WALK, height_m=1.9)
    speeds_mps = [window["speed_mps"] for window in of_type(events, "window") if window["walking"]][2:-2]
    assert np.mean(speeds_mps) == pytest.approx(summary["speed_mps"], rel=0.06)


def test_a_stream_that_resumes_without_the_network_goes_on_with_a_formula():
    first, second = WALK.frames(15)
    tracker = Tracker()
    tracker.feed(first)
    settings = load_bundle().require("length").settings | {"default": "pendulum"}
    old = replace(altered(load_bundle(), "length", kind="formulas", settings=settings), version="old")
    tracker = Tracker.restore(tracker.save(), models=old)
    lengths_m = [step["length_m"] for step in of_type(tracker.feed(second) + tracker.finish(), "step")][-9:]
    assert tracker.summary()["profile"]["step_length"] == "pendulum"
    assert lengths_m == [e["length_m"] for e in of_type(track(WALK, step_length="pendulum")[0], "step")][-9:]


def test_a_calibration_that_cannot_be_right_is_refused():
    with pytest.raises(TooLittleWalkingError, match="at least 10 steps"):
        measure_walk([simulate_walk(9).samples], 4.0)
    with pytest.raises(InputError, match="in metres"):
        measure_walk([WALK], 3000.0)
    with pytest.raises(InputError, match="version 3"):
        Tracker(calibrations=[{"version": 3}])


@pytest.mark.parametrize(
    ("options", "words"),
    [({"height_m": 180}, "in metres"), ({"sex": "tall"}, "female"), ({"step_length": "guess"}, "weinberg")],
)
def test_a_bad_profile_names_the_fix(options, words):
    with pytest.raises(InputError, match=words):
        Tracker(**options)
