"""Any table with the usual column names, or with the columns that the user names."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.options import ReadOptions, option
from gaitstream.formats.raw import MOTION, RawRecording
from gaitstream.formats.tables.column_map import ColumnMap, finest_time
from gaitstream.formats.tables.columns import Column, sensor_named
from gaitstream.formats.tables.table import Table
from gaitstream.formats.tables.unnamed import guess_columns
from gaitstream.samples import GRAVITY_MPS2

_NOUNS = {
    "acc": "acceleration",
    "linear": "gravity-free acceleration",
    "gravity": "gravity",
    "gyro": "gyroscope data",
    "light": "light",
    "proximity": "proximity",
}
_NAMELESS = ("", "value", "values", "val", "data", "doublevalues")
_OPTIONS = {
    "acc": "acc_columns",
    "gyro": "gyro_columns",
    "light": "light_column",
    "proximity": "proximity_column",
}
_TAGS = ("sensor", "sensortype", "sensorname", "type", "name")


def find_sensors(raw: RawRecording, tables: Sequence[Table]) -> list[ColumnMap]:
    """Find the sensors in any tables."""
    unnamed = [table for table in tables if not table.has_header and table.head]
    for table in unnamed:
        table.columns = guess_columns(table)
    found = [mapping for table in tables for mapping in sensors_in(table, raw.options)]
    if not found and len(tables) == 1 and (nameless := _nameless_axes(tables[0])):
        # Bare x, y and z: the size of the values is checked later, and a lack of gravity is warned of.
        found = [ColumnMap("acc", tables[0], _time_for(tables[0], "acc", nameless, raw.options), nameless)]
    if any(mapping.platform == "ios" for mapping in found):  # one phone has one sign
        found = [mapping._replace(platform="ios") for mapping in found]
    chosen = choose(raw, tables, found)
    for mapping in chosen:
        if mapping.table in unnamed and mapping.sensor in ("acc", "linear") and not raw.options.acc_columns:
            raw.warn("columns_inferred", _guessed(mapping))
    return chosen


def _guessed(mapping: ColumnMap) -> str:
    time = f", and column {mapping.time.name} as the time" if mapping.time else ""
    return (
        f"{mapping.table.name} has no header. Columns {', '.join(column.name for column in mapping.values)} "
        f"were read as x, y and z{time}, going by their values. Name others with {option('acc_columns')}, "
        f"{option('gyro_columns')} and {option('time_column')}."
    )


def sensors_in(table: Table, options: ReadOptions) -> list[ColumnMap]:
    """All sensors that one table seems to hold."""
    named = {
        sensor: asked for sensor, name in _OPTIONS.items() if (asked := named_columns(table, options, name))
    }
    taken = {column for columns in named.values() for column in columns}
    overridden = {"acc", "linear"} if options.acc_columns else set()
    found = [
        mapping
        for mapping in _recognised(table)
        if mapping.sensor not in overridden | named.keys() and taken.isdisjoint(mapping.values)
    ]
    for sensor, columns in named.items():
        found += _by_tag(table, columns) or [ColumnMap(sensor, table, None, columns)]
    return [p._replace(time=_time_for(table, p.sensor, p.values, options)) for p in found]


def choose(raw: RawRecording, tables: Sequence[Table], found: list[ColumnMap]) -> list[ColumnMap]:
    """Keep one mapping of each sensor, and refuse if that leaves a choice or no acceleration."""
    check_named_columns(raw.options, tables, ("time_column", *_OPTIONS.values()))
    found = [mapping for mapping in found if mapping.table.head] or found
    if any(mapping.sensor == "acc" for mapping in found):
        found = [mapping for mapping in found if mapping.sensor != "linear"]
    chosen = []
    for sensor in dict.fromkeys(mapping.sensor for mapping in found):
        rivals = sorted((mapping for mapping in found if mapping.sensor == sensor), key=_rank)
        if len(rivals) > 1 and _rank(rivals[0]) == _rank(rivals[1]):
            raw.refuse_later(_ambiguous(raw, rivals))
        chosen.append(rivals[0])
    if not any(mapping.sensor in ("acc", "linear") for mapping in chosen):
        raise _no_acceleration(raw, tables, chosen)
    return chosen


def _recognised(table: Table) -> list[ColumnMap]:
    by_file = sensor_named(table.name)
    found = []
    for axes in _triples(table):
        first = axes[0]
        sensor = first.sensor
        if first.stem in _NAMELESS and (tagged := _by_tag(table, axes)):
            found += tagged
            continue
        left_open = {None: MOTION, "acc": ("linear", "gravity")}.get(sensor, ())
        if first.stem in _NAMELESS and by_file in left_open:
            sensor = by_file
        elif first.stem == "g" and _is_gravity(table, axes):
            sensor = "gravity"
        if sensor in MOTION:
            found.append(ColumnMap(sensor, table, None, axes))
    if table.axes("gravity") and (motion := table.axes("motion")):  # mindLAMP's device_motion
        found.append(ColumnMap("linear", table, None, motion))
        found += [ColumnMap("gyro", table, None, axes) for axes in [table.axes("rotation")] if axes]
    # Core Motion's names, and so its habits.
    if table.axes("gravity") and (table.axes("useracceleration") or table.axes("useraccel")):
        found = [p if p.sensor == "gyro" else p._replace(unit="g", platform="ios") for p in found]
    for column in table.columns:
        lone = len(table.columns) <= 3 and not column.is_time and column is table.columns[-1]
        sensor = column.sensor or (by_file if lone else None)
        if sensor in ("light", "proximity") and not column.axis:
            found.append(ColumnMap(sensor, table, None, [column]))
    return found


def _triples(table: Table) -> list[tuple[Column, ...]]:
    groups: dict[tuple[str, str | None, int], dict[str, Column]] = {}
    seen: Counter[tuple[str, str | None, str]] = Counter()
    for column in table.columns:
        if column.axis:
            seen[column.stem, column.sensor, column.axis] += 1
            key = (column.stem, column.sensor, seen[column.stem, column.sensor, column.axis])
            groups.setdefault(key, {})[column.axis] = column
    return [tuple(group[axis] for axis in "xyz") for group in groups.values() if len(group) == 3]


def _nameless_axes(table: Table) -> tuple[Column, ...] | None:
    triples = [axes for axes in _triples(table) if axes[0].stem in _NAMELESS and not axes[0].odd_unit]
    return triples[0] if len(triples) == 1 and not re.search("magn|orient", table.key) else None


def _by_tag(table: Table, values: Sequence[Column]) -> list[ColumnMap]:
    """The sensors of a table that has one reading on each row and a column that says of what."""
    found = []
    for tag in filter(None, map(table.find, _TAGS)):
        names = tag_names(table, tag)
        if any(sensor_named(name) in MOTION for name in names):
            for name in names:
                if sensor := sensor_named(name):
                    columns = values if sensor in MOTION else values[:1]
                    found.append(ColumnMap(sensor, table, None, columns, tag=(tag, name)))
            break
    return found


def tag_names(table: Table, tag: Column) -> list[str]:
    """What a column calls the rows' sensors. Rows may be grouped, so the first need not show them all."""
    names = set(table.cells(tag))
    for (cells,) in table.blocks([tag.position]):
        names.update(cell.strip() for cell in cells.unique().to_pylist()[:64] if cell and len(names) < 64)
    return sorted(names)


def _is_gravity(table: Table, axes: Sequence[Column]) -> bool:
    """Whether gx, gy and gz are gravity, as some loggers have it, and not the gyroscope."""
    lengths = (np.linalg.norm(read(*axes), axis=1) for read in (table.peek, table.sample))
    return all(len(each) and np.mean(np.abs(each - GRAVITY_MPS2) < 0.1) > 0.9 for each in lengths)


def _time_for(table: Table, sensor: str, values: Sequence[Column], options: ReadOptions) -> Column | None:
    if options.time_column:
        return next(iter(named_columns(table, options, "time_column")), None)
    times = [column for column in table.columns if column.is_time]
    times = [column for column in times if sensor_named(column.stem) == sensor] or times
    # Tables that were pasted side by side each keep their times on their left.
    nearest = {column.name: column for column in reversed(times)}
    nearest |= {column.name: column for column in times if column.position < values[0].position}
    return finest_time(table, sorted(nearest.values()))


def named_columns(table: Table, options: ReadOptions, name: str) -> list[Column]:
    """The columns whose names or numbers an option gives; none if it is not set or any is missing."""
    if not (wanted := getattr(options, name)):
        return []
    known = {str(column.position + 1): column for column in table.columns}
    known |= {re.sub(r"\s*[(\[].*", "", column.name).lower(): column for column in reversed(table.columns)}
    known |= {column.name.lower(): column for column in reversed(table.columns)}
    keys = [key.strip().lower() for key in (wanted.split(",") if name.endswith("s") else [wanted])]
    return [known[key] for key in keys] if all(key in known for key in keys) else []


def check_named_columns(options: ReadOptions, tables: Sequence[Table], names: Sequence[str]) -> None:
    """Refuse if one of these options asks for a column that no table has."""
    for name in names:
        wanted = getattr(options, name)
        if wanted and not any(named_columns(table, options, name) for table in tables):
            raise InputError(
                f"{option(name)} asks for {wanted!r}, but {_listing(tables)}.", code="missing_columns"
            )


def _rank(mapping: ColumnMap) -> int:
    """Lower for the better of two sources of one sensor."""
    stem = mapping.values[0].stem
    name = mapping.tag[1].lower() if mapping.tag else stem if stem not in _NAMELESS else mapping.table.key
    if re.search("total|includinggravity|withg", name):
        return 0
    return 2 if re.search("uncal|raw|filt|smooth|\\.motion|^g$", name) else 1


def _ambiguous(raw: RawRecording, rivals: list[ColumnMap]) -> InputError:
    first, second = rivals[:2]
    if first.table is not second.table:
        where, fix = f"{first.table.name} and {second.table.name}", "Give one recording at a time."
    elif first.tag and second.tag:
        where, fix = f"rows named {first.tag[1]!r} and {second.tag[1]!r}", "Keep only one of them."
    else:
        where = f"the columns from {first.values[0].name!r} and from {second.values[0].name!r}"
        fix = f"Choose with {option(_OPTIONS.get(first.sensor, 'acc_columns'))}."
    return InputError(
        f"{raw.name} has {_NOUNS[first.sensor]} more than once: in {where}. {fix}",
        code="ambiguous_columns",
    )


def _no_acceleration(raw: RawRecording, tables: Sequence[Table], found: list[ColumnMap]) -> InputError:
    if found:
        held = " and ".join(_NOUNS[mapping.sensor] for mapping in found)
        problem = f"{raw.name} has {held} but no acceleration, which steps are counted from"
    elif not any(table.head for table in tables):
        return InputError(
            f"{raw.name} is not a recording: it has no table of numbers. Give the samples JSON, a CSV "
            "file, a workbook or the export of a sensor app.",
            code="unknown_format",
        )
    elif any(column.name.lower() == "axis1" for table in tables for column in table.columns):
        return InputError(
            f"{raw.name} has activity counts for each epoch, which show no steps. Export the raw data.",
            code="missing_columns",
        )
    else:
        problem = f"No acceleration was found in {raw.name}"
    fix = "Give the accelerometer's file" if found else "Use a header like t,ax,ay,az"
    fix += f", or choose columns by name or number with {option('acc_columns')}"
    has_times = any(column.is_time for table in tables for column in table.columns)
    if not (has_times or raw.options.time_column or raw.options.rate_hz or tables[0].title.rate_hz):
        fix += f" and {option('time_column')}; without times, give {option('rate_hz')}"
    return InputError(f"{problem}: {_listing(tables)}. {fix}.", code="missing_columns")


def _listing(tables: Sequence[Table]) -> str:
    if len(tables) > 1:
        return "its tables are " + ", ".join(table.name for table in tables[:12])
    names = [column.name[:40] for column in tables[0].columns]
    if not tables[0].has_header:
        return f"its {len(names)} columns have no header"
    return "its columns are " + ", ".join(map(repr, names[:12])) + (", …" if len(names) > 12 else "")
