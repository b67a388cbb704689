"""The samples JSON: {"acc": [[t, x, y, z], ...], "gyro": ..., "light": ..., and so on}."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.barometer import leave_out, read_apart
from gaitstream.formats.json.json_stream import JsonStream
from gaitstream.formats.raw import MOTION, RawRecording
from gaitstream.formats.tables.cells import Parser, UnreadableRows, as_cells, decimal_mark, parse_numbers
from gaitstream.formats.tables.columns import sensor_named
from gaitstream.formats.tables.timestamps import TimestampParser, looks_like_timestamp
from gaitstream.samples import ROW_SHAPES, ROW_WIDTHS

FORMAT = "samples_json"

TITLE = re.compile(
    r'[^{\[]{1,2000}[\r\n](?=[ \t]{0,99}\{\s*"(acc|gyro|light|proximity|pressure)"\s*:\s*\[)', re.IGNORECASE
)
"""Lines of text above the document."""


def read(raw: RawRecording, stream: JsonStream) -> None:
    """Read the rows as they are, so that a file gives what a stream of the same rows gives."""
    raw.format = FORMAT
    keys = []
    for key in stream.keys():  # noqa: SIM118 - not a dictionary
        keys.append(key[:40])
        sensor = key.strip().lower()
        if sensor == "pressure":
            _read_pressure(raw, stream)
        elif sensor in raw.channels:
            raise _twice(raw, sensor)
        elif stream.peek() != "[":
            value = stream.value()
            if sensor in ROW_WIDTHS and value is not None:
                raise _wrong_shape(sensor, "it is not a list")
            if sensor in ("labels", "profile") and isinstance(value, dict):
                known = {name: label for name, label in value.items() if label is not None}
                raw.labels = raw.labels | known if sensor == "labels" else known | raw.labels
        elif sensor in ROW_WIDTHS:
            _read_sensor(raw, sensor, stream.batches(depth=1))
        else:
            for _ in stream.batches(depth=1):
                pass
    if "acc" not in raw.channels:
        raise InputError(
            f"{raw.name} has no 'acc', only the keys {keys[:12]}. The samples JSON looks like "
            '{"acc": [[t, x, y, z], ...], "gyro": [[t, x, y, z], ...]}.',
            code="invalid_samples",
        )
    for key in keys:
        meant = sensor_named(key)
        if meant in ROW_WIDTHS and meant not in raw.channels and key.strip().lower() != meant:
            raw.warn("sensor_left_out", f"{key!r} in {raw.name} was not read. Name it '{meant}'.")
        elif key.strip().lower() in ("baro", "barometer") and "pressure" not in raw.channels:
            raw.warn("pressure_left_out", f"{key!r} in {raw.name} was not read. Name it 'pressure'.")


def _read_pressure(raw: RawRecording, stream: JsonStream) -> None:
    if stream.peek() != "[":
        if stream.value() is not None:
            leave_out(raw, _wrong_shape("pressure", "it is not a list"))
        return
    batches = stream.batches(depth=1)
    try:
        if "pressure" in raw.channels:
            raise _twice(raw, "pressure")
        with read_apart(raw) as apart:
            _read_sensor(apart, "pressure", batches)
    except InputError as problem:
        if problem.code not in ("invalid_samples", "damaged_file"):  # the document itself is broken
            raise
        leave_out(raw, problem)
        for _ in batches:
            pass


def _read_sensor(raw: RawRecording, sensor: str, batches: Iterator[list[Any]]) -> None:
    channel = raw.add(sensor, raw.name, time_unit="s", unit=MOTION.get(sensor))
    spool, width = channel.spool, ROW_WIDTHS[sensor]
    unreadable, stamps = UnreadableRows(raw.name), TimestampParser()
    names = [f"{sensor} {part}" for part in ROW_SHAPES[sensor].strip("[]").split(", ")]
    seen = 0
    for batch in batches:
        rows = _filled_rows(sensor, batch, seen)
        seen += len(batch)
        try:
            block = np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, width)
            unreadable.rows += len(rows)
        except (TypeError, ValueError, OverflowError):
            texts = [
                ["" if value is None else str(value) for value in column]
                for column in zip(*rows, strict=True)
            ]
            parsers = [_parser(column) for column in texts]
            if any(map(looks_like_timestamp, texts[0][:3])):
                parsers[0], channel.time_unit = stamps, "date"
            cells = [as_cells(column) for column in texts]
            block = np.column_stack(unreadable.parse(names, cells, parsers))
        spool.append(block)
    unreadable.report(raw)
    if channel.time_unit == "date":
        stamps.report(raw)


def _filled_rows(sensor: str, rows: list[Any], seen: int) -> list[list[Any]]:
    """The rows that are not empty. Any other row of the wrong shape is refused."""
    width = ROW_WIDTHS[sensor]
    if not (set(map(type, rows)) - {list} or set(map(len, rows)) - {width}):
        return rows
    for number, row in enumerate(rows, seen + 1):
        if row is not None and not (isinstance(row, list) and len(row) in (0, width)):
            raise _wrong_shape(sensor, f"row {number:,} is {str(row)[:60]}")
    return [row for row in rows if row]


def _parser(texts: list[str]) -> Parser:
    decimal = decimal_mark(texts[:300]) or ("," if any("," in text for text in texts) else ".")
    return lambda cells: parse_numbers(cells, decimal)


def _twice(raw: RawRecording, sensor: str) -> InputError:
    return InputError(f"{raw.name} has '{sensor}' twice. Join the rows in one list.", code="invalid_samples")


def _wrong_shape(sensor: str, problem: str) -> InputError:
    return InputError(
        f"'{sensor}' must be a list of rows of {ROW_WIDTHS[sensor]} numbers, each {ROW_SHAPES[sensor]}, but "
        f"{problem}.",
        code="invalid_samples",
    )
