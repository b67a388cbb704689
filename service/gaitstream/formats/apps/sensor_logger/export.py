"""Sensor Logger's exports: a zip or folder of CSV files, one of those files, a workbook, or JSON."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.apps.sensor_logger import STREAMS, best_streams
from gaitstream.formats.raw import RawRecording
from gaitstream.formats.tables import sensor_search
from gaitstream.formats.tables.column_map import ColumnMap, finest_time
from gaitstream.formats.tables.table import Table

FORMAT = "sensor_logger"

# A spreadsheet translates "true".
_TRUE = ("true", "1", "wahr", "vrai", "verdadero", "verdadeiro", "waar", "vero", "prawda")


def platform_of(metadata: Mapping[str, Any], present: Iterable[str]) -> str | None:
    """Whose sign the acceleration has, if the export shows it."""
    platform = str(metadata.get("platform", "")).lower()
    standardised = str(metadata.get("standardisation", "")).lower() in _TRUE
    if platform == "ios":
        return "android" if standardised else "ios"
    return "android" if platform == "android" or {"totalacceleration", "light"} & set(present) else None


def find_sensors(raw: RawRecording, tables: Sequence[Table]) -> list[ColumnMap] | None:
    """Find the sensors, or return None if this is not the app's export."""
    own = [table for table in tables if table.find("secondselapsed")]
    if not own:
        return None
    streams = _by_stream(raw, own)
    platform = platform_of(_metadata(tables), streams)
    if not streams:
        # A renamed file, or the combined CSV: only the columns and the values can say what it holds.
        mappings = sensor_search.find_sensors(raw, own)
        if all(mapping.sensor != "gravity" for mapping in mappings) or any(
            mapping.values[0].stem == "totalacceleration" for mapping in mappings
        ):
            # A stream that has gravity in it and is in m/s² has Android's sign on either platform.
            platform = "android"
        return _with_times([mapping._replace(platform=platform) for mapping in mappings])

    uncalibrated = streams.get("accelerometeruncalibrated")
    in_g = uncalibrated is not None and _usual_length(uncalibrated) < 3.0
    platform = platform or (None if uncalibrated is None else "ios" if in_g else "android")
    mappings = []
    for name in best_streams(streams):
        table, sensor = streams[name], STREAMS[name]
        values = (
            (table.axes("") or ()) if sensor != "light" else [c for c in table.columns if c.sensor == "light"]
        )
        unit = {"gyro": "rad/s", "light": None}.get(sensor, "g" if table is uncalibrated and in_g else "m/s2")
        if values:
            mappings.append(ColumnMap(sensor, table, None, values, unit=unit, platform=platform))
    return _with_times(sensor_search.choose(raw, own, mappings))


def _by_stream(raw: RawRecording, tables: Sequence[Table]) -> dict[str, Table]:
    streams: dict[str, Table] = {}
    for table in tables:
        if table.key in streams:
            raise InputError(
                f"{raw.name} holds more than one recording: {streams[table.key].name} and {table.name}. "
                "Give one at a time.",
                code="ambiguous_columns",
            )
        if table.key in STREAMS and table.head:
            streams[table.key] = table
    return streams


def _with_times(mappings: list[ColumnMap]) -> list[ColumnMap]:
    """All sensors on one clock: nanoseconds since 1970, unless a spreadsheet has rounded those."""
    tables = {mapping.table for mapping in mappings if mapping.sensor != "light"}
    intact = all(
        finest_time(table, [table.find("time"), table.find("secondselapsed")]) is table.find("time")
        for table in tables
    )
    stem, unit = ("time", "ns") if intact else ("secondselapsed", "s")
    return [mapping._replace(time=mapping.table.find(stem), time_unit=unit) for mapping in mappings]


def _metadata(tables: Sequence[Table]) -> dict[str, str]:
    for table in tables:
        rows = [row for row in table.top if any(row)] if table.key == "metadata" else []
        if len(rows) > 1:
            return {name.lower(): value for name, value in zip(rows[-2], rows[-1], strict=False)}
    return {}


def _usual_length(table: Table) -> float:
    lengths = np.linalg.norm([table.peek(column) for column in table.axes("") or table.columns[:1]], axis=0)
    return float(np.median(np.nan_to_num(lengths)))
