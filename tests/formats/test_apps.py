"""Each app's export, with made-up data."""

import io
import json

import numpy as np
import pytest
import xlwt

from gaitstream import Samples
from gaitstream.formats import open_recording
from support.exports import EPOCH_S, GRAVITY, G, assert_same, logger_csv, motion, nanoseconds, table, zipped

WALK = motion()
T, ACC, GYRO = WALK.acc[:, 0], WALK.acc[:, 1:], WALK.gyro[:, 1:]
DOWN = np.tile(GRAVITY, (len(T), 1))
LINEAR = ACC - DOWN
ONLY_ACC = Samples(WALK.acc)


def logger_zip(streams, platform=None, standardised="false"):
    members = {f"{name}.csv": logger_csv(T, values) for name, values in streams.items()}
    if platform:
        members["Metadata.csv"] = (
            f"version,platform,sensors,sampleRateMs,standardisation\n3,{platform},A|B||C,10|10|10|10||10,{standardised}"
        )
    return zipped({"TotalAcceleration.csv": "", "Annotation.csv": "", "Microphone.m4a": "\0"} | members)


@pytest.mark.parametrize(
    ("streams", "platform", "standardised"),
    [
        ({"TotalAcceleration": ACC, "Accelerometer": LINEAR}, "android", "false"),
        ({"Accelerometer": LINEAR, "Gravity": DOWN}, "android", "false"),
        ({"Accelerometer": -LINEAR, "Gravity": -DOWN}, "ios", "false"),
        ({"Accelerometer": LINEAR, "Gravity": DOWN}, "ios", "true"),
        ({"Accelerometer": LINEAR, "Gravity": DOWN}, "ios", "WAHR"),
        ({"Accelerometer": -LINEAR, "AccelerometerUncalibrated": -ACC / G}, "ios", "false"),
        ({"AccelerometerUncalibrated": ACC}, "ios", "true"),
        ({"Accelerometer": -LINEAR, "Gravity": -DOWN, "AccelerometerUncalibrated": -ACC / G}, None, None),
    ],
)
def test_sensor_logger_on_both_platforms(files, streams, platform, standardised):
    others = {"Gyroscope": GYRO, "GyroscopeUncalibrated": GYRO + 1, "Magnetometer": ACC * 4}
    assert_same(files.read(logger_zip(streams | others, platform, standardised)), WALK, EPOCH_S)
    assert (files.source["format"], files.warnings) == ("sensor_logger", {})


@pytest.mark.parametrize("sign", [1, -1])
def test_sensor_logger_without_metadata_says_which_sign_it_assumed(files, sign):
    export = logger_zip({"Accelerometer": sign * LINEAR, "Gravity": sign * DOWN})
    assert_same(files.read(export), ONLY_ACC, EPOCH_S)
    assert "platform_assumed" in files.warnings
    np.testing.assert_allclose(files.read(export, platform="ios").acc[:, 1:], -sign * ACC, atol=1e-9)
    assert not files.warnings


def test_sensor_loggers_accelerometer_alone_has_no_gravity(files):
    read = files.read(logger_csv(T, LINEAR), "Accelerometer.csv")
    np.testing.assert_allclose(read.acc[:, 1:], LINEAR)
    assert files.source["gravity"] == "absent"


@pytest.mark.parametrize("name", ["Gyroscope.csv", "Gravity.csv", "Magnetometer.csv"])
def test_another_sensors_file_is_not_taken_for_acceleration(files, name):
    files.refuse(logger_csv(T, ACC), "missing_columns", "acceleration", file_name=name)


def test_a_lone_file_without_its_name_is_judged_by_its_values(files):
    upside_down = -ACC
    np.testing.assert_array_equal(files.read(logger_csv(T, upside_down)).acc[:, 1:], upside_down)
    assert not files.warnings
    files.read(logger_csv(T, G * ACC / np.linalg.norm(ACC, axis=1, keepdims=True)))
    assert list(files.warnings) == ["only_gravity"]
    files.read(logger_csv(T, GYRO))
    assert "gyroscope" in files.warnings["unit_assumed"]


def test_sensor_logger_with_times_rounded_by_a_spreadsheet(files):
    rounded = table("time,seconds_elapsed,z,y,x", ["1.71041E+18"] * len(T), T, ACC[:, ::-1])
    assert_same(
        files.read(zipped({"TotalAcceleration.csv": rounded, "Gyroscope.csv": logger_csv(T, GYRO)})), WALK
    )


def test_sensor_logger_with_light_and_a_location_that_is_never_read(files):
    members = {
        "TotalAcceleration.csv": logger_csv(T, ACC),
        "Light.csv": table("time,seconds_elapsed,lux", nanoseconds([1.0]), [1.0], [85]),
        "Location.csv": "x" * 100_000,  # over the limit on a line, if it were opened
    }
    assert_same(files.read(zipped(members)), ONLY_ACC._replace(light=np.array([[1, 85.0]])), EPOCH_S)


def test_two_sensor_logger_recordings_in_one_zip(files):
    both = zipped({f"{day}/TotalAcceleration.csv": logger_csv(T, ACC) for day in ("mon", "tue")})
    files.refuse(both, "ambiguous_columns", "more than one recording")


def test_sensor_logger_json(files):
    records = [{"sensor": "Bluetooth", "time": "1", "id": "aa:bb", "services": [{"a": "},"}]}]
    for name, values in (("Accelerometer", -LINEAR), ("Gravity", -DOWN), ("Gyroscope", GYRO)):
        for time_ns, row in zip(nanoseconds(T), values, strict=True):
            records.append(
                {"sensor": name, "time": str(time_ns), **dict(zip("xyz", map(str, row), strict=True))}
            )
    records.append({"sensor": "Metadata", "version": "3", "platform": "ios"})
    assert_same(files.read(json.dumps(records)), WALK, EPOCH_S)
    assert (files.source["format"], files.source["negated"], files.warnings) == ("sensor_logger", True, {})


def phyphox_header(stem, unit):
    return [
        "Time (s)",
        *(f"{stem} {axis} ({unit})" if stem else f"{axis.upper()} ({unit})" for axis in "xyz"),
    ]


def phyphox_csv(stem, unit, values, separator=",", decimal="."):
    lines = [[f'"{name}"' for name in phyphox_header(stem, unit)]]
    lines += [[f"{value:.9E}".replace(".", decimal) for value in row] for row in np.column_stack([T, values])]
    return "\n".join(separator.join(line) for line in lines)


@pytest.mark.parametrize("dialect", [",.", "\t.", ";.", "\t,", ";,"])
def test_phyphox_in_each_dialect(files, dialect):
    members = {
        "Gravity.csv": phyphox_csv("Acceleration", "m/s^2", DOWN, *dialect),
        "Accelerometer.csv": phyphox_csv("Acceleration", "m/s^2", ACC, *dialect),
        "Gyroscope.csv": phyphox_csv("Gyroscope", "rad/s", GYRO, *dialect),
        "Proximity.csv": '"Time (s)"|"Distance (cm)"\n1.5E0|5.0E0'.replace(".", dialect[1]).replace(
            "|", dialect[0]
        ),
        "meta/device.csv": '"property"|"value"\n"version"|"1.1.16"'.replace("|", dialect[0]),
    }
    assert_same(files.read(zipped(members)), WALK._replace(proximity=np.array([[1.5, 5.0]])))
    assert (files.source["format"], files.warnings) == ("phyphox", {})


def test_phyphox_on_ios_needs_the_file_names(files):
    members = {
        "Linear Accelerometer.csv": phyphox_csv("", "m/s^2", LINEAR),
        "Gravity.csv": phyphox_csv("Gravity", "m/s^2", DOWN),
        "Gyroscope.csv": phyphox_csv("", "rad/s", GYRO),
    }
    assert_same(files.read(zipped(members)), WALK)
    assert files.source["gravity"] == "added"


def test_phyphox_xls(files):
    book = xlwt.Workbook()
    sheets = {
        "Accelerometer": [phyphox_header("Acceleration", "m/s^2"), *WALK.acc.tolist()],
        "Gyroscope": [phyphox_header("Gyroscope", "rad/s"), *WALK.gyro.tolist()],
        "Metadata Device": [["property", "value"], ["version", "1.1.16"]],
        "Metadata Time": [["event", "experiment time", "system time"], ["START", 0.0, 1.7e9]],
    }
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for (i, j), value in np.ndenumerate(np.array(rows, dtype=object)):
            sheet.write(i, j, value)
    book.save(saved := io.BytesIO())
    assert_same(files.read(saved.getvalue()), WALK)
    assert files.source["format"] == "phyphox"


def test_a_phyphox_pause_is_a_gap(files):
    events = (
        '"event","experiment time","system time","system time text"\n'
        '"START",0.0E0,1718020000.5,"2024-06-10 13:46:40.500 UTC+02:00"\n'
        '"PAUSE",2.99E0,1718020003.49,"2024-06-10 13:46:43.490 UTC+02:00"\n'
        '"START",2.99E0,1718020063.49,"2024-06-10 13:47:43.490 UTC+02:00"\n'
    )
    read = files.read(
        zipped({"Raw Data.csv": phyphox_csv("Acceleration", "m/s^2", ACC), "meta/time.csv": events})
    )
    np.testing.assert_allclose(read.acc[:, 0], T + 60 * (T > 2.99), atol=1e-6)
    assert files.source["rate_hz"] == 50


def test_physics_toolbox_in_a_decimal_comma_locale_with_held_rows(files):
    # Each report of the gyroscope writes a row of its own, in which the g-force repeats.
    force, gyro = (
        np.repeat(ACC / G, 2, axis=0),
        np.vstack([np.zeros((1, 3)), np.repeat(GYRO, 2, axis=0)[:-1]]),
    )
    text = table(
        "time,gFx,gFy,gFz,wx,wy,wz,Gain,", np.repeat(T, 2), force, gyro, ["-∞;"] * len(force), separator=";"
    )
    assert_same(files.read("\n" + text.replace(".", ",").replace("-", "−")), WALK)
    assert (files.source["format"], files.source["rate_hz"]) == ("physics_toolbox", 50)


def test_physics_toolbox_at_rest_has_no_gaps(files):
    still = np.tile([0.01, 0.02, 1.0, 0, 0, 0], (len(T), 1))
    read = files.read(table("time,gFx,gFy,gFz,wx,wy,wz", T, still))
    assert np.diff(read.acc[:, 0]).max() < 0.3
    assert files.source["rate_hz"] > 15


@pytest.mark.parametrize("sign", [1, -1])
def test_physics_toolbox_shows_its_sign_against_the_linear_acceleration(files, sign):
    assert_same(files.read(table("time,gFx,gFy,gFz,ax,ay,az", T, sign * ACC / G, LINEAR)), ONLY_ACC)


@pytest.mark.parametrize("separator", [",", "|", ";"])
def test_sensorlog_goes_by_each_sensors_own_clock(files, separator):
    names = ["loggingTime(txt)", "locationLatitude(WGS84)", "accelerometerTimestamp_sinceReboot(s)"]
    names += [*(f"accelerometerAcceleration{axis}(G)" for axis in "XYZ"), "gyroTimestamp_sinceReboot(s)"]
    names += [f"gyroRotation{axis}(rad/s)" for axis in "XYZ"]
    columns = (["04:05.7"] * len(T), ["null"] * len(T), T + 900, -ACC / G, T + 900.004, GYRO)
    read = files.read(table(",".join(names), *columns, separator=separator))
    assert_same(read, WALK._replace(gyro=WALK.gyro + np.array([0.004, 0, 0, 0])), 900)
    assert files.source["format"] == "sensorlog"


def test_sensorlog_with_fused_motion_only(files):
    names = ["motionTimestamp_sinceReboot"]
    names += [
        f"motion{name}{axis}" for name in ("UserAcceleration", "Gravity", "RotationRate") for axis in "XYZ"
    ]
    assert_same(files.read(table(",".join(names), T, -LINEAR / G, -DOWN / G, GYRO)), WALK)


def getsensordata(sensor_time=True):
    lines = (
        ["% LogFile created by the 'GetSensorData' App for Android."] + ["% A long comment" * 5] * 40 + [""]
    )
    for t, acc, gyro in zip(T, ACC, GYRO, strict=True):
        times = f"{t // 0.1 / 10:.3f};{t + 5000:.3f}" if sensor_time else f"{t:.3f}"
        lines += [
            f"{tag};{times};{';'.join(map(str, values))};3" for tag, values in (("ACCE", acc), ("GYRO", gyro))
        ]
        lines.append(f'WIFI;{times};Café "net;aa:bb:cc;2412;-60')
    return "\n".join(
        [*lines, "LIGH;0.050;5000.140;85.0;3", "PROX;0.079;5000.170;5.0;3", "ACCE;6.0;5006.0;0."]
    )


def test_getsensordata(files):
    expected = WALK._replace(light=np.array([[0.14, 85.0]]), proximity=np.array([[0.17, 5.0]]))
    assert_same(files.read(getsensordata()), expected, 5000)
    assert files.source["format"] == "getsensordata"
    files.refuse(getsensordata(sensor_time=False), "damaged_file", "7 fields")


@pytest.mark.parametrize(("calm_rows", "gravity"), [(0, "absent"), (100, "included")])
def test_a_hard_swing_is_not_gravity_where_the_app_says_that_there_is_none(tmp_path, calm_rows, gravity):
    t = np.arange(2000) / 100
    pull = np.where(np.arange(2000) < calm_rows, 9.8, 10 + 8 * np.sin(2 * np.pi * 1.8 * t))
    rows = np.column_stack([t, np.sin(t * 5) * (pull != 9.8), pull, 0 * t, pull])
    header = "time,ax (m/s^2),ay (m/s^2),az (m/s^2),aT (m/s^2)"
    np.savetxt(tmp_path / "swing.csv", rows, "%.4f", ",", header=header, comments="")
    with open_recording(tmp_path / "swing.csv") as recording:
        mean = np.concatenate([chunk.acc for chunk in recording.chunks()])[:, 1:].mean(axis=0)
        assert (recording.source["gravity"], np.linalg.norm(mean) > 5) == (gravity, gravity == "included")
