"""What the summary says of its own doubt, on simulated walks and on real files that were once missed."""

import json

import numpy as np
import pytest

import gaitstream
from gaitstream import Samples, Tracker
from gaitstream.dsp.channels import ACC, CHANNELS
from gaitstream.dsp.regularity import repetition
from gaitstream.gait.length.ranges import half_width, ranges
from gaitstream.gait.log import EventLog
from gaitstream.gait.uncounted import UncountedMotion
from gaitstream.gait.window import Step, Stride, Window
from gaitstream_client.simulate import simulate_walk
from support.mixed_corpus import fidget
from support.tracking import codes, track

WALK = simulate_walk(40).samples
TICKS = np.arange(400)
SPREAD = {"walker": 0.12, "slow_mps": 0.05, "steps": 1.0, "calibrated": 0.9, "calibrated_alike": 0.5}


def signal(values):
    rows = np.zeros((400, CHANNELS), np.float32)
    rows[:, ACC] = values
    return rows


STRIDING = signal(3 * np.sin(2 * np.pi * TICKS / 120))
NOISE = signal(np.random.default_rng(0).normal(0, 3, 400))


def width(summary, name="distance_range_m"):
    low, high = summary[name]
    return high / low


def test_repetition_agrees_with_numpy():
    rows = np.random.default_rng(1).normal(0, 1, (400, CHANNELS)).astype(np.float32) + STRIDING
    values = rows[:, :3].reshape(-1, 4, 3).mean(axis=1)
    values -= values.mean(axis=0)
    matches = [
        np.sum(values[lag:] * values[:-lag]) / (np.linalg.norm(values[lag:]) * np.linalg.norm(values[:-lag]))
        for lag in range(15, 65)
    ]
    assert repetition(rows, ACC, 3, 0.18) == pytest.approx(max(matches), abs=1e-4)


@pytest.mark.parametrize("rows", [NOISE, signal(TICKS / 40), STRIDING / 15])
def test_noise_drift_and_rest_do_not_repeat(rows):
    assert repetition(rows, ACC, 3, 0.18) < 0.3 < 0.99 < repetition(STRIDING, ACC, 3, 0.18)


def observe(*parts):
    """Each part is a number of windows, their signal, p_walking and p_ride, and whether they give steps."""
    observer, log, t = UncountedMotion(), EventLog(), 1.25
    for count, rows, p_walking, p_ride, stepping in parts:
        for _ in range(count):
            t += 1.25
            for step_s in (t - 1.4, t - 0.8) if stepping else ():
                observer.on_step(Step(step_s, 0.7, Stride(0.625, 5, 1, 2, 0, "pocket")))
            observer.after_window(
                Window(t, rows, 400, stepping, None, None, [], False, p_walking, p_ride), log
            )
    observer.reset()
    observer.on_finish(t, log)
    return observer.totals()["uncounted_s"], list(log.warnings)


@pytest.mark.parametrize(
    ("parts", "uncounted_s", "warned"),
    [
        ([(8, STRIDING, 0.0, 0.0, False)], 10, True),
        ([(8, NOISE, 0.4, 0.0, False)], 10, True),
        ([(8, NOISE, 0.0, 0.0, False)], 0, False),
        ([(80, STRIDING, 0.0, 0.95, False)], 0, False),
        ([(80, STRIDING, 0.0, None, False)], 0, False),
        ([(80, STRIDING, 1.0, 0.0, True)], 0, False),
        ([(2, STRIDING, 0.0, 0.0, False), (8, NOISE, 0.0, 0.0, False)], 0, False),
        ([(200, STRIDING, 1.0, 0.0, True), (8, STRIDING, 0.0, 0.0, False)], 10, False),
        ([(20, STRIDING, 1.0, 0.0, True), (8, STRIDING, 0.0, 0.0, False)], 10, True),
        ([(20, STRIDING, 1.0, 0.0, True), (8, STRIDING, 0.0, 0.95, False)], 10, True),
        (
            [(20, STRIDING, 1.0, 0.0, True), (2, NOISE, 0.0, 0.5, False), (40, STRIDING, 0.0, 0.95, False)],
            0,
            False,
        ),
    ],
    ids=[
        "repeats",
        "doubt",
        "fidget",
        "ride",
        "old model",
        "counted",
        "brief",
        "small share",
        "large share",
        "a ride in mid-stride",
        "a ride after getting on",
    ],
)
def test_uncounted_time_and_its_warning(parts, uncounted_s, warned):
    assert observe(*parts) == (uncounted_s, ["uncounted_motion"] * warned)


def test_a_good_walk_and_rest_leave_nothing_uncounted():
    for samples in (WALK, fidget(30, 0, 0.02)):
        summary = track(samples)[1]
        assert (summary["uncounted_s"], "uncounted_motion" in codes(summary)) == (0, False)


def test_a_walk_too_faint_to_count_is_warned_of_however_it_is_cut():
    acc = simulate_walk(40, pose="texting").samples.acc
    acc[:, 1:] = acc[:200, 1:].mean(axis=0) + 0.045 * (acc[:, 1:] - acc[:200, 1:].mean(axis=0))
    events, summary = track(Samples(acc))
    assert (summary["steps"], "uncounted_motion" in codes(summary)) == (0, True)
    assert 25 < summary["uncounted_s"] <= 40
    tracker, again = Tracker(), []
    for frame in Samples(acc).frames(0.9):
        again += tracker.feed(frame)
        tracker = Tracker.restore(tracker.save())
    assert (again + tracker.finish(), tracker.summary()) == (events, summary)


def test_ranges_narrow_with_a_height_and_again_with_a_calibration():
    calibration = gaitstream.calibrate(WALK, 40.0)
    summaries = [track(WALK, **o)[1] for o in ({}, {"height_m": 1.8}, {"calibrations": [calibration]})]
    for name, total in (("distance_range_m", "distance_m"), ("speed_range_mps", "speed_mps")):
        assert all(s[name][0] < s[total] < s[name][1] for s in summaries)
        assert width(summaries[0], name) > width(summaries[1], name) > width(summaries[2], name)


def test_a_calibration_narrows_most_the_ranges_of_walks_like_its_own():
    summary = track(WALK, step_length="pendulum", calibrations=[gaitstream.calibrate(WALK, 40.0)])[1]
    known = summary["profile"]["calibration"]
    assert (known["pose"], known["speed_mps"]) == ("pocket", pytest.approx(summary["speed_mps"], rel=0.02))
    alike, *unlike = (
        width(
            ranges(
                summary | {"profile": summary["profile"] | {"calibration": known | other}},
                {"pendulum": SPREAD},
            )
        )
        for other in ({}, {"pose": "texting"}, {"speed_mps": 0.5}, {"speed_mps": None})
    )
    assert len(set(unlike)) == 1 and np.log(alike) / np.log(unlike[0]) == pytest.approx(0.5 / 0.9, abs=0.02)


def test_a_half_width_worked_by_hand():
    assert half_width(SPREAD, 1.0, 10**9, True, None) == pytest.approx(0.13)
    assert half_width(SPREAD, 1.0, 10**9, False, "calibrated_alike") == pytest.approx(0.065)
    assert half_width(SPREAD, 0.25, 50, True, None) > half_width(SPREAD, 1.0, 50, True, None)


def test_uncounted_time_raises_only_the_top_and_stairs_widen_both_ends():
    summary, spreads = track(WALK, step_length="pendulum")[1], {"pendulum": SPREAD}
    low, high = ranges(summary, spreads)["distance_range_m"]
    short = ranges(summary | {"uncounted_s": summary["walking_s"]}, spreads)["distance_range_m"]
    assert short == pytest.approx([low, 2 * high], rel=0.01)
    stairs = ranges(summary | {"activity_steps": {"stairs_up": summary["steps"]}}, spreads)[
        "distance_range_m"
    ]
    assert stairs[0] < low < high < stairs[1]


def test_no_step_or_no_measured_spread_gives_no_range():
    assert Tracker().summary()["distance_range_m"] is None
    assert ranges(track(WALK)[1], {}) == {"distance_range_m": None, "speed_range_mps": None}


def test_the_profile_says_what_was_assumed_and_survives_a_restore():
    assumed = {"height_m": 1.64, "sex": "female", "calibration": None, "assumed": ["height_m"]}
    assert Tracker(sex="f").summary()["profile"] == assumed | {"step_length": "network"}
    tracker = Tracker(height_m=1.8, calibrations=[json.loads(json.dumps(gaitstream.calibrate(WALK, 40.0)))])
    profile = Tracker.restore(tracker.save()).summary()["profile"]
    assert (profile["assumed"], profile["calibration"]["distance_m"]) == (["sex"], 40)
    assert profile["calibration"]["scale"] == pytest.approx(
        40 / track(WALK, height_m=1.8)[1]["distance_m"], abs=1e-3
    )


@pytest.mark.parametrize(
    ("case", "steps", "off", "or_warned"),
    [
        ("01", 53, 6, True),
        ("02", 40, 5, True),
        ("03", 36, 3, False),
        ("04", 53, 5, False),
        ("05", 64, 3, False),
        ("06", 0, 5, False),
        ("07", 16, 3, False),
    ],
)
def test_real_files_that_are_hard_to_count(exports_dir, case, steps, off, or_warned):
    summary = gaitstream.analyze(next((exports_dir / "cases").glob(f"{case}_*")))["summary"]
    assert abs(summary["steps"] - steps) <= off or (or_warned and "uncounted_motion" in codes(summary))
    if case == "05":
        assert summary["source"]["gravity"] == "absent"
        assert summary["activity_steps"] == {"level": summary["steps"]}
