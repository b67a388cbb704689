"""A barometer among tables, found and read in a pass of its own so that it cannot disturb the others."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from gaitstream.errors import InputError
from gaitstream.formats.barometer import air_pressure_unit, leave_out, read_apart
from gaitstream.formats.options import PRESSURE_TO_HPA
from gaitstream.formats.raw import RawRecording
from gaitstream.formats.tables.column_map import ColumnMap, finest_time, load
from gaitstream.formats.tables.columns import Column
from gaitstream.formats.tables.sensor_search import check_named_columns, named_columns, tag_names
from gaitstream.formats.tables.table import Table

_UNITS = {unit.lower(): unit for unit in PRESSURE_TO_HPA} | {
    **{"mb": "mbar", "millibar": "mbar", "millibars": "mbar", "torr": "mmHg"},
    **{"pascal": "Pa", "pascals": "Pa", "hectopascal": "hPa", "kilopascal": "kPa"},
}
_UNIT = f"(?:in)?(?P<unit>{'|'.join(_UNITS)})"
# Whole names only: touch_pressure, pressure_altitude and baro_temperature are something else.
_BAROMETER = re.compile(
    r"(?:android|sensor|type|phone|raw|air|atm|atmospheric|ambient|static|altimeter|baro(?:meter|metric)?)*"
    r"(?:pressure|press?|baro(?:meter)?|(?:luft)?druck|pression|presi[oó]n)"
    rf"(?:sensor|values?|data|raw|x)?(?:{_UNIT})?"
)
_VAGUE = re.compile(rf"(?P<name>p|x|values?|val|data|)(?:{_UNIT})?")
_ENDS_IN_UNIT = re.compile(rf".*?{_UNIT}")
_OWN_TIME = re.compile("^(baro|press)|pressure")
_NOT_THE_PHONES = re.compile("watch|wrist|headphone|touch|blood|sole|plantar|weather")


def load_pressure(
    raw: RawRecording, tables: Sequence[Table], motion: ColumnMap, *, p_is_pressure: bool
) -> None:
    """Add the air pressure to `raw`, if any table has it.

    Args:
        raw: The recording, with its other sensors.
        tables: All of its tables.
        motion: Where the acceleration is, whose clock the pressure must share.
        p_is_pressure: Whether the app calls it just "p".
    """
    check_named_columns(raw.options, tables, ["pressure_column"])
    try:
        found = [m for table in tables if table.head for m in _candidates(raw, table, motion, p_is_pressure)]
        if found:
            best = min(found, key=lambda m: (not _looks_like_air(raw, m), m.table is not motion.table))
            with read_apart(raw) as apart:
                load(apart, best.table, [best])
            raw.channels["pressure"].unit = best.unit
    except InputError as problem:
        leave_out(raw, problem)
    except Exception as error:  # the libraries for zip and Excel raise nearly every type on damaged input
        message = f"Its file is damaged ({str(error)[:120]}). Export or copy the recording again."
        leave_out(raw, InputError(message, code="damaged_file"))


def _candidates(
    raw: RawRecording, table: Table, motion: ColumnMap, p_is_pressure: bool
) -> Iterator[ColumnMap]:
    def mapping(column: Column, tag: tuple[Column, str] | None = None) -> ColumnMap:
        time = _time_for(table, column, motion)
        same_kind = time and motion.time and time.stem == motion.time.stem
        held = tag is None and any(other.axis == "z" for other in table.columns)
        time_unit = motion.time_unit if same_kind else None
        return ColumnMap(
            "pressure", table, time, [column], time_unit, _unit(table, column), held=held, tag=tag
        )

    if raw.options.pressure_column:
        yield from map(mapping, named_columns(table, raw.options, "pressure_column"))
    elif table is motion.table or not _NOT_THE_PHONES.search(table.key):
        for column in table.columns:
            key = _letters(column.name)
            vague = _VAGUE.fullmatch(key) if key else None
            if _BAROMETER.fullmatch(key) or (
                vague
                and (
                    (vague["unit"] and vague["name"])
                    or (table is not motion.table and _BAROMETER.fullmatch(table.key))
                    or (p_is_pressure and key == "p")
                )
            ):
                yield mapping(column)
        if motion.tag and table is motion.table:
            for name in tag_names(table, motion.tag[0]):
                if _BAROMETER.fullmatch(_letters(name)):
                    yield mapping(motion.values[0], (motion.tag[0], name))


def _looks_like_air(raw: RawRecording, mapping: ColumnMap) -> bool:
    values = mapping.table.peek(*mapping.values)[:, 0]
    return air_pressure_unit(values, raw.options.pressure_unit or mapping.unit) is not None


def _unit(table: Table, column: Column) -> str | None:
    """What the name states, or a row of units below it."""
    above = table.top[: max(0, len(table.top) - len(table.head))]
    cells = [_letters(cell) for row in above for cell in row[column.position : column.position + 1]]
    stated = _ENDS_IN_UNIT.fullmatch(_letters(column.name))
    return (
        _UNITS[stated["unit"]] if stated else next((_UNITS[cell] for cell in cells if cell in _UNITS), None)
    )


def _time_for(table: Table, values: Column, motion: ColumnMap) -> Column | None:
    """The pressure's own times, or else those that are named like the acceleration's."""
    # "Altimeter" has "time" in it, and SensorLog's altimeter may stamp its rows on a clock of its own.
    times = [column for column in table.columns if column.is_time and "altimeter" not in column.stem]
    if own := [column for column in times if _OWN_TIME.search(column.stem)]:
        return finest_time(table, own)
    if motion.time is None:
        return None
    # Tables that were pasted side by side each keep their times on their left.
    stem = motion.time.stem.rstrip("0123456789")
    alike = [column for column in times if column.stem.rstrip("0123456789") == stem]
    if table is motion.table:
        pasted = [
            column for column in alike if motion.values[-1].position < column.position < values.position
        ]
        return pasted[-1] if pasted else motion.time
    return next((c for c in table.columns if c.name == motion.time.name), None) or finest_time(
        table, alike or times
    )


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name[:80]).lower())
