"""Sensor Logger's JSON export: one list of flat records, grouped by sensor, with numbers as strings."""

from collections import defaultdict
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.apps.sensor_logger.export import FORMAT, STREAMS, best_streams, platform_of
from gaitstream.formats.json.stream import JsonStream
from gaitstream.formats.raw import Damage, Reading
from gaitstream.formats.spool import Track
from gaitstream.formats.tables.cells import as_cells, parse_numbers


def read(reading: Reading, stream: JsonStream) -> None:
    """Keep every motion stream until the end, where the metadata stands, and then choose."""
    reading.format = FORMAT
    with ExitStack() as stack:
        tracks = {name: stack.enter_context(closing(Track(2 if name == "light" else 4))) for name in STREAMS}
        metadata = _load(reading, stream, tracks)
        present = [name for name, track in tracks.items() if len(track)]
        platform = platform_of(metadata, present)
        for name in best_streams(present):
            unit = {"gyro": "rad/s", "light": None}.get(STREAMS[name], "m/s2")
            if name == "accelerometeruncalibrated" and _is_in_g(tracks[name]):
                unit, platform = "g", "ios"
            channel = reading.add(STREAMS[name], reading.name, time_unit="ns", unit=unit, platform=platform)
            for rows in tracks[name].blocks():
                channel.track.append(rows)


def _load(reading: Reading, stream: JsonStream, tracks: dict[str, Track]) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    damage = Damage(reading.name)
    for records in stream.batches(depth=0):
        by_stream = defaultdict(list)
        for record in records:
            if not isinstance(record, dict) or not isinstance(record.get("sensor"), str):
                raise InputError(
                    f"{reading.name} is a JSON list, but not Sensor Logger's, whose items each name a "
                    "'sensor'. "
                    'The samples JSON looks like {"acc": [[t, x, y, z], ...], "gyro": [[t, x, y, z], ...]}.',
                    code="unknown_format",
                )
            by_stream[record["sensor"].lower()].append(record)
        metadata = by_stream.get("metadata", [metadata])[-1]
        for name in [name for name in by_stream if name in tracks]:
            fields = ("time", "lux") if name == "light" else ("time", "x", "y", "z")
            cells = [as_cells(str(record.get(field, "")) for record in by_stream[name]) for field in fields]
            parsed = [parse_numbers(column) for column in cells]
            damage.count([f"{name} {field}" for field in fields], cells, parsed)
            tracks[name].append(np.column_stack([values for values, _ in parsed]))
    damage.report(reading)
    return metadata


def _is_in_g(track: Track) -> bool:
    return any(np.median(np.linalg.norm(rows[:, 1:], axis=1)) < 3.0 for rows in track.excerpts()[:1])
