"""Rows as Arrow tables, and a result as frames of pandas or Polars."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import tzinfo
from importlib import import_module
from typing import Any

from gaitstream.dating import dating_of, zone_named
from gaitstream.errors import InputError
from gaitstream.outcomes import columns, rows
from gaitstream.outcomes.columns import Column
from gaitstream.outcomes.days import Recorded, local_days
from gaitstream.outcomes.tally import Tally

__all__ = ["to_frames"]

_LIBRARIES = ("pandas", "polars", "pyarrow")
_EVENTS = {"bout": columns.BOUT, "step": columns.STEP, "turn": columns.TURN, "window": columns.WINDOW}


def to_frames(
    result: Mapping[str, Any], library: str = "pandas", *, tz: str | tzinfo | None = None
) -> dict[str, Any]:
    """What `analyze` returned, as the frames "recording", "bouts", "steps", "turns", "windows" and "days".

    Args:
        library: "pandas", "polars" or "pyarrow". Only the last comes with gaitstream.
        tz: The IANA time zone of dates and days, in place of this machine's.
    """
    if library not in _LIBRARIES:
        raise InputError(f"library must be one of {', '.join(_LIBRARIES)}, not {library!r}.")
    try:
        module = import_module(library)
    except ImportError:
        raise InputError(f"{library} is not installed: pip install {library}", code="missing_extra") from None
    summary, events, zone = result["summary"], result["events"], zone_named(tz)
    dating = dating_of(summary.get("source"))
    days = local_days(
        [Recorded(summary, Tally().add(events).settle_file(summary, dating), dating.local)], zone
    )
    described = [column for column in columns.RECORDING if column.name not in ("path", "status", "error")]
    tables = {
        "recording": arrow_table(described, [rows.recording_row(result, zone)], zone),
        **{
            f"{kind}s": arrow_table(listed, rows.event_rows(summary, events, kind, zone), zone)
            for kind, listed in _EVENTS.items()
        },
        "days": arrow_table(columns.DAY, map(rows.day_row, days), zone),
    }
    if library == "pandas":
        return {name: table.to_pandas() for name, table in tables.items()}
    return (
        {name: module.from_arrow(table) for name, table in tables.items()} if library == "polars" else tables
    )


def arrow_table(listed: Sequence[Column], values: Iterable[rows.Row], zone: tzinfo) -> Any:
    """Every column with its type, also where there are no rows."""
    import pyarrow as pa

    kinds = {"text": pa.string(), "integer": pa.int64(), "number": pa.float64(), "boolean": pa.bool_()}
    kinds |= {"date": pa.date32(), "time": pa.timestamp("ms", getattr(zone, "key", "UTC"))}
    return pa.Table.from_pylist(
        list(values), pa.schema((column.name, kinds[column.kind]) for column in listed)
    )
