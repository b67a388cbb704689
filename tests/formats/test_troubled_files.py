"""Files that have tripped up other step counters, made from a simulated walk, through the whole engine."""

import json

import numpy as np
import pytest

from gaitstream import Samples, analyze
from gaitstream.errors import InputError
from gaitstream.formats import ReadOptions
from gaitstream_client.simulate import simulate_walk
from support.exports import EPOCH_S, G, logger_csv, plain_csv, table

WALK = simulate_walk(20, pose="texting", rate_hz=80)
ROWS = WALK.samples.acc
T, ACC = ROWS[:, 0], ROWS[:, 1:]
STEPS = len(WALK.step_times_s)


def summary_of(files, content, name="upload", **options):
    return analyze(files.save(content, name), options=ReadOptions(**options))["summary"]


def codes(summary):
    return [warning["code"] for warning in summary["warnings"]]


def changed(index, value):
    rows = ROWS.copy()
    rows[index] = value
    return rows


@pytest.mark.parametrize(
    "content",
    [
        table("t,ax,ay,az", T.round(3), ACC),
        table("t,ax,ay,az", np.ceil(T / 0.2) * 0.2, ACC),
        table("timestamp,ax,ay,az", [45_000 * 10**9 + round(t * 1e9) for t in T], ACC),
        table("timestamp,ax,ay,az", [EPOCH_S * 10**9 + round(t * 1e9) for t in T], ACC),
        "Sample rate,100 Hz\n" + "Setting,value\n" * 10 + table("t,ax,ay,az", ROWS),
        table("t,ax,ay,az", changed(np.s_[700, 2], 1500.0)),
        table("t,ax,ay,az", changed(np.s_[:40, 1:], 0.0)),
        table("t,ax,ay,az", changed(np.s_[0, 0], -365 * 86_400)),
        table("t,ax,ay,az", np.repeat(ROWS, 2, axis=0)),
    ],
    ids=[
        "times rounded to a millisecond",
        "stamped on arrival in bursts",
        "nanoseconds since boot",
        "nanoseconds since 1970",
        "a preamble that claims another rate",
        "a spike",
        "leading zeros",
        "a first row from last year",
        "doubled rows",
    ],
)
def test_the_count_and_the_rate_survive(files, content):
    summary = summary_of(files, content)
    assert summary["steps"] == pytest.approx(STEPS, abs=2)
    assert summary["source"]["rate_hz"] == pytest.approx(80, abs=0.5)
    assert summary["source"]["clock"] == ("utc" if summary["start"] > 1e9 else "relative")


@pytest.mark.parametrize("rate_hz", [31.25, 47, 256])
def test_the_rate_is_measured(files, rate_hz):
    walk = simulate_walk(20, rate_hz=rate_hz)
    summary = summary_of(files, plain_csv(Samples(walk.samples.acc)))
    assert summary["source"]["rate_hz"] == pytest.approx(rate_hz, rel=0.005)
    assert summary["steps"] == pytest.approx(len(walk.step_times_s), abs=2)


@pytest.mark.parametrize("gap_s", [30, 600, 3600])
def test_a_hole_is_a_gap_between_two_bouts(files, gap_s):
    summary = summary_of(files, table("t,ax,ay,az", T + gap_s * (T > 10), ACC))
    assert (summary["bouts"], round(summary["gap_s"])) == (2, gap_s)
    assert summary["duration_s"] == pytest.approx(summary["source"]["duration_s"], abs=0.1)
    assert "gap" in codes(summary)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("", "no rows of acceleration. If the app ran in the background"),
        ("0.01\n0.02\n0.03\n", "has rows, but no values for 'x', 'y', 'z'. Export"),
        ("0.01,,,\n0.02,,,\n", "has rows, but no values for 'x', 'y', 'z'. Export"),
        ("0.01,1,,9\n0.02,1,,9\n", "has rows, but no values for 'y'. Export"),
    ],
)
def test_a_header_without_values_is_refused(files, body, cause):
    files.refuse("timestamp,x,y,z\n" + body, "empty_recording", cause)


def test_a_few_raw_counts_are_refused(files):
    content = table("time,x,y,z", np.add(EPOCH_S, [0, 1, 2, 1, 2]), [[12, -40, 4090]] * 5)
    files.refuse(content, "ambiguous_units", "raw counts")


def test_a_short_recording_in_g(files):
    rows = simulate_walk(6.7, rest_s=0).samples.acc[:670]
    content = table("time,x,y,z", rows[:, 0], rows[:, 1:] / G)
    assert summary_of(files, content)["steps"] == pytest.approx(12, abs=2)


def test_sensor_loggers_accelerometer_counts_with_a_warning_and_no_pose(files):
    summary = summary_of(files, logger_csv(T, ACC - ACC.mean(axis=0)), "Accelerometer.csv")
    assert summary["steps"] == pytest.approx(STEPS, abs=2)
    assert "no_gravity" in codes(summary)
    assert not summary["pose_s"]


def test_perfectly_level_and_still(files):
    summary = summary_of(files, table("t,ax (g),ay (g),az (g),gx,gy,gz", T, [[0, 0, 1, 0, 0, 0]] * len(T)))
    assert (summary["steps"], summary["warnings"]) == (0, [])
    json.dumps(summary, allow_nan=False)


@pytest.mark.parametrize(
    ("scale", "match"), [([1, 1 / G, 1 / G, 1 / G], r"in g\b"), ([1000, 1, 1, 1], "in ms and not seconds")]
)
def test_the_samples_json_has_fixed_units(files, scale, match):
    with pytest.raises(InputError, match=match):
        summary_of(files, json.dumps({"acc": (ROWS * scale).tolist()}))


def test_a_file_its_rows_and_their_mapping_agree(files):
    samples = simulate_walk(100).samples  # more than one chunk
    results = [analyze(given, height_m=1.7) for given in (samples, samples.to_mapping())]
    results.append(analyze(files.save(json.dumps(samples.to_mapping())), height_m=1.7))
    assert results[-1]["summary"].pop("source")["rows"] == len(samples.acc)
    assert results[0]["summary"]["steps"] > 150
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize(
    ("given", "match"), [(5, "not int"), ({"gyro": []}, "no rows"), ("absent.csv", "no file")]
)
def test_what_is_no_recording_is_refused(given, match):
    with pytest.raises(InputError, match=match):
        analyze(given)
