"""JSON that has a record for each reading, flat or nested, as a table."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import Any

from gaitstream.formats.json.json_stream import JsonStream
from gaitstream.formats.limits import MAX_COLUMNS
from gaitstream.formats.tables.columns import sensor_named
from gaitstream.formats.tables.table import RowTable, Table

_WRAPPERS = frozenset(("data", "value", "values", "payload"))
"""Keys that hold a reading, and say nothing of it."""
_MAX_WRAPPING = 4
_MAX_CHARS = 64


def record_table(name: str, stream: JsonStream, stack: ExitStack, *, by_line: bool) -> Table:
    """The records of a list, of the lists within an object, or of a file that has one on each line."""
    positions: dict[str, int] = {}
    lines = stack.enter_context(TemporaryFile("w+", encoding="utf-8", errors="replace", newline="\n"))  # noqa: SIM115
    for record in _lines(stream) if by_line else _listed(stream, {}, 0):
        for fields in _readings(record):
            if not fields.keys() <= positions.keys():
                for key in list(fields)[: MAX_COLUMNS - len(positions)]:
                    positions.setdefault(key, len(positions))
            lines.write("\t".join([fields.get(key, "") for key in positions]) + "\n")
    stream.expect_end()

    def rows() -> Generator[list[str], None, None]:
        yield list(positions)
        lines.seek(0)
        for line in lines:
            yield line[:-1].split("\t")

    return RowTable(name, rows, header_is_first=True)


def _lines(stream: JsonStream) -> Iterator[Any]:
    while stream.peek():
        yield stream.value(0)


def _listed(stream: JsonStream, tag: dict[str, str], depth: int) -> Iterator[Any]:
    if stream.peek() == "[":
        for batch in stream.batches(depth):
            for item in batch:
                if isinstance(item, list) and len(item) == 4:
                    item = dict(zip(("time", "x", "y", "z"), item, strict=True))
                yield tag | item if tag and isinstance(item, dict) else item
    elif stream.peek() == "{" and depth < _MAX_WRAPPING:
        for key in stream.keys():  # noqa: SIM118 - not a dictionary
            yield from _listed(stream, tag if key in (*_WRAPPERS, "items") else _tag(key, tag), depth + 1)
    else:
        stream.value(depth)


def _tag(key: str, outer: dict[str, str]) -> dict[str, str]:
    return outer if outer and not sensor_named(key) else {"sensor": key}


def _readings(record: Any) -> Iterator[dict[str, str]]:
    """A record's own fields, or those of each reading in a batch that it holds."""
    if isinstance(record, dict):
        fields: dict[str, str] = {}
        batch = _flatten(record, "", fields)
        for reading in batch:
            _flatten(reading, "", own := dict(fields))
            yield own
        if not batch:
            yield fields


def _flatten(record: dict[str, Any], prefix: str, fields: dict[str, str]) -> list[dict[str, Any]]:
    """Fill `fields`, and return any list of records that it has."""
    batch = []
    for key, value in record.items():
        if type(value) is list and value:
            if all(type(item) is dict for item in value):
                batch = value
            elif 3 <= len(value) <= 6:  # Android's `values`
                value = dict(zip("xyz", value, strict=False))
        if type(value) is dict:
            batch = (
                _flatten(value, prefix if key in _WRAPPERS else f"{prefix}{key[:_MAX_CHARS]}.", fields)
                or batch
            )
        elif type(value) is str:
            fields[prefix + key[:_MAX_CHARS]] = " ".join(value[:_MAX_CHARS].split())
        elif type(value) in (int, float):
            fields[prefix + key[:_MAX_CHARS]] = str(value)[:_MAX_CHARS]
    return batch
