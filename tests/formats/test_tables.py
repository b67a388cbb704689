"""A generic table, as people really save it."""

import gzip
import io
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gaitstream import Samples
from gaitstream.errors import InputError
from gaitstream.formats import ReadOptions
from support.exports import EPOCH_S, GRAVITY, G, assert_same, motion, plain_csv, table, zipped

WALK = motion(8)
CLEAN = plain_csv(WALK)
HEADER, BODY = CLEAN.split("\n", 1)
T, ACC, GYRO = WALK.acc[:, 0], WALK.acc[:, 1:], WALK.gyro[:, 1:]
ONLY_ACC = Samples(WALK.acc)

SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Zeit (s),ax (m/s²),ay (m/s²),az (m/s²),gx,gy,gz\n" + BODY).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zero bytes at the end": CLEAN + "\0" * 4096,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": re.sub("(?m)^|,", "   ", CLEAN),
    "space after commas": CLEAN.replace(",", ", "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"[^,\n]+", lambda cell: f'"{cell[0].replace(".", ",")}"', CLEAN),
    "typographic minus": CLEAN.replace(",", ";").replace(".", ",").replace("-", "−"),
    "negatives in brackets": re.sub(r"(?<!e)-([\d.]+)(?=[,\n])", r"(\1)", CLEAN),
    "upper case": CLEAN.upper(),
    "seconds marked in each cell": table(HEADER, [f"{t} s" for t in T], ACC, GYRO),
    "title": "Walk in the park, 14 March\n,,,,,,\n" + CLEAN,
    "eleven lines of preamble": "".join(f"Setting {i},{i}\n" for i in range(11)) + CLEAN,
    "commented header": "# made by a logger\n# " + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "row of units": f"{HEADER}\ns,m/s2,m/s2,m/s2,rad/s,rad/s,rad/s\n{BODY}",
    "row of groups": ",Accelerometer,,,Gyroscope,,\nTime,X,Y,Z,X,Y,Z\n" + BODY,
    "empty rows": CLEAN.replace("\n2.0,", "\n\n,,,,,,\n   \n2.0,") + ",,,,,,\n\n",
    "separator ending the rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "index column": table(",t,ax,ay,az,gx,gy,gz", range(len(T)), WALK.acc, GYRO),
    "reversed columns": table("gz,gy,gx,az,ay,ax,t", GYRO[:, ::-1], WALK.acc[:, ::-1]),
    "stray quote in a note": table(HEADER + ",note", WALK.acc, GYRO, ['"5 m' if t == 7 else "" for t in T]),
    "line breaks in cells": table('note,"t\n(s)",ax,ay,az,gx,gy,gz', ['"a\nb"'] * len(T), WALK.acc, GYRO),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "dates with spaces beside tabs": table(
        HEADER + ",written", WALK.acc, GYRO, ["2024-03-14 10:00:00 -0800"] * len(T), separator="\t"
    ),
    "speed and angles too": table(
        HEADER + "".join(f",v {a} (m/s),angle {a} (deg)" for a in "xyz"), WALK.acc, GYRO, ACC, ACC
    ),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip from a Mac": zipped({"walk/a.csv": CLEAN, "__MACOSX/walk/._a.csv": "\0\5", "walk/.DS_Store": "\0"}),
}


@pytest.mark.parametrize("way", SAVED)
def test_however_it_is_saved_it_reads_as_the_clean_file(files, way):
    assert_same(files.read(SAVED[way]), WALK)
    assert not files.warnings
    assert (files.source["format"], files.source["rate_hz"]) == ("csv", 50)
    assert files.source["units"] == {"time": "s", "acc": "m/s2", "gyro": "rad/s"}


@pytest.mark.parametrize(
    "header",
    [
        "timestamp,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z",
        "Time [s],AccX,AccY,AccZ,GyrX,GyrY,GyrZ",
        "time_s,accel.x,accel.y,accel.z,angular_velocity.x,angular_velocity.y,angular_velocity.z",
        "seconds,x_acc,y_acc,z_acc,x_gyro,y_gyro,z_gyro",
        "TIME,ACCELX,ACCELY,ACCELZ,GYROX,GYROY,GYROZ",
        "elapsed,X-axis (m/s^2),Y-axis (m/s^2),Z-axis (m/s^2),X-axis (rad/s),Y-axis (rad/s),Z-axis (rad/s)",
        "Время (s),Ускорение x (m/s²),Ускорение y (m/s²),Ускорение z (m/s²),wx,wy,wz",
        "t,a_x,a_y,a_z,g_x,g_y,g_z",
    ],
)
def test_usual_column_names(files, header):
    assert_same(files.read(f"{header}\n{BODY}"), WALK)


def test_units_in_the_header_are_converted(files):
    header = "time_ms,ax (g),ay (g),az (g),gx_dps,gy_dps,gz_dps"
    assert_same(files.read(table(header, T * 1000, ACC / G, np.degrees(GYRO))), WALK)
    assert files.source["units"] == {"time": "ms", "acc": "g", "gyro": "deg/s"}
    assert not files.warnings


@pytest.mark.parametrize(("name", "unit_s"), [("Time (min)", 60), ("time_minutes", 60), ("t [h]", 3600)])
def test_times_in_minutes_and_hours(files, name, unit_s):
    assert_same(files.read(table(f"{name},ax,ay,az", T / unit_s, ACC)), ONLY_ACC)


def test_times_that_would_shrink_the_walk_are_refused(files):
    minutes = table("t,ax,ay,az", T / 60, ACC)
    files.refuse(minutes, "unusable_times", "3,000 rows a second")
    assert_same(files.read(minutes, rate_hz=50), ONLY_ACC)
    files.refuse(CLEAN, "unusable_times", "50,000 rows a second", time_unit="ms")
    assert len(files.read(plain_csv(motion(2, rate_hz=1000))).acc) == 2000


def test_a_browsers_alpha_beta_gamma_are_x_y_z_in_degrees(files):
    names = [f"{name}.{axis}" for name in ("acceleration", "accelerationIncludingGravity") for axis in "xyz"]
    names += [f"rotationRate.{axis}" for axis in ("alpha", "beta", "gamma")]
    assert_same(files.read(table(",".join(["t", *names]), T, ACC - GRAVITY, ACC, np.degrees(GYRO))), WALK)


@pytest.mark.parametrize(
    "header", ["t,lin_acc_x,lin_acc_y,lin_acc_z,gravity_x,gravity_y,gravity_z", "t,ax,ay,az,gx,gy,gz"]
)
def test_gravity_in_columns_of_its_own_is_added(files, header):
    assert_same(files.read(table(header, T, ACC - GRAVITY, np.tile(GRAVITY, (len(T), 1)))), ONLY_ACC)
    assert files.source["gravity"] == "added"


def test_gravity_free_rows_pass_as_they_are(files):
    read = files.read(table("t,x,y,z", T, ACC - GRAVITY))
    np.testing.assert_allclose(read.acc[:, 1:], ACC - GRAVITY)
    assert files.source["gravity"] == "absent"
    assert "unit_assumed" in files.warnings


def test_sensors_that_take_turns_leave_cells_empty(files):
    rows = [
        f"{a[0]},{a[1]},{a[2]},{a[3]},,,,\n{g[0]},,,,{g[1]},{g[2]},{g[3]},\n"
        for a, g in zip(*WALK[:2], strict=True)
    ]
    read = files.read(HEADER + ",lux\n0,,,,,,,120\n" + "".join(rows))
    assert_same(read, WALK._replace(light=np.array([[0, 120.0]])))


def test_a_column_may_name_each_rows_sensor(files):
    tags = np.repeat(["ACC", "MAGNETOMETER", "android.sensor.gyroscope"], len(T))
    assert_same(
        files.read(table("sensor,t,x,y,z", tags, np.vstack([WALK.acc, WALK.acc * 5, WALK.gyro]))), WALK
    )


def test_a_file_for_each_sensor(files):
    members = {"walk_acc.csv": table("t,x,y,z", WALK.acc), "walk_gyro.csv": table("t,x,y,z", WALK.gyro)}
    assert_same(files.read(zipped(members)), WALK)


def stamps(pattern, start=datetime(2024, 3, 14, 10, tzinfo=UTC)):
    return [(start + timedelta(seconds=t)).strftime(pattern).replace("000!", "") for t in T]


@pytest.mark.parametrize(
    ("pattern", "start_s", "clock"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", EPOCH_S, "utc"),
        ("%Y-%m-%dT%H:%M:%S.%f+02:00", EPOCH_S - 7200, "utc"),
        ("%Y-%m-%d %H:%M:%S.%f! -0800", EPOCH_S + 8 * 3600, "utc"),
        ("%Y-%m-%d %H:%M:%S.%f UTC+05:30", EPOCH_S - 19800, "utc"),
        ("%Y-%m-%d %H:%M:%S.%f", EPOCH_S, "local"),
        ("%Y/%m/%d %H:%M:%S:%f!", EPOCH_S, "local"),
        ("%d.%m.%Y %H:%M:%S,%f", EPOCH_S, "local"),
        ("%d/%m/%y %H:%M:%S.%f", EPOCH_S, "local"),
        ("%m/%d/%Y %I:%M:%S.%f %p", EPOCH_S, "local"),
        ("%d %b %Y %H:%M:%S.%f", EPOCH_S, "local"),
        ("%b %d, %Y %H:%M:%S.%f", EPOCH_S, "local"),
        ("%Y-%m-%d %H:%M:%S.%f!+0100 [Europe/London]", EPOCH_S - 3600, "utc"),
        ("%Y-%m-%dT%H:%M:%S.%f+01:00[Europe/Paris]", EPOCH_S - 3600, "utc"),
        ("%Y%m%dT%H%M%S.%fZ", EPOCH_S, "utc"),
        ("%Y-%m-%d_%H-%M-%S-%f!", EPOCH_S, "local"),
        ("%Y-%m-%d %H:%M:%S.%f CET", EPOCH_S, "local"),
        ("0 days %H:%M:%S.%f", 36_000, "relative"),
        ("%H:%M:%S.%f", 36_000, "relative"),
        ("%M:%S.%f", 0, "relative"),
    ],
)
def test_spellings_of_dates(files, pattern, start_s, clock):
    assert_same(files.read(table("time,ax,ay,az", stamps(pattern), ACC, separator=";")), ONLY_ACC, start_s)
    assert (files.source["clock"], files.warnings) == (clock, {})


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M:%S.%f", "%m/%d/%Y %H:%M:%S.%f", "%H:%M:%S.%f"])
def test_midnight_is_crossed_whichever_way_the_date_reads(files, pattern):
    times = stamps(pattern, datetime(2024, 2, 1, 23, 59, 57))
    assert_same(files.read(table("time,ax,ay,az", times, ACC)), ONLY_ACC, 86_397)
    assert ("ambiguous_date" in files.warnings) == ("/" in pattern)


@pytest.mark.parametrize(
    ("unit", "ticks", "start_s"),
    [
        ("ms", 1e3, 0),
        ("ms", 1e3, EPOCH_S),
        ("us", 1e6, EPOCH_S),
        ("ns", 1e9, EPOCH_S),
        ("ns", 1e9, 45_000),
        ("ms", 1e3, 1.7e6),
    ],
)
def test_an_unstated_time_unit_is_inferred_and_said(files, unit, ticks, start_s):
    times = [round(start_s * ticks) + round(t * ticks) for t in T]
    assert_same(files.read(table("timestamp,ax,ay,az", times, ACC)), ONLY_ACC, start_s)
    assert f"read as {unit}" in files.warnings["time_unit_inferred"]


def test_a_spreadsheets_day_numbers(files):
    assert_same(files.read(table("time,ax,ay,az", (EPOCH_S + T) / 86_400 + 25_569, ACC)), ONLY_ACC, EPOCH_S)


@pytest.mark.parametrize("marks", [",.", ".,", " ,"])
def test_thousands_marks(files, marks):
    text = table("time_ms,ax,ay,az", [f"{t * 1000:,.0f}" for t in T], ACC, separator=";")
    assert_same(files.read(text.translate(str.maketrans(",.", marks))), ONLY_ACC)


def test_the_finer_of_two_time_columns_is_used(files):
    assert_same(files.read(table("datetime,elapsed,ax,ay,az", stamps("%d/%m/%Y %H:%M"), WALK.acc)), ONLY_ACC)


def test_a_few_bad_cells_are_left_out_and_shown(files):
    lines = CLEAN.splitlines()
    lines[5] = "0.08,#VALUE!,1,1,0,0,0"
    lines[350] += ",1,2,3"
    read = files.read("\n".join(lines))
    assert np.isfinite(read.acc).all(axis=1).sum() == len(T) - 2
    assert re.search("2 of 400 .* row 5 has '#VALUE!' for 'ax'", files.warnings["unreadable_rows"])


def test_violent_motion_in_a_stated_unit_is_believed(files):
    assert files.read(table("t,ax (m/s2),ay (m/s2),az (m/s2)", T, 4 * ACC)).acc[:, 1:].max() == 4 * ACC.max()


@pytest.mark.parametrize(
    ("content", "code", "match"),
    [
        ("", "empty_recording", "is empty"),
        ("Dear reader,\nthis is a letter.\n", "unknown_format", "not a recording"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "unknown_format", "no format"),
        (CLEAN.replace(".", ","), "damaged_file", "commas stand both"),
        (table("t,ax,ay,az", T, np.char.replace(ACC.astype(str), ".", "")), "damaged_file", "decimal points"),
        (table("t,ax,ay,az", T, ACC[:, :2], ["high"] * len(T)), "damaged_file", "'high' for 'az'"),
        (table("t,ax,ay,az", T, ACC / 0.3048), "ambiguous_units", "another unit"),
        (table("t,gyro_x,gyro_y,gyro_z", WALK.gyro), "missing_columns", "gyroscope data but no acceleration"),
        (table("t,ax,ay", WALK.acc[:, :3]), "missing_columns", "No acceleration"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "ambiguous_columns", "one recording at a time"),
        (zipped({"a.csv": CLEAN})[:-40], "damaged_file", "cut short"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-40], "damaged_file", "cut short"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_refusals_name_the_cause(files, content, code, match):
    files.refuse(content, code, match)


def test_bad_options_are_named(files):
    files.refuse(CLEAN, "missing_columns", "asks for 'u,v,w'", acc_columns="u,v,w")
    for bad in ({"acc_unit": "G"}, {"acc_columns": "x,y"}, {"rate_hz": float("nan")}):
        with pytest.raises(InputError, match=next(iter(bad))):
            ReadOptions(**bad)


def test_xlsx_with_a_title_dates_and_a_sheet_of_notes(files):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "none"])
    sheet = book.create_sheet("Data")
    for row in (["Corridor walk"], [], HEADER.upper().split(",")):
        sheet.append(row)
    for t, *values in np.column_stack([WALK.acc, GYRO]).tolist():
        sheet.append([datetime(2024, 3, 14, 10) + timedelta(seconds=t), *values])
    book.save(saved := io.BytesIO())
    assert_same(files.read(saved.getvalue()), WALK, EPOCH_S)
    assert files.source["format"] == "xlsx"


def test_parquet_with_timestamps(files):
    times = pa.array((T * 1000).round().astype(int) + EPOCH_S * 1000, pa.timestamp("ms", "Europe/Paris"))
    pq.write_table(pa.table([times, *ACC.T], ["time", "acc_x", "acc_y", "acc_z"]), saved := io.BytesIO())
    assert_same(files.read(saved.getvalue()), ONLY_ACC, EPOCH_S)
    assert (files.source["format"], files.source["clock"]) == ("parquet", "utc")
