"""Climbs of simulated walkers with a scripted barometer, and of one real walker."""

from collections import Counter

import numpy as np
import pytest

from gaitstream import Samples, Tracker
from gaitstream.gait.activity import with_height
from gaitstream.gait.climbs.altimeter import Height
from gaitstream.inference.bundle import load_bundle
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.climbs.evaluation import false_climbs, is_found, true_climbs
from gaitstream_training.corpus.recordings import read_corpus
from gaitstream_training.scoring.runs import run
from support.tracking import of_type, track

WALK = simulate_walk(100, pose="texting", cadence_spm=108, rest_s=0).samples
STAIRS_MPS = 0.17 * 108 / 60
FLIGHT = {20: 0, 35: 15 * STAIRS_MPS}
RATES = pytest.mark.parametrize("rate_hz", [1, 25])


def measured(samples, heights_m, rate_hz=5, extra_hpa=np.zeros_like):
    """`heights_m` by time, joined by straight lines."""
    t = np.arange(0, samples.acc[-1, 0], 1 / rate_hz)
    hpa = 1013.25 * np.exp(-np.interp(t, list(heights_m), list(heights_m.values())) / 8434)
    hpa += extra_hpa(t) + np.random.default_rng(0).normal(0, 0.015, len(t))
    return samples._replace(pressure=np.column_stack([t, hpa]))


def standing(pushes_mps2=(0, 0)):
    """For a minute, with a push of one second at 20 s and another at 24 s."""
    t = np.arange(0, 60, 0.02)
    up = 9.81 + sum(push * (np.abs(t - at_s) < 0.5) for push, at_s in zip(pushes_mps2, (20, 24), strict=True))
    return Samples(np.column_stack([t, 0 * t, 0 * t, up]))


def climbs(events):
    return [(climb["by"], climb["rise_m"]) for climb in of_type(events, "climb")]


def activities(events, start_s, end_s):
    return Counter(w["activity"] for w in of_type(events, "window") if start_s < w["t"] < end_s)


@RATES
def test_stairs_up_and_down_again(rate_hz):
    events, summary = track(measured(WALK, FLIGHT | {60: FLIGHT[35], 75: 0}, rate_hz))
    rise_m = FLIGHT[35]
    assert climbs(events) == [("stairs", pytest.approx(sign * rise_m, abs=0.4)) for sign in (1, -1)]
    up = of_type(events, "climb")[0]
    assert (up["start"], up["t"]) == pytest.approx((20, 35), abs=2.5)
    assert [summary["climbed_m"], summary["descended_m"]] == [abs(m) for _, m in climbs(events)]
    assert list(activities(events, 24 if rate_hz > 1 else 27, 35)) == ["stairs_up"] and list(
        activities(events, 41, 60)
    ) == ["level"]
    assert summary["activity_steps"]["stairs_down"] == pytest.approx(27, abs=4 if rate_hz > 1 else 8)
    assert of_type(events, "bout")[0]["activity_steps"] == summary["activity_steps"]


def test_a_flight_of_ten_steps():
    events, _ = track(measured(WALK, {20: 0, 25.6: 1.75}, 25))
    assert climbs(events) == [("stairs", pytest.approx(1.75, abs=0.25))]


def test_two_flights_with_a_landing_are_one_climb():
    assert climbs(track(measured(WALK, {20: 0, 26: 1.8, 29: 1.8, 35: 3.6}))[0]) == [
        ("stairs", pytest.approx(3.6, abs=0.3))
    ]


@RATES
@pytest.mark.parametrize(
    ("samples", "heights_m"),
    [(standing((0.9, -0.9)), {20: 0, 24: 3.6}), (standing(), {10: 0, 35: -6}), (WALK, {20: 0, 28: 7})],
    ids=["a lift", "an escalator", "walking up an escalator"],
)
def test_a_ride_adds_nothing_to_what_was_climbed(samples, heights_m, rate_hz):
    events, summary = track(measured(samples, heights_m, rate_hz))
    assert climbs(events) == [("ride", pytest.approx([*heights_m.values()][-1], abs=0.5))]
    assert (summary["climbed_m"], summary["descended_m"]) == (0, 0)


@pytest.mark.parametrize(("rise_m", "activity"), [(5, "incline_up"), (-9, "incline_down")])
def test_a_sustained_grade_is_a_slope(rise_m, activity):
    events, summary = track(measured(WALK, {10: 0, 75: rise_m}))
    assert climbs(events) == [("slope", pytest.approx(rise_m, abs=0.6))]
    assert list(activities(events, 35, 75)) == [activity] and list(activities(events, 88, 100)) == ["level"]
    assert summary["climbed_m"] + summary["descended_m"] == pytest.approx(abs(rise_m), abs=0.6)


@RATES
@pytest.mark.parametrize("samples", [WALK, standing()], ids=["walking", "standing"])
@pytest.mark.parametrize(
    "extra_hpa",
    [
        lambda t: -4 * t / 3600,
        lambda t: 0.4 * (t > 30),
        lambda t: -0.3 * np.clip((t - 30) / 1.5, 0, 1),
        lambda t: 0.5 * (np.abs(t - 30) < 1),
        lambda t: 3.0 * (t < 0.5),
        lambda t: -1.0 * (t < 4),
        lambda t: 2 * np.sin(2 * np.pi * 0.9 * t) * (t > 15),
        lambda t: -0.1 * np.clip((t - 30) / 2, 0, 1),
    ],
    ids=["storm", "door", "slow door", "slammed door", "stale", "long stale", "pocket", "to the ear"],
)
def test_pressure_that_is_no_climb(samples, extra_hpa, rate_hz):
    events, summary = track(measured(samples, {0: 0}, rate_hz, extra_hpa))
    assert (climbs(events), summary["climbed_m"], summary["descended_m"]) == ([], 0, 0)
    assert not {"incline_up", "incline_down"} & set(summary["activity_s"])


def test_without_a_usable_barometer_heights_are_unknown():
    junk = np.array([[1, 0], [2, np.nan], [np.nan, 1000], [3, 101325], [1e300, 1000], [-1e9, 1000]])
    for samples in (WALK, WALK._replace(pressure=junk)):
        summary = track(samples)[1]
        assert (summary["climbed_m"], summary["descended_m"]) == (None, None)


def test_a_climb_ends_at_a_gap_and_the_height_across_it_is_not_counted():
    samples = measured(WALK, {20: 0, 80: 60 * STAIRS_MPS})
    events, _ = track(Samples(*(rows[(rows[:, 0] < 40) | (rows[:, 0] > 60)] for rows in samples.sensors)))
    assert climbs(events) == [("stairs", pytest.approx(17 * STAIRS_MPS, abs=0.7))] * 2


def test_climbs_are_the_same_however_the_stream_is_cut_and_restored():
    samples = measured(WALK, FLIGHT | {45: FLIGHT[35], 95: 0}, 200)
    events, summary = track(samples)
    tracker, again, sizes = Tracker(), [], []
    for frame in samples.frames(0.7):
        again += tracker.feed(frame)
        sizes.append(len(state := tracker.save()))
        tracker = Tracker.restore(state)
    assert (again + tracker.finish(), tracker.summary()) == (events, summary)
    assert [by for by, _ in climbs(events)] == ["stairs", "slope"] and max(sizes) < min(sizes) + 14_000


def test_a_barometer_alone_is_kept_within_bounds():
    tracker = Tracker()
    tracker.feed({"pressure": [[t, 1000.0] for t in range(50_000)]})
    assert len(tracker.save()) < len(Tracker().save()) + 17_000


def test_a_quiet_barometer_decides_stairs_and_a_noisy_one_leaves_them_to_the_gait():
    def best(belief, speed_mps, error_mps):
        weighed = with_height(belief, Height(0, 0, 0, speed_mps, error_mps), 0.55, "texting")
        return max(weighed, key=weighed.get)

    level, stairs = ({"level": p, "stairs_up": 1 - p, "stairs_down": 0.0} for p in (0.97, 0.1))
    assert [best(level, -0.3, 0.03), best(stairs, 0, 0.03)] == ["stairs_down", "level"]
    assert [best(level, -0.3, 1), best(stairs, 0, 1)] == ["level", "stairs_up"]


def test_real_flights_and_lifts_in_four_poses(corpus_dir):
    recordings = [r for r in read_corpus(corpus_dir) if r.dataset in ("cao_stairs", "cao_lifts")][::9]
    if not recordings:
        pytest.skip("the corpus has no cao_stairs or cao_lifts")
    runs = [run(recording, load_bundle()) for recording in recordings]
    assert np.mean([is_found(r, true) for r in runs for true in true_climbs(r)]) >= 0.95
    assert not [climb for r in runs for climb in false_climbs(r)]


@pytest.mark.parametrize("seed", range(4))
def test_any_pressure_gives_climbs_in_order_that_add_up(seed):
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.choice([0, 0.04, 1, 4], 500, p=[0.02, 0.8, 0.17, 0.01]))
    rates = np.repeat(rng.choice([0, 0.005, 0.035, 0.3], 10) * rng.choice([-1, 1], 10), 50)
    hpa = 900 + np.cumsum(rates * np.diff(t, prepend=0) + rng.normal(0, 1, 500) * (rng.random(500) < 0.005))
    events, summary = track(WALK._replace(pressure=np.column_stack([t, hpa])))
    found = of_type(events, "climb")
    edges_s = [edge for climb in found for edge in (climb["start"], climb["t"])]
    on_foot_m = sum(climb["rise_m"] for climb in found if climb["by"] != "ride")
    assert edges_s == sorted(edges_s)
    assert summary["climbed_m"] - summary["descended_m"] == pytest.approx(on_foot_m, abs=0.05)
