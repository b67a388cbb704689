"""Where a table keeps each sensor, and the one pass that loads them."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gaitstream.errors import InputError
from gaitstream.formats.options import ACC_TO_MPS2, GYRO_TO_RADPS, option
from gaitstream.formats.raw import RawRecording
from gaitstream.formats.tables.cells import UnreadableRows
from gaitstream.formats.tables.columns import Column
from gaitstream.formats.tables.table import Table
from gaitstream.formats.tables.timestamps import TimestampParser

_UNITS = {"acc": ACC_TO_MPS2, "linear": ACC_TO_MPS2, "gravity": ACC_TO_MPS2, "gyro": GYRO_TO_RADPS}
_USUAL_RATES_HZ = {"sampletimefine": 100.0}
"""By the name of the time. Xsens counts it in 0.1 ms or in µs, depending on the sensor."""


class ColumnMap(NamedTuple):
    """One sensor in a table. A unit in the header goes before the unit given here.

    Attributes:
        time: None if the table has no times.
        tag: In a table that mixes sensors row by row: the column that names them, and this one's name.
    """

    sensor: str
    table: Table
    time: Column | None
    values: Sequence[Column]
    time_unit: str | None = None
    unit: str | None = None
    platform: str | None = "android"
    held: bool = False
    tag: tuple[Column, str] | None = None


def finest_time(table: Table, candidates: Iterable[Column | None]) -> Column | None:
    """The first column whose times tell the rows apart, or else the one that comes nearest.

    Spreadsheets cut dates to minutes and long numbers to a few digits, but often spare another column.
    """
    shares = {}
    for column in filter(None, candidates):
        times = table.peek(column)
        shares[column] = len(np.unique(times[np.isfinite(times)])) / max(1, len(times))
    best = max(shares.values(), default=0.0)
    return next((column for column, share in shares.items() if share >= 0.8 * best), None)


def load(raw: RawRecording, table: Table, mappings: list[ColumnMap]) -> None:
    """Read a table's sensors into `raw`, in one pass."""
    if raw.options.rate_hz:
        mappings = [mapping._replace(time=None) for mapping in mappings]
    columns = list(dict.fromkeys(filter(None, (c for m in mappings for c in (m.time, *m.values)))))
    tags = list(dict.fromkeys(mapping.tag[0] for mapping in mappings if mapping.tag))
    parsers = {column: table.parser(column) for column in columns}
    channels = []
    for mapping in mappings:
        time_unit = mapping.time_unit
        if mapping.time is not None and isinstance(parsers[mapping.time], TimestampParser):
            time_unit = "date"
        elif mapping.time is not None and mapping.time.time_unit:
            time_unit = mapping.time.time_unit
        channels.append(raw.add(mapping.sensor, table.name, time_unit=time_unit, **_facts(raw, mapping)))

    unreadable, headings = UnreadableRows(table.name), [column.name for column in columns]
    for block in table.blocks([column.position for column in columns + tags]):
        if all(mapping.tag for mapping in mappings):  # the rows of other sensors may hold anything
            names = pa.array([mapping.tag[1] for mapping in mappings if mapping.tag])
            is_used = [pc.is_in(pc.utf8_trim_whitespace(cells), names) for cells in block[len(columns) :]]
            block = [cells.filter(reduce(pc.or_, is_used)) for cells in block]
        parsed = dict(zip(columns, unreadable.parse(headings, block, parsers.values()), strict=True))
        for mapping, channel in zip(mappings, channels, strict=True):
            values = [parsed[column] for column in mapping.values]
            # A table of several sensors leaves the cells of those empty that have nothing new.
            wanted = ~np.logical_and.reduce([np.isnan(value) for value in values])
            channel.blank_rows += len(wanted) - int(np.count_nonzero(wanted))
            if mapping.tag:
                names = pc.utf8_trim_whitespace(block[len(columns) + tags.index(mapping.tag[0])])
                wanted &= pc.fill_null(pc.equal(names, mapping.tag[1]), False).to_numpy(zero_copy_only=False)
            times = parsed[mapping.time] if mapping.time else np.full(len(wanted), np.nan)
            rows = np.column_stack([times, *values])
            channel.spool.append(rows if wanted.all() else rows[wanted])
    unreadable.report(raw)
    for parser in parsers.values():
        if isinstance(parser, TimestampParser):
            parser.report(raw)


def _facts(raw: RawRecording, mapping: ColumnMap) -> dict[str, Any]:
    title = mapping.table.title
    return {
        "unit": _unit(raw, mapping) or (title.acc_unit if mapping.sensor == "acc" else None),
        "platform": mapping.platform,
        "held": mapping.held,
        "columns": [column.name[:60] if column else "" for column in (mapping.time, *mapping.values)],
        "rate_hz": title.rate_hz,
        "start_s": title.start_s,
        "usual_hz": _USUAL_RATES_HZ.get(mapping.time.stem) if mapping.time else None,
    }


def _unit(raw: RawRecording, mapping: ColumnMap) -> str | None:
    known = _UNITS.get(mapping.sensor)
    name = "gyro_unit" if mapping.sensor == "gyro" else "acc_unit"
    if known is None or getattr(raw.options, name):
        return None
    stated = {column.unit for column in mapping.values if column.unit}
    if len(stated) > 1 or not stated <= known.keys():
        problem = InputError(
            f"The columns {', '.join(repr(column.name) for column in mapping.values)} of "
            f"{mapping.table.name} do not share one of the units {', '.join(known)}. Set {option(name)}.",
            code="ambiguous_units",
        )
        raw.refuse_later(problem)
        return None
    return stated.pop() if stated else mapping.unit
