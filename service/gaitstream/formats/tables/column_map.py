"""Where a table keeps each sensor, and the one pass that loads them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from gaitstream.errors import InputError
from gaitstream.formats.options import ACC_TO_MPS2, GYRO_TO_RADPS, option
from gaitstream.formats.raw import Damage, Reading
from gaitstream.formats.tables.columns import Column
from gaitstream.formats.tables.table import Table
from gaitstream.formats.tables.timestamps import StampParser

_UNITS = {"acc": ACC_TO_MPS2, "linear": ACC_TO_MPS2, "gravity": ACC_TO_MPS2, "gyro": GYRO_TO_RADPS}


class Placement(NamedTuple):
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


def load(reading: Reading, placements: Sequence[Placement]) -> None:
    """Read the sensors into `reading`, passing once over each table."""
    for table in dict.fromkeys(placement.table for placement in placements):
        _load_table(reading, table, [placement for placement in placements if placement.table is table])


def _load_table(reading: Reading, table: Table, placements: list[Placement]) -> None:
    if reading.options.rate_hz:
        placements = [placement._replace(time=None) for placement in placements]
    elif any(placement.time is None for placement in placements):
        raise InputError(
            f"{table.name} has no column of times. Name it with {option('time_column')}, or, if the rows are "
            f"evenly spaced, give {option('rate_hz')}.",
            code="missing_columns",
        )
    columns = list(dict.fromkeys(filter(None, (c for p in placements for c in (p.time, *p.values)))))
    tags = list(dict.fromkeys(placement.tag[0] for placement in placements if placement.tag))
    parsers = {column: table.parser(column) for column in columns}
    tracks = []
    for placement in placements:
        time_unit = placement.time_unit
        if placement.time is not None and isinstance(parsers[placement.time], StampParser):
            time_unit = "date"
        elif placement.time is not None and placement.time.time_unit:
            time_unit = placement.time.time_unit
        facts = {"time_unit": time_unit, "platform": placement.platform, "held": placement.held}
        tracks.append(
            reading.add(placement.sensor, table.name, unit=_unit(reading, placement), **facts).track
        )

    damage = Damage(table.name)
    for block in table.blocks([column.position for column in columns + tags]):
        parsed = {column: parsers[column](cells) for column, cells in zip(columns, block, strict=False)}
        damage.count([column.name for column in columns], block, list(parsed.values()))
        for placement, track in zip(placements, tracks, strict=True):
            values = [parsed[column][0] for column in placement.values]
            # A table of several sensors leaves the cells of those empty that have nothing new.
            wanted = ~np.logical_and.reduce([np.isnan(value) for value in values])
            if placement.tag:
                names = pc.utf8_trim_whitespace(block[len(columns) + tags.index(placement.tag[0])])
                wanted &= pc.fill_null(pc.equal(names, placement.tag[1]), False).to_numpy(
                    zero_copy_only=False
                )
            times = parsed[placement.time][0] if placement.time else np.zeros(len(wanted))
            rows = np.column_stack([times, *values])
            track.append(rows if wanted.all() else rows[wanted])
    damage.report(reading)
    for parser in parsers.values():
        if isinstance(parser, StampParser):
            reading.note_clock(parser)


def _unit(reading: Reading, placement: Placement) -> str | None:
    known = _UNITS.get(placement.sensor)
    name = "gyro_unit" if placement.sensor == "gyro" else "acc_unit"
    if known is None or getattr(reading.options, name):
        return None
    stated = {column.unit for column in placement.values if column.unit}
    if len(stated) > 1 or not stated <= known.keys():
        raise InputError(
            f"The columns {', '.join(repr(column.name) for column in placement.values)} of "
            f"{placement.table.name} do not share one of the units {', '.join(known)}. Set {option(name)}.",
            code="ambiguous_units",
        )
    return stated.pop() if stated else placement.unit
