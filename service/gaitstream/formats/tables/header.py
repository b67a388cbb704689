"""Finding the column names among the titles, notes and units at the top of a table."""

import re

from gaitstream.formats.tables.cells import looks_numeric
from gaitstream.formats.tables.columns import parse_column, unit_named
from gaitstream.formats.tables.timestamps import looks_like_timestamp

_COMMENT = re.compile(r"^(#|%|//)+\s*")


def count_values(row: list[str]) -> int:
    """How many cells of a row are numbers or times."""
    return sum(looks_numeric(cell) or looks_like_timestamp(cell) for cell in row)


def find_header(rows: list[list[str]]) -> tuple[list[str], int]:
    """The column names, and the index of the first row of data. With no header, names count from 1."""
    values = [count_values(row) for row in rows]
    filled = [sum(map(bool, row)) for row in rows]
    is_text = [2 * n < cells and n < 3 for n, cells in zip(values, filled, strict=True)]
    last_data = max((i for i, n in enumerate(values) if n > 1 and not is_text[i]), default=len(rows))
    candidates = [i for i in range(last_data) if is_text[i] and filled[i] > 1]
    if last_data < len(rows):
        candidates = [i for i in candidates if _may_head(rows[i], filled[last_data])]
    if not candidates:
        start = next((i for i, n in enumerate(values) if n > 1 and not is_text[i]), len(rows))
        return [str(n + 1) for n in range(max(map(len, rows[start:]), default=0))], start

    # A header that is repeated further down counts where it first stands.
    best = rows.index(rows[max(candidates, key=lambda i: (_score(rows[i]), i))])
    names = [_COMMENT.sub("", rows[best][0]), *rows[best][1:]]
    if best and is_text[best - 1] and _needs_groups(names):
        names = _with_groups(names, rows[best - 1])
    start = best + 1
    while start < len(rows) and not values[start]:
        for i, cell in enumerate(rows[start][: len(names)]):
            if unit_named(cell):
                names[i] += f" ({cell.strip('()[]')})"
        start += 1
    return names, start


def _may_head(row: list[str], width: int) -> bool:
    """Whether it may be the header of rows of so many cells, and is no line of notes or settings."""
    if len({parse_column(0, cell).axis for cell in row} - {None}) > 1:
        return True
    is_note = _COMMENT.match(row[0]) and any(":" in cell or "=" in cell for cell in row)
    return not is_note and 3 * len(row) >= 2 * width


def _score(row: list[str]) -> int:
    columns = [parse_column(0, cell) for cell in set(row) if cell and not unit_named(cell)]
    return sum(1 + 2 * column.is_time + 3 * bool(column.axis) for column in columns)


def _needs_groups(names: list[str]) -> bool:
    axes = [column for column in (parse_column(0, name) for name in names) if column.axis == "x"]
    return len(axes) > len({(column.stem, column.unit) for column in axes})


def _with_groups(names: list[str], groups: list[str]) -> list[str]:
    """Join "Gyroscope" in the row above to the "x", "y" and "z" that it spans."""
    joined, group = [], ""
    for i, name in enumerate(names):
        group = (groups[i] if i < len(groups) else "") or group
        joined.append(f"{group} {name}".strip())
    return joined
