"""Sensor Logger's JSON export: one list of flat records, grouped by sensor, with numbers as strings."""

from collections import defaultdict
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.apps.sensor_logger.export import FORMAT, STREAMS, best_streams, platform_of
from gaitstream.formats.json.json_stream import JsonStream
from gaitstream.formats.raw import RawRecording, UnreadableRows
from gaitstream.formats.spool import RowSpool
from gaitstream.formats.tables.cells import as_cells, parse_numbers


def read(raw: RawRecording, stream: JsonStream) -> None:
    """Keep every motion stream until the end, where the metadata stands, and then choose."""
    raw.format = FORMAT
    with ExitStack() as stack:
        spools = {
            name: stack.enter_context(closing(RowSpool(2 if name == "light" else 4))) for name in STREAMS
        }
        metadata = _load(raw, stream, spools)
        present = [name for name, spool in spools.items() if len(spool)]
        platform = platform_of(metadata, present)
        for name in best_streams(present):
            unit = {"gyro": "rad/s", "light": None}.get(STREAMS[name], "m/s2")
            if name == "accelerometeruncalibrated" and _is_in_g(spools[name]):
                unit, platform = "g", "ios"
            channel = raw.add(STREAMS[name], raw.name, time_unit="ns", unit=unit, platform=platform)
            for rows in spools[name].blocks():
                channel.spool.append(rows)


def _load(raw: RawRecording, stream: JsonStream, spools: dict[str, RowSpool]) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    unreadable = UnreadableRows(raw.name)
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
            cells = [as_cells(str(record.get(field, "")) for record in by_stream[name]) for field in fields]
            parsed = [parse_numbers(column) for column in cells]
            unreadable.count([f"{name} {field}" for field in fields], cells, parsed)
            spools[name].append(np.column_stack([values for values, _ in parsed]))
    unreadable.report(raw)
    return metadata


def _is_in_g(spool: RowSpool) -> bool:
    return any(np.median(np.linalg.norm(rows[:, 1:], axis=1)) < 3.0 for rows in spool.excerpts()[:1])
