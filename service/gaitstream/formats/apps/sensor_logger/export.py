"""Sensor Logger's exports: a zip or folder of CSV files, one of those files, a workbook, or JSON."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from itertools import repeat
from typing import Any

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.apps.sensor_logger import BAROMETER, STREAMS, best_streams
from gaitstream.formats.json.json_stream import JsonStream
from gaitstream.formats.raw import MOTION, RawRecording
from gaitstream.formats.spool import RowSpool
from gaitstream.formats.tables import sensor_search
from gaitstream.formats.tables.cells import Cells, UnreadableRows, as_cells, parse_numbers
from gaitstream.formats.tables.column_map import ColumnMap, finest_time
from gaitstream.formats.tables.table import Table
from gaitstream.samples import Rows

FORMAT = "sensor_logger"

# A spreadsheet translates "true".
_TRUE = ("true", "1", "wahr", "vrai", "verdadero", "verdadeiro", "waar", "vero", "prawda")
_RECORD = re.compile(r'"seconds_elapsed"|"sensor"\s*:\s*"(Metadata"|[A-Z]\w*",\s*"time"\s*:\s*")')


def _platform(metadata: Mapping[str, Any], present: Iterable[str]) -> str | None:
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
    platform = _platform(_metadata(tables), streams)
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
    in_g = uncalibrated is not None and _is_in_g(
        uncalibrated.sample(*uncalibrated.axes("") or uncalibrated.columns[:1])
    )
    platform = platform or (None if uncalibrated is None else "ios" if in_g else "android")
    mappings = []
    for name in best_streams(streams):
        table, sensor = streams[name], STREAMS[name]
        values = (
            (table.axes("") or ()) if sensor != "light" else [c for c in table.columns if c.sensor == "light"]
        )
        unit = "g" if table is uncalibrated and in_g else MOTION.get(sensor)
        if values:
            mappings.append(ColumnMap(sensor, table, None, values, unit=unit, platform=platform))
    return _with_times(sensor_search.choose(raw, own, mappings))


def is_json_export(head: str) -> bool:
    """Whether a list of records starts as the app's does."""
    return _RECORD.search(head) is not None


def read_json(raw: RawRecording, stream: JsonStream) -> None:
    """Read the JSON export: one list of flat records, grouped by sensor, with numbers as strings.

    Every motion stream is kept until the end, where the metadata stands, and then the best are chosen.
    """
    raw.format = FORMAT
    with ExitStack() as stack:
        spools = {
            name: stack.enter_context(closing(RowSpool(2 if name == "light" else 4))) for name in STREAMS
        }
        metadata = _load_records(raw, stream, spools)
        present = [name for name, spool in spools.items() if len(spool)]
        platform = _platform(metadata, present)
        for name in best_streams(present):
            unit = MOTION.get(STREAMS[name])
            if name == "accelerometeruncalibrated" and _is_in_g(
                np.concatenate([np.zeros((1, 4)), *spools[name].excerpts()])[:, 1:]
            ):
                unit, platform = "g", "ios"
            channel = raw.add(STREAMS[name], raw.name, time_unit="ns", unit=unit, platform=platform)
            for rows in spools[name].blocks():
                channel.spool.append(rows)


def _load_records(raw: RawRecording, stream: JsonStream, spools: dict[str, RowSpool]) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    unreadable = UnreadableRows(raw.name)
    pressure = raw.add("pressure", raw.name, time_unit="ns").spool
    for records in stream.batches(depth=0):
        by_stream = defaultdict(list)
        for record in records:
            if not isinstance(record, dict) or not isinstance(record.get("sensor"), str):
                raise InputError(
                    f"{raw.name} is a JSON list, but not Sensor Logger's, whose items each name a "
                    "'sensor'. "
                    'The samples JSON looks like {"acc": [[t, x, y, z], ...], "gyro": [[t, x, y, z], ...]}.',
                    code="unknown_format",
                )
            by_stream[record["sensor"].lower()].append(record)
        metadata = by_stream.get("metadata", [metadata])[-1]
        for name in [name for name in by_stream if name in spools]:
            fields = ("time", "lux") if name == "light" else ("time", "x", "y", "z")
            cells = _cells(by_stream[name], fields)
            values = unreadable.parse([f"{name} {field}" for field in fields], cells, repeat(parse_numbers))
            spools[name].append(np.column_stack(values))
        if BAROMETER in by_stream:
            cells = _cells(by_stream[BAROMETER], ("time", "pressure"))
            pressure.append(np.column_stack([parse_numbers(column)[0] for column in cells]))
    unreadable.report(raw)
    return metadata


def _cells(records: list[dict[str, Any]], fields: Sequence[str]) -> list[Cells]:
    return [as_cells(str(record.get(field, "")) for record in records) for field in fields]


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


def _is_in_g(acc: Rows) -> bool:
    """iOS gives the uncalibrated accelerometer in g, and every other stream in m/s²."""
    return bool(np.median(np.nan_to_num(np.linalg.norm(acc, axis=1))) < 3.0)
