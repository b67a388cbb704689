"""The samples JSON: {"acc": [[t, x, y, z], ...], "gyro": ..., "light": ..., "proximity": ...}."""

import re
from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.json.stream import JsonStream
from gaitstream.formats.raw import Damage, Reading
from gaitstream.formats.tables.cells import Cells, Parsed, as_cells, decimal_mark, parse_numbers
from gaitstream.formats.tables.columns import sensor_named
from gaitstream.formats.tables.timestamps import StampParser, looks_like_stamp
from gaitstream.samples import ROW_SHAPES, ROW_WIDTHS

FORMAT = "samples_json"

TITLE = re.compile(
    r'[^{\[]{1,2000}[\r\n](?=[ \t]{0,99}\{\s*"(acc|gyro|light|proximity)"\s*:\s*\[)', re.IGNORECASE
)
"""Lines of text above the document."""


def read(reading: Reading, stream: JsonStream) -> None:
    """Read the rows as they are, so that a file gives what a stream of the same rows gives."""
    reading.format = FORMAT
    keys = []
    for key in stream.keys():  # noqa: SIM118 - not a dictionary
        keys.append(key[:40])
        sensor = key.strip().lower()
        if sensor in reading.channels:
            raise InputError(
                f"{reading.name} has '{sensor}' twice. Join the rows in one list.", code="invalid_samples"
            )
        if stream.peek() != "[":
            value = stream.value()
            if sensor in ROW_WIDTHS and value is not None:
                raise _wrong_shape(sensor, "it is not a list")
            if sensor in ("labels", "profile") and isinstance(value, dict):
                known = {name: label for name, label in value.items() if label is not None}
                reading.labels = reading.labels | known if sensor == "labels" else known | reading.labels
        elif sensor in ROW_WIDTHS:
            _read_sensor(reading, sensor, stream)
        else:
            for _ in stream.batches(depth=1):
                pass
    if "acc" not in reading.channels:
        raise InputError(
            f"{reading.name} has no 'acc', only the keys {keys[:12]}. The samples JSON looks like "
            '{"acc": [[t, x, y, z], ...], "gyro": [[t, x, y, z], ...]}.',
            code="invalid_samples",
        )
    for key in keys:
        meant = sensor_named(key)
        if meant in ROW_WIDTHS and meant not in reading.channels and key.strip().lower() != meant:
            reading.warn("sensor_left_out", f"{key!r} in {reading.name} was not read. Name it '{meant}'.")


def _read_sensor(reading: Reading, sensor: str, stream: JsonStream) -> None:
    channel = reading.add(
        sensor, reading.name, time_unit="s", unit={"acc": "m/s2", "gyro": "rad/s"}.get(sensor)
    )
    track, width = channel.track, ROW_WIDTHS[sensor]
    damage, stamps = Damage(reading.name), StampParser()
    names = [f"{sensor} {part}" for part in ROW_SHAPES[sensor].strip("[]").split(", ")]
    seen = 0
    for batch in stream.batches(depth=1):
        rows = _filled_rows(sensor, batch, seen)
        seen += len(batch)
        try:
            block = np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, width)
            damage.rows += len(rows)
        except (TypeError, ValueError, OverflowError):
            texts = [
                ["" if value is None else str(value) for value in column]
                for column in zip(*rows, strict=True)
            ]
            parsers = [_parser(column) for column in texts]
            if any(map(looks_like_stamp, texts[0][:3])):
                parsers[0], channel.time_unit = stamps, "date"
            cells = [as_cells(column) for column in texts]
            parsed = [parse(column) for parse, column in zip(parsers, cells, strict=True)]
            damage.count(names, cells, parsed)
            block = np.column_stack([values for values, _ in parsed])
        track.append(block)
    damage.report(reading)
    if channel.time_unit == "date":
        reading.note_clock(stamps)


def _filled_rows(sensor: str, rows: list[Any], seen: int) -> list[list[Any]]:
    """The rows that are not empty. Any other row of the wrong shape is refused."""
    width = ROW_WIDTHS[sensor]
    if not (set(map(type, rows)) - {list} or set(map(len, rows)) - {width}):
        return rows
    for number, row in enumerate(rows, seen + 1):
        if row is not None and not (isinstance(row, list) and len(row) in (0, width)):
            raise _wrong_shape(sensor, f"row {number:,} is {str(row)[:60]}")
    return [row for row in rows if row]


def _parser(texts: list[str]) -> Callable[[Cells], Parsed]:
    decimal = decimal_mark(texts[:300]) or ("," if any("," in text for text in texts) else ".")
    return lambda cells: parse_numbers(cells, decimal)


def _wrong_shape(sensor: str, problem: str) -> InputError:
    return InputError(
        f"'{sensor}' must be a list of rows of {ROW_WIDTHS[sensor]} numbers, each {ROW_SHAPES[sensor]}, but "
        f"{problem}.",
        code="invalid_samples",
    )
