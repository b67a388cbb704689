"""SensorLog's wide CSV file, from an iPhone or an Apple Watch."""

from collections.abc import Sequence

from gaitstream.formats.raw import RawRecording
from gaitstream.formats.tables import sensor_search
from gaitstream.formats.tables.column_map import ColumnMap, finest_time
from gaitstream.formats.tables.table import Table

FORMAT = "sensorlog"

# Sensor, the name of its columns, and whose timestamp they go by; the better source of a sensor first.
_SOURCES = (
    ("acc", "accelerometeracceleration", "accelerometer"),
    ("linear", "motionuseracceleration", "motion"),
    ("gravity", "motiongravity", "motion"),
    ("gyro", "motionrotationrate", "motion"),
    ("gyro", "gyrorotation", "gyro"),
)
_OLD_SOURCES = (("acc", "acceleration", "accelerometer"), ("gyro", "rotation", "gyro"))


def find_sensors(raw: RawRecording, tables: Sequence[Table]) -> list[ColumnMap] | None:
    """Find the sensors, or return None if this is not the app's export."""
    table = tables[0]
    found: dict[str, ColumnMap] = {}
    for sensor, stem, owner in _SOURCES + (_OLD_SOURCES if table.find("recordtime") else ()):
        axes = table.axes(stem)
        if axes and sensor not in found and (not table.head or (abs(table.peek(axes[0])) > 0).any()):
            time = table.find(f"{owner}timestampsincereboot")
            unit = "rad/s" if sensor == "gyro" else "g"
            found[sensor] = ColumnMap(sensor, table, time, axes, time_unit="s", unit=unit, platform="ios")
    if len(tables) > 1 or not found:
        return None
    if "acc" in found:
        found.pop("gravity", None)
    mappings = sensor_search.choose(raw, tables, list(found.values()))

    # The time at which a row was written jitters, so it serves only if the sensors' own are unusable.
    main = mappings[0]
    logged = [column for column in table.columns if column.is_time and "reboot" not in column.stem]
    written = finest_time(table, logged)
    own = main.time is not None and (
        written is None or len(set(table.cells(main.time))) > len(table.head) / 10
    )
    if own:
        return [mapping._replace(time=mapping.time or main.time) for mapping in mappings]
    return [mapping._replace(time=written, time_unit=None) for mapping in mappings]
