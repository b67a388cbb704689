"""Tables of results, as Markdown and as CSV."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Row = Mapping[str, object]
"""Cells by the name of their column. Each is shown as `str` gives it."""

MAX_PAGE_ROWS = 20
_FORMULA = re.compile(r"(?![-+][\d.]+(?:%| m/s)?\Z)[-=+@\t\r]")
"""What a spreadsheet would run. A signed figure is safe."""


@dataclass(frozen=True)
class Table:
    """A result, with a note on how it was measured.

    Attributes:
        excerpt: which rows a page keeps if there are too many, in words, and those rows.
    """

    title: str
    rows: Sequence[Row]
    note: str = ""
    excerpt: tuple[str, Sequence[Row]] | None = None

    def markdown(self, folder: Path | None = None) -> str:
        """The title, the table and the note. With a folder, a long table goes there as CSV and is linked."""
        rows, link = self.rows, ""
        if folder and len(rows) > MAX_PAGE_ROWS:
            name = "_".join(re.findall("[a-z0-9]+", self.title.lower())) + ".csv"
            write_csv(folder / name, [{key: str(cell).strip("*") for key, cell in r.items()} for r in rows])
            which, rows = self.excerpt or ("the first rows", rows[:MAX_PAGE_ROWS])
            link = f"Shown are {which}. [{name}]({name}) has all {len(self.rows)} rows."
        return "\n\n".join(filter(None, [f"**{self.title}**", _grid(rows), f"{self.note} {link}".strip()]))


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """A CSV file in which no text can be taken for a spreadsheet's formula."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in line]
            for line in _lines(rows)
        )


def number(value: float, digits: int = 1, unit: str = "%", sign: str = "") -> str:
    """A figure as a cell; a dash for NaN. In the unit `%` the value is a share, so that 1 is 100%."""
    return "–" if value != value else f"{value * (100 if unit == '%' else 1):{sign},.{digits}f}{unit}"


def _lines(rows: Sequence[Row]) -> list[list[object]]:
    return [list(rows[0]), *([row[column] for column in rows[0]] for row in rows)] if rows else []


def _grid(rows: Sequence[Row]) -> str:
    """Padded so that it reads in a terminal too. No cell's text can end its cell or its row."""
    lines = [[" ".join(str(cell).split()).replace("|", r"\|") for cell in line] for line in _lines(rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines if line)
