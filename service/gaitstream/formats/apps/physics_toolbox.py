"""Physics Toolbox Sensor Suite's CSV file, from Android or iOS."""

import re
from collections.abc import Sequence

import numpy as np

from gaitstream.formats.raw import MOTION, RawRecording
from gaitstream.formats.tables import sensor_search
from gaitstream.formats.tables.column_map import ColumnMap
from gaitstream.formats.tables.columns import Column
from gaitstream.formats.tables.table import Table

FORMAT = "physics_toolbox"


def find_sensors(raw: RawRecording, tables: Sequence[Table]) -> list[ColumnMap] | None:
    """Find the sensors, or return None if this is not the app's export."""
    table = tables[0]
    time, force, linear, gyro = table.find("time"), table.axes("gf"), table.axes("a"), table.axes("w")
    own = force or (linear and (gyro or table.find("at")) and not any(c.unit == "g" for c in linear))
    if len(tables) > 1 or time is None or not own:
        return None
    dated = any(re.match(r"\d+[-/.]\w+[-/.]\d+\W", cell) for cell in table.cells(time))
    mappings = []
    if force:
        platform = _platform(table, force, linear) or ("ios" if dated else "android")
        mappings.append(ColumnMap("acc", table, time, force, unit="g", platform=platform))
    elif linear:
        # Other loggers use these names too, with gravity, but only this app adds their total.
        mappings.append(ColumnMap("linear" if table.find("at") else "acc", table, time, linear, unit="m/s2"))
    if gyro:
        mappings.append(ColumnMap("gyro", table, time, gyro, unit="rad/s" if force else None))
    mappings += [
        p for p in sensor_search.sensors_in(table, raw.options) if p.sensor in ("light", "proximity")
    ]
    # Android writes a row whenever any of its sensors reports.
    several = sum(column.axis == "x" for column in table.columns) > 1 or len(table.columns) > 6
    return [p._replace(held=several and p.sensor in MOTION and _repeats(p)) for p in mappings]


def _platform(table: Table, force: Sequence[Column], linear: Sequence[Column] | None) -> str | None:
    """On iOS the g-force has Apple's sign while the linear acceleration has Android's."""
    if linear is None:
        return None
    rows = table.peek(*force, *linear)
    changes = np.diff(rows[np.isfinite(rows).all(axis=1)], axis=0)
    scale = np.linalg.norm(changes[:, :3]) * np.linalg.norm(changes[:, 3:])
    agreement = (changes[:, :3] * changes[:, 3:]).sum() / scale if scale else 0.0
    return None if abs(agreement) < 0.5 else "android" if agreement > 0 else "ios"


def _repeats(mapping: ColumnMap) -> bool:
    rows = mapping.table.peek(*mapping.values)
    return len(rows) > 1 and bool((np.diff(rows, axis=0) == 0).all(axis=1).mean() > 0.3)
