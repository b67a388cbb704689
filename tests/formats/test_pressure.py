"""Air pressure in every format, and that nothing about it can harm the rest of a recording."""

import json
import zipfile

import numpy as np
import pytest

from gaitstream import Samples
from gaitstream.formats import open_recording
from gaitstream.formats.push import PushStream, decode_push
from support.exports import EPOCH_S, G, assert_same, logger_csv, motion, nanoseconds, plain_csv, table, zipped
from support.wire import push_messages

ACC = motion().acc
READ_S = np.arange(1.0, 6.0)
HPA = np.array([1002.5, 1002.45, 1002.4, 1002.3, 1002.25])
PRESSURE = np.column_stack([READ_S, HPA])
HELD = np.concatenate([[0.0], HPA])[ACC[:, 0].astype(int)]
LOGGER = {"TotalAcceleration.csv": logger_csv(ACC[:, 0], ACC[:, 1:])}
LOGGER_HEADER = "time,seconds_elapsed,relativeAltitude,pressure"
PHYPHOX = {"Accelerometer.csv": table("Time (s),X (m/s^2),Y (m/s^2),Z (m/s^2)", ACC)}


def with_column(name, values):
    return table(f"t,ax,ay,az,{name}", ACC, values)


def logger_json(pressures):
    motion_ns, read_ns = nanoseconds(ACC[:, 0]), nanoseconds(READ_S)
    records = [
        {"sensor": "TotalAcceleration", "time": str(t), "x": x, "y": y, "z": z}
        for t, (x, y, z) in zip(motion_ns, ACC[:, 1:].tolist(), strict=True)
    ]
    readings = zip(read_ns, pressures, strict=True)
    return json.dumps(records + [{"sensor": "Barometer", "time": str(t), "pressure": p} for t, p in readings])


def sensor_log(pressures):
    lines = [f"ACCE;{t};{t};{x};{y};{z};3\n" for t, x, y, z in ACC]
    return "".join(lines + [f"PRES;0.1;{t};{p};0\n" for t, p in zip(READ_S, pressures, strict=True)])


def assert_pressure(read, start_s=0.0):
    np.testing.assert_allclose(read.pressure - [start_s, 0], PRESSURE, rtol=0, atol=1e-3)
    assert_same(read, Samples(ACC), start_s)


@pytest.mark.parametrize(
    ("name", "per_hpa", "unit"),
    [
        ("pressure", 1, "hPa"),
        ("baro", 100, "Pa"),
        ("Air pressure", 0.1, "kPa"),
        ("barometer", 0.02952998, "inHg"),
        ("ATMOSPHERIC PRESSURE (mbar)", 1, "mbar"),
        ("pressure_mmHg", 0.7500616, "mmHg"),
        ("Pressure [in Hg]", 0.02952998, "inHg"),
        ("p (bar)", 0.001, "bar"),
        ("Luftdruck in Pa", 100, "Pa"),
    ],
)
def test_a_held_column_gives_its_readings_in_hpa(files, name, per_hpa, unit):
    assert_pressure(files.read(with_column(name, HELD * per_hpa)))
    assert (files.source["sensors"], files.source["units"]["pressure"]) == (["acc", "pressure"], unit)
    assert not files.warnings


SOURCES = {
    "sensor_logger": zipped(
        LOGGER
        | {"Barometer.csv": table(LOGGER_HEADER, nanoseconds(READ_S), READ_S, READ_S, HPA)}
        | {"A/WatchBarometer.csv": table(LOGGER_HEADER, nanoseconds(READ_S), READ_S, READ_S, HPA / 11)}
    ),
    "sensor_logger json": logger_json(map(str, HPA)),
    "phyphox ios": zipped(PHYPHOX | {"Barometer.csv": table("Time (s),X (hPa)", PRESSURE)}),
    "phyphox android": zipped(PHYPHOX | {"Pressure.csv": table("Time (s),Pressure (hPa)", PRESSURE)}),
    "physics_toolbox": table("time,gFx,gFy,gFz,p", ACC / [1, G, G, G], HELD),
    "sensorlog": table(
        "accelerometerTimestamp_sinceReboot(s),"
        + "".join(f"accelerometerAcceleration{axis}(G)," for axis in "XYZ")
        + "altimeterTimestamp_sinceReboot(s),altimeterRelativeAltitude(m),altimeterPressure(kPa)",
        ACC / [1, -G, -G, -G],
        ACC[:, 0] // 1,
        HELD,
        HELD / 10,
    ),
    "getsensordata": sensor_log(HPA),
    "samples_json": json.dumps({"pressure": [[-60, 0], *PRESSURE.tolist()], "acc": ACC.tolist()}),
    "csv tagged": table("t,x,y,z,sensor", ACC, ["accelerometer"] * len(ACC))
    + "".join(f"{t},{p},,,TYPE_PRESSURE\n" for t, p in PRESSURE),
    "csv apart": zipped({"acc.csv": plain_csv(Samples(ACC)), "barometer.csv": table("t,value", PRESSURE)}),
    "csv pasted": table("t,ax,ay,az,t,pressure", ACC, [*PRESSURE, *[["", ""]] * (len(ACC) - 5)]),
    "csv units row": with_column("pressure", HELD * 0.7500616).replace("\n", "\ns,m/s2,m/s2,m/s2,mmHg\n", 1),
    "csv beside touch": table("t,ax,ay,az,pressure,baro", ACC, ACC[:, 0] % 1, HELD),
}


@pytest.mark.parametrize("source", SOURCES)
def test_each_format_gives_its_barometer(files, source):
    assert_pressure(files.read(SOURCES[source]), EPOCH_S if source.startswith("sensor_logger") else 0)
    assert (files.source["format"], files.warnings) == (source.split()[0], {})


def cut_barometer():
    rows = table("Time (s),X (hPa)", np.arange(40_000) / 25, [1002.5] * 40_000) + "1600,1002.75\n"
    return zipped(PHYPHOX | {"Barometer.csv": rows}, zipfile.ZIP_STORED).replace(b"1002.75", b"1002.76")


UNUSABLE = {
    "touch": (with_column("pressure", ACC[:, 0] % 1), "not that of the air"),
    "a sole": (with_column("pressure (kPa)", 80 + 30 * np.sin(12 * ACC[:, 0])), "not that of the air"),
    "wrong unit": (with_column("pressure (kPa)", HELD), "pressure_unit"),
    "words": (with_column("pressure", ["high"] * len(ACC)), "'high'"),
    "dates": (with_column("pressure", ["2024-03-14 10:00:00"] * len(ACC)), "not that of the air"),
    "no times": (zipped(PHYPHOX | {"Barometer.csv": table("pressure,height", HPA, HPA)}), "no times"),
    "other clock": (
        zipped(PHYPHOX | {"Barometer.csv": table("Time (s),X (hPa)", READ_S + 9e4, HPA)}),
        "one clock",
    ),
    "damaged": (cut_barometer(), "damaged"),
    "json number": (json.dumps({"pressure": 1013, "acc": ACC.tolist()}), "not a list"),
    "json rows": (json.dumps({"pressure": [[1, 1013, 5]], "acc": ACC.tolist()}), "[t, hPa]"),
    "json name": (json.dumps({"barometer": [[1, 1013]], "acc": ACC.tolist()}), "Name it 'pressure'"),
    "zeros": (with_column("pressure", 0 * HELD), None),
    "blank": (with_column("pressure", [""] * len(ACC)), None),
    "log words": (sensor_log(["x"] * 5), None),
    **{
        name: (with_column(name, HELD), None)
        for name in ("touch_pressure", "pressure_altitude", "baro (m)", "sea_level_pressure", "p")
    },
}


@pytest.mark.parametrize("case", UNUSABLE)
def test_what_is_not_air_pressure_costs_nothing_else(files, case):
    content, reason = UNUSABLE[case]
    read = files.read(content)
    assert_same(read, Samples(ACC))
    assert (len(read.pressure), files.source["sensors"], files.source["clock"]) == (0, ["acc"], "relative")
    assert list(files.warnings) == (["pressure_left_out"] if reason else [])
    assert reason is None or reason in files.warnings["pressure_left_out"]


def test_a_named_column_and_unit_are_used_or_refused(files):
    content = table("time,gFx,gFy,gFz,q", ACC / [1, G, G, G], HELD * 0.7500616)
    assert_pressure(files.read(content, pressure_column="5", pressure_unit="mmHg"))
    assert files.source["format"] == "physics_toolbox"
    files.refuse(content, "missing_columns", "--pressure-column", pressure_column="baro")
    files.refuse(content, "ambiguous_units", "Pa, which is not", pressure_column="q", pressure_unit="Pa")
    files.refuse(content, "invalid_option", "one of hPa", pressure_unit="m")


def test_a_value_that_lasts_is_still_a_working_barometer(files):
    read = files.read(with_column("pressure", [1002.5] * len(ACC)))
    assert read.pressure.tolist() == [[t, 1002.5] for t in (0, 1.5, 3, 4.5)]


def test_pushed_readings_are_kept_and_bad_ones_skipped():
    messages = push_messages(Samples(np.add(ACC, [EPOCH_S, 0, 0, 0])))
    for message, time_ns, hpa in zip(messages[1:], nanoseconds(READ_S), HPA.tolist(), strict=True):
        good = {"name": "barometer", "time": time_ns, "values": {"pressure": hpa, "relativeAltitude": 0}}
        message["payload"] += [good, good | {"time": 5}, good | {"values": {"pressure": "high"}}]
    stream, parts = PushStream(), []
    for number in (0, 2, 1, 3, 5, 4):
        parts += stream.add(decode_push(messages[number]))
        stream = PushStream.restore(stream.save())
    assert_pressure(Samples.concatenate(parts), EPOCH_S)


def test_a_real_physics_toolbox_barometer(exports_dir):
    with open_recording(next((exports_dir / "physics_toolbox/multi_held_rows").iterdir())) as recording:
        pressure = Samples.concatenate(recording.chunks()).pressure
    assert pressure[0].tolist() == [0.04, 1009.79]
    assert 14 < len(pressure) < 25 * 14 and np.ptp(pressure[:, 1]) < 0.5
