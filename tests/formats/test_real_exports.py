"""Real exports of four apps, against figures that were measured on the files without our readers."""

import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

from gaitstream import Samples, analyze
from gaitstream.errors import InputError
from gaitstream.formats import open_recording

# Seconds, Hz, mean length of the acceleration in m/s², gyroscope, steps a second (None: unknown).
CASES = {
    "sensor_logger/ios_20hz_walk": (119.94, 20.1, 11.98, True, 1.90),
    "sensor_logger/android_2023_all_streams": (29.82, 49.4, 9.70, True, 0),
    "sensor_logger/android_total_only_zip_walk": (9.74, 50.0, 7.86, False, 1.67),
    "phyphox/ios_semicolon_walk": (59.98, 99.7, 10.84, True, 1.85),
    "phyphox/android_linear_only_walk": (99.84, 56.4, 7.03, False, 1.93),
    "phyphox/android_zip_with_g": (10.01, 198.8, 9.63, False, 0),
    "physics_toolbox/datetime_gforce_pocket_walk": (62.82, 99.8, 10.24, False, 1.81),
    "physics_toolbox/datetime_linear_gyro_pocket_walk": (68.79, 100.4, 2.55, True, 1.83),
    "physics_toolbox/multi_held_rows": (14.16, 16.1, 10.62, True, None),
    "sensorlog_ios/watch_walk": (43.92, 20.0, 10.51, True, 1.81),
    "sensorlog_ios/watch_spreadsheet_resaved": (27.27, 50.0, 10.38, True, 1.86),
    "sensorlog_ios/iphone_pandas_resaved": (79.06, 29.6, 9.82, True, None),
}


@pytest.mark.parametrize("case", CASES)
def test_reading(exports_dir, tmp_path, case):
    duration_s, rate_hz, length_mps2, has_gyro, _ = CASES[case]
    for path in (exports_dir / case, shutil.make_archive(tmp_path / "upload", "zip", exports_dir / case)):
        with open_recording(path) as recording:
            samples, source = Samples.concatenate(recording.chunks()), recording.source
        assert source["format"] == case.split("/")[0].removesuffix("_ios")
        assert source["duration_s"] == pytest.approx(duration_s, abs=0.01)
        # Where rows are held, a few of those in which the phone lay still are kept on purpose.
        assert source["rate_hz"] == pytest.approx(rate_hz, rel=0.03 if "held" in case else 0.002)
        assert np.linalg.norm(samples.acc[:, 1:], axis=1).mean() == pytest.approx(length_mps2, abs=0.03)
        assert (len(samples.gyro) > 0) == has_gyro
        assert (source["gravity"] == "absent") == ("linear" in case)


@pytest.mark.parametrize("case", [case for case, figures in CASES.items() if figures[-1] is not None])
def test_steps(exports_dir, case):
    duration_s, *_, steps_per_s = CASES[case]
    summary = analyze(exports_dir / case)["summary"]
    assert summary["duration_s"] == pytest.approx(duration_s, abs=0.1)
    if not steps_per_s:
        assert summary["steps"] == 0
        return
    assert summary["cadence_spm"] == pytest.approx(60 * steps_per_s, rel=0.05)
    assert summary["steps"] == pytest.approx(duration_s * steps_per_s, rel=0.2)
    if "linear" in case:
        assert "no_gravity" in [warning["code"] for warning in summary["warnings"]]
        assert not summary["pose_s"]


def test_apples_sign_is_turned_to_androids(exports_dir):
    with open_recording(exports_dir / "sensor_logger/ios_20hz_walk") as recording:
        acc = Samples.concatenate(recording.chunks()).acc
    assert acc[:, 1:].mean(axis=0) == pytest.approx([2.74, -9.08, 0.05], abs=0.01)


def test_lost_decimal_points_are_refused(exports_dir):
    with pytest.raises(InputError, match="decimal points"):
        open_recording(exports_dir / "phyphox/spreadsheet_damaged")


def test_a_corpus_recording(corpus_dir):
    path = sorted((corpus_dir / "brajdic").glob("*.parquet"))[0]
    with open_recording(path) as recording:
        acc = Samples.concatenate(recording.chunks()).acc
        assert recording.source["format"] == "corpus_parquet"
    np.testing.assert_array_equal(acc.T, [column.to_numpy() for column in pq.read_table(path).columns[:4]])


@pytest.mark.parametrize(
    ("number", "duration_s", "fewest", "most"),
    [
        ("08", 44, 44, 70),
        ("09", 11.1, 7, 11),
        ("11", 51.5, 45, 61),
        ("12", 13.2, 23, 27),
        ("14", 14.3, 0, 0),
        ("15", 11.2, 0, 0),
        ("16", 18.1, 17, 19),
        ("17", 73.4, 68, 88),
        ("18", 40, 72, 78),
        ("19", 40, 72, 78),
        ("20", 40, 72, 78),
        ("21", 20, 35, 39),
        ("22", 59.8, 0.65 * 115, 125),  # as its warning allows
        ("23", 59.8, 112, 132),
    ],
)
def test_files_that_once_went_wrong_need_no_options(exports_dir, number, duration_s, fewest, most):
    summary = analyze(next((exports_dir / "cases").glob(f"{number}_*")))["summary"]
    assert fewest <= summary["steps"] <= most
    assert summary["duration_s"] == pytest.approx(duration_s, abs=0.2)
    assert ("loses 35% or more" in str(summary["warnings"])) == (number in ("22", "23"))


@pytest.mark.parametrize(("number", "match"), [("10", "below 3.5 Hz"), ("13", "writetimetable")])
def test_those_that_cannot_be_counted_say_why(exports_dir, number, match):
    with pytest.raises(InputError, match=match):
        analyze(next((exports_dir / "cases").glob(f"{number}_*")))
