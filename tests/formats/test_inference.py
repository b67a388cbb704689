"""What a person would infer at a glance is inferred and said. The rest is refused, with a fix that works."""

import gzip
import json
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from gaitstream import Samples, analyze
from gaitstream.errors import InputError
from gaitstream.formats import ReadOptions, open_recording
from gaitstream.formats.containers.recording_search import find_recordings
from gaitstream.formats.normalising import row_order
from support.exports import EPOCH_S, GRAVITY, G, assert_same, motion, plain_csv, table, zipped
from support.stamps import FAULTS, restamped
from support.wire import walk

WALK = motion(8)
T, ACC, GYRO = WALK.acc[:, 0], WALK.acc[:, 1:], WALK.gyro[:, 1:]
ONLY_ACC = Samples(WALK.acc)
MS = [EPOCH_S * 1000 + round(1000 * t) for t in T]
DATES = [datetime.fromtimestamp(EPOCH_S, UTC) + timedelta(seconds=t) for t in T]
SHUFFLED = np.random.default_rng(0).permutation(len(T))


def bare(*columns, separator=","):
    return table("x", *columns, separator=separator).partition("\n")[2]


def xyz(values):
    return dict(zip("xyz", values.tolist(), strict=True))


def long_format():
    rows = [
        f"{ms}\tTYPE_ACCELEROMETER\t{bare([a], separator=chr(9)).strip()}\t3\n"
        f"{ms}\tTYPE_WIFI\tcafe\taa:bb\t-70\t2412\t{ms}\tmore\n"
        f"{ms}\tTYPE_GYROSCOPE\t{bare([g], separator=chr(9)).strip()}\t3\n"
        for ms, a, g in zip(MS, ACC, GYRO, strict=True)
    ]
    return (
        "#\tstartTime:1\n#\ttype:1\tname:Accelerometer\tvendor:a\tpower:0.1\trange:39\tversion:2\n"
        + "".join(rows)
    )


ACTIGRAPH = (
    "------------ Data File Created By ActiGraph GT3X+ date format d/M/yyyy at 50 Hz  Filter Normal -----\n"
    "Serial Number: 0\nStart Time 10:00:00\nStart Date {}\nEpoch Period (hh:mm:ss) 00:00:00\n-----\n"
)
GENEACTIV = (
    "Device Type,GENEActiv\nMeasurement Frequency,50.0 Hz\nSubject Notes," + "\0" * 900 + "\n"
    "Sensor type,MEMS accelerometer x-axis\nUnits,g\nSensor type,MEMS accelerometer y-axis\n"
)
XSENS = "// Start Time: Unknown\n// Update Rate: 50.0Hz\n// Filter Profile: human (46.1)\n"
FEBRUARY_S = EPOCH_S - 42 * 86_400

# The content, what it holds, the time of its first row, and the warnings.
READ = {
    "in g": (table("t,ax,ay,az", T, ACC / G), ONLY_ACC, 0, "unit_inferred"),
    "in mg": (table("t,ax,ay,az", T, ACC / G * 1000), ONLY_ACC, 0, "unit_inferred"),
    "in g, with gravity apart": (
        table(
            "t,linear-x,linear-y,linear-z,gravity-x,gravity-y,gravity-z",
            T,
            (ACC - GRAVITY) / G,
            [GRAVITY / G] * len(T),
        ),
        ONLY_ACC,
        0,
        "unit_inferred",
    ),
    "in degrees": (table("t,ax,ay,az,gx,gy,gz", T, ACC, np.degrees(GYRO)), WALK, 0, "gyro_unit_inferred"),
    "no header": (bare(T, ACC), ONLY_ACC, 0, "columns_inferred"),
    "no header, time last": (bare(ACC, T), ONLY_ACC, 0, "columns_inferred"),
    "no header, more columns": (bare(range(len(T)), T, GYRO, ACC), ONLY_ACC, 0, "columns_inferred"),
    "no header, labels": (
        bare([33] * len(T), ["Walking"] * len(T), T, ACC).replace("\n", ";\n"),
        ONLY_ACC,
        0,
        "columns_inferred",
    ),
    "no header, a file for each sensor": (
        zipped({"acc.txt": bare(T, ACC), "gyro.txt": bare(T, GYRO)}),
        WALK,
        0,
        "columns_inferred",
    ),
    "long format": (long_format(), WALK, EPOCH_S, "columns_inferred time_unit_inferred"),
    "a rate in the title": (
        "Sampling rate (Hz): 50\n" + table("ax,ay,az", ACC),
        ONLY_ACC,
        0,
        "rate_from_title",
    ),
    "a rate beside a filter's": (
        "Walk at 50 Hz\nLow-pass filter 20 Hz\n" + table("t,ax,ay,az", range(len(T)), ACC),
        ONLY_ACC,
        0,
        "rate_from_title",
    ),
    "ticks of 0.1 ms": (table("t,ax,ay,az", (T * 1e4).round(), ACC), ONLY_ACC, 0, "time_unit_inferred"),
    "ticks of 100 ns": (table("t,ax,ay,az", (T * 1e7).round(), ACC), ONLY_ACC, 0, "time_unit_inferred"),
    "ticks from the year 1": (
        table("t,ax,ay,az", [(ms + 62_135_596_800_000) * 10_000 for ms in MS], ACC),
        ONLY_ACC,
        EPOCH_S,
        "time_unit_inferred",
    ),
    "newest first": (table("t,ax,ay,az", WALK.acc[::-1]), ONLY_ACC, 0, "rows_reordered"),
    "shuffled": (plain_csv(Samples(WALK.acc[SHUFFLED], WALK.gyro[SHUFFLED])), WALK, 0, "rows_reordered"),
    "uploads out of turn, one twice": (
        table("t,ax,ay,az", WALK.acc[np.r_[0:100, 200:300, 100:200, 0:100, 300:400]]),
        ONLY_ACC,
        0,
        "rows_reordered",
    ),
    "JSON rows": (json.dumps(WALK.acc.tolist()), ONLY_ACC, 0, ""),
    "JSON, one a line": (
        "\n".join(json.dumps({"t": t, "values": a}) for t, *a in WALK.acc.tolist()),
        ONLY_ACC,
        0,
        "",
    ),
    "JSON, a list for each sensor": (
        json.dumps(
            {
                "recording": {
                    name: [{"t": t} | xyz(v) for t, v in zip(T, values, strict=True)]
                    for name, values in [
                        ("magnetometer", 5 * ACC),
                        ("accelerometer", ACC),
                        ("gyroscope", GYRO),
                    ]
                }
            }
        ),
        WALK,
        0,
        "",
    ),
    "JSON, in batches": (
        json.dumps(
            [
                {"id": "a", "data": [{"t": T[i]} | xyz(ACC[i]) for i in range(at, at + 50)]}
                for at in range(0, 400, 50)
            ]
        ),
        ONLY_ACC,
        0,
        "",
    ),
    "ResearchKit": (
        json.dumps({"items": [{"timestamp": t} | xyz(a / G) for t, a in zip(T, ACC, strict=True)]}),
        ONLY_ACC,
        0,
        "unit_inferred",
    ),
    "ResearchKit, device motion": (
        json.dumps(
            [
                {
                    "timestamp": t,
                    "attitude": xyz(g) | {"w": 1},
                    "rotationRate": xyz(g),
                    "userAcceleration": xyz((a - GRAVITY) / -G),
                    "gravity": xyz(GRAVITY / -G),
                }
                for t, a, g in zip(T, ACC, GYRO, strict=True)
            ]
        ),
        WALK,
        0,
        "",
    ),
    "mindLAMP": (
        json.dumps(
            {
                "data": [{"timestamp": MS[0], "sensor": "lamp.gps", "data": {"latitude": 1.5}}] * 400
                + [
                    {"timestamp": ms, "sensor": "lamp.accelerometer", "data": xyz(a / G)}
                    for ms, a in zip(MS, ACC, strict=True)
                ][::-1]
            }
        ),
        ONLY_ACC,
        EPOCH_S,
        "rows_reordered time_unit_inferred unit_inferred",
    ),
    "mindLAMP, device motion": (
        json.dumps(
            [
                {
                    "timestamp": ms,
                    "sensor": "lamp.device_motion",
                    "data": {
                        "motion": xyz((a - GRAVITY) / G),
                        "gravity": xyz(GRAVITY / G),
                        "rotation": xyz(g),
                        "magnetic": xyz(a),
                    },
                }
                for ms, a, g in zip(MS, ACC, GYRO, strict=True)
            ]
        ),
        WALK,
        EPOCH_S,
        "time_unit_inferred unit_inferred",
    ),
    "AWARE": (
        table(
            "_id,timestamp,device_id,double_values_0,double_values_1,double_values_2,accuracy,label",
            range(len(T)),
            MS,
            ["a-b"] * len(T),
            ACC,
            [[3, ""]] * len(T),
        ),
        ONLY_ACC,
        EPOCH_S,
        "time_unit_inferred",
    ),
    "ActiGraph": (
        ACTIGRAPH.format("1/2/2024") + table("Accelerometer X,Accelerometer Y,Accelerometer Z", ACC / G),
        ONLY_ACC,
        FEBRUARY_S,
        "rate_from_title",
    ),
    "ActiGraph, with times": (
        ACTIGRAPH.format("1/2/2024")
        + table(
            "Timestamp,Accelerometer X,Accelerometer Y,Accelerometer Z",
            [f"1/2/2024 {at:%H:%M:%S.%f}" for at in DATES],
            ACC / G,
        ),
        ONLY_ACC,
        FEBRUARY_S,
        "",
    ),
    "ActiGraph, no column names": (
        ACTIGRAPH.format("14/3/2024") + bare(ACC / G),
        ONLY_ACC,
        EPOCH_S,
        "columns_inferred rate_from_title",
    ),
    "GENEActiv": (
        GENEACTIV
        + bare([f"{at:%Y-%m-%d %H:%M:%S:%f}"[:-3] for at in DATES], ACC / G, [[0, 0, 10.0]] * len(T)),
        ONLY_ACC,
        EPOCH_S,
        "columns_inferred",
    ),
    "Xsens, without times": (
        XSENS
        + table(
            "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z",
            range(len(T)),
            [""] * len(T),
            ACC,
            separator="\t",
        ),
        ONLY_ACC,
        0,
        "rate_from_title",
    ),
    "Xsens DOT": (
        table(
            "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z",
            range(len(T)),
            (T * 1e6).round(),
            ACC,
            np.degrees(GYRO),
        ),
        WALK,
        0,
        "time_unit_inferred gyro_unit_inferred",
    ),
    "MATLAB's timetable": (
        table("Timestamp,X,Y,Z", [f"{at:%d-%b-%Y %H:%M:%S.%f}"[:-3] for at in DATES], ACC),
        ONLY_ACC,
        EPOCH_S,
        "",
    ),
}


@pytest.mark.parametrize("kind", READ)
def test_it_is_read_with_no_options(files, kind):
    content, expected, start_s, warned = READ[kind]
    assert_same(files.read(content), expected, start_s)
    assert list(files.warnings) == warned.split()


def beiwe(rows, part):
    stamps = [f"{at:%Y-%m-%dT%H:%M:%S.%f}"[:-3] for at in DATES[part]]
    return table("timestamp,UTC time,accuracy,x,y,z", MS[part], stamps, ["unknown"] * len(stamps), rows[part])


def radar(rows, part):
    times = EPOCH_S + T[part]
    header = "key.projectId,key.userId,key.sourceId,value.time,value.timeReceived,value.x,value.y,value.z"
    return gzip.compress(
        table(header, [["p", "u", "s"]] * len(times), times, times + 0.2, rows[part]).encode()
    )


FIRST, LAST = slice(250), slice(250, None)
FOLDERS = {
    "Beiwe": {
        "accelerometer/2024-03-14 09_00_00+00_00.csv": beiwe(ACC, slice(0)),
        "accelerometer/2024-03-14 10_00_00+00_00.csv": beiwe(ACC / G, FIRST),
        "accelerometer/2024-03-14 11_00_00+00_00.csv": beiwe(ACC / G, LAST),
        "gyro/2024-03-14 10_00_00+00_00.csv": beiwe(GYRO, slice(None)),
        "gps/2024-03-14 10_00_00+00_00.csv": "timestamp,latitude\n1,2\n",
    },
    "RADAR-base": {
        "android_phone_acceleration/20240314_1000.csv.gz": radar(ACC / G, FIRST),
        "android_phone_acceleration/20240314_1100.csv.gz": radar(ACC / G, slice(200, None)),
        "android_phone_acceleration/schema-android_phone_acceleration.json": "{}",
        "android_phone_gyroscope/20240314_1000.csv.gz": radar(GYRO, slice(None)),
        "android_phone_magnetic_field/20240314_1000.csv.gz": radar(ACC, slice(None)),
    },
    "JSON files": {
        f"{name}.json": json.dumps([{"time": EPOCH_S + t} | xyz(v) for t, v in zip(T, values, strict=True)])
        for name, values in [("accelerometer", ACC), ("gyroscope", GYRO), ("magnetometer", ACC)]
    },
}


@pytest.mark.parametrize("platform", FOLDERS)
def test_a_participants_folder_is_one_recording(files, tmp_path, platform):
    for name, content in FOLDERS[platform].items():
        files.save(content, f"study/p01/{name}")
    assert list(find_recordings(tmp_path / "study")) == [tmp_path / "study" / "p01"]
    with open_recording(tmp_path / "study" / "p01") as recording:
        assert_same(Samples.concatenate(recording.chunks()), WALK, EPOCH_S)
    assert_same(
        files.read(zipped({f"p01/{n}": content for n, content in FOLDERS[platform].items()})), WALK, EPOCH_S
    )


def test_an_hour_of_the_gyroscope_is_not_taken_for_acceleration(files):
    files.refuse(
        beiwe(GYRO, FIRST), "missing_columns", "gyroscope data but no", "gyro/2024-03-14 10_00_00.csv"
    )


@pytest.mark.parametrize(("rate_hz", "ticks_per_s"), [(10, 1e3), (100, 1e4), (10, 1e6), (100, 1e7)])
def test_the_pace_of_the_steps_tells_two_units_that_both_fit_apart(files, rate_hz, ticks_per_s):
    acc = walk(rate_hz=rate_hz).acc
    files.read(table("t,ax,ay,az", (acc[:, 0] * ticks_per_s).round(), acc[:, 1:]))
    assert files.source["rate_hz"] == pytest.approx(rate_hz)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("ticks_per_s", [1, 1e3, 1e9])
def test_a_file_has_the_steps_that_a_stream_of_it_has(files, fault, ticks_per_s):
    acc = restamped(walk(start_s=5000.0), fault).acc
    content = table("t,ax,ay,az", (acc[:, 0] * ticks_per_s).round(4 if ticks_per_s == 1 else 0), acc[:, 1:])
    assert analyze(files.save(content))["summary"]["steps"] == pytest.approx(
        analyze(walk())["summary"]["steps"], abs=1
    )


def test_more_rows_than_are_sorted_at_once(files, monkeypatch):
    monkeypatch.setattr(row_order, "_SORTED_AT_ONCE", 2048)
    acc = motion(400).acc
    assert_same(files.read(table("t,ax,ay,az", np.random.default_rng(0).permutation(acc))), Samples(acc))


def test_a_stated_unit_is_believed_by_the_engine_too(files):
    content = table("t,ax (m/s2),ay (m/s2),az (m/s2)", T, ACC / G)
    assert "unit_doubted" in str(analyze(files.save(content))["summary"]["warnings"])
    told = analyze(files.save(content), options=ReadOptions(acc_unit="m/s2"), start=1)["summary"]
    assert "unit_doubted" not in str(told["warnings"]) and told["duration_s"] > 6


# What only the user knows. All other values must be in the refusal.
KNOWN = {"rate_hz": 50, "gyro_scale": 0.001, "acc_columns": "b_acc_x,b_acc_y,b_acc_z", "time_column": "a"}
COUNTS = (ACC / G * 4096).round()


@pytest.mark.parametrize(
    ("content", "code", "needs"),
    [
        (table("t,ax,ay,az", T, COUNTS), "ambiguous_units", "acc_scale"),
        (table("t,ax,ay,az", T, ACC / 0.3048), "ambiguous_units", "acc_scale"),
        (table("t,ax (g),ay (g),az (g)", T, ACC), "ambiguous_units", "acc_unit"),
        (table("t (s),ax,ay,az", T * 1000, ACC), "unusable_times", "time_unit"),
        (table("t,ax,ay,az", range(len(T)), ACC), "ambiguous_units", "rate_hz"),
        (table("t,ax,ay,az", ["1.71041E+18"] * len(T), ACC), "unusable_times", "rate_hz"),
        (table("t,ax,ay,az", [""] * len(T), ACC), "missing_columns", "rate_hz"),
        (bare(ACC), "missing_columns", "rate_hz"),
        (
            table("ax,ay,az,gx,gy,gz", COUNTS, (GYRO * 1000).round()),
            "missing_columns",
            "rate_hz acc_scale gyro_scale",
        ),
        (
            table("a_acc_x,a_acc_y,a_acc_z,b_acc_x,b_acc_y,b_acc_z", -COUNTS, COUNTS),
            "ambiguous_columns",
            "acc_columns rate_hz acc_scale",
        ),
        (table("a,b_acc_x,b_acc_y,b_acc_z", T, ACC), "missing_columns", "time_column"),
        (json.dumps({"acc": np.column_stack([T, ACC / G]).tolist()}), "ambiguous_units", "acc_unit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_every_option_at_once_and_following_it_succeeds(files, content, code, needs):
    with pytest.raises(InputError) as caught:
        files.read(content)
    advised = dict(re.findall(r"(\w+) \(--[\w-]+\)(?: to (\S+?)\.?(?: |$))?", caught.value.message))
    assert caught.value.code == code and advised.keys() >= set(needs.split())
    options = {name: advised[name] or KNOWN[name] for name in needs.split()}
    read = files.read(content, **{name: float(v) if "scale" in name else v for name, v in options.items()})
    np.testing.assert_allclose(read.acc, WALK.acc, atol=0.15)
    np.testing.assert_allclose(read.gyro, WALK.gyro[: len(read.gyro)], atol=0.001)


@pytest.mark.parametrize(
    ("content", "match"),
    [
        (b"MATLAB 5.0 MAT-file" + bytes(range(256)), "MATLAB file.*writetimetable"),
        (b"MD\xfc\x03" + bytes(range(256)), r"\.cwa file.*OmGui"),
        (zipped({"info.txt": "Serial Number: 0", "log.bin": "\x1e"}), r"\.gt3x file.*ActiLife"),
        (zipped({"walk.cwa": b"MD\xfc\x03" + bytes(range(256))}), r"\.cwa file"),
        ("Device Identity\r\nDevice Unique Serial Code:0\r\n", r"GENEActiv \.bin"),
        (b"SQLite format 3\x00" + bytes(range(256)), "SQLite database.*sqlite3"),
    ],
    ids=lambda value: ascii(value)[:16],
)
def test_a_format_that_is_not_read_is_named_with_how_to_export_it(files, content, match):
    files.refuse(content, "unknown_format", match)


def test_what_cannot_show_steps_is_refused_for_that(files):
    files.refuse(table("t,ax,ay,az", WALK.acc[::25]), "rate_too_low", "2 rows a second.*below 3.5 Hz")
    counts = ACTIGRAPH.format("1/2/2024") + table("Axis1,Axis2,Axis3,Steps", [[310, 20, 5, 2]] * 20)
    files.refuse(counts, "missing_columns", "activity counts.*raw data")
