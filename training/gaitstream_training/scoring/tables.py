"""Tables of results, as Markdown and as CSV."""

import csv
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

Row = Mapping[str, object]
"""Cells by the name of their column. Each is shown as `str` gives it."""

MAX_PAGE_ROWS = 20
_FORMULA = re.compile(r"(?![-+][\d.]+(?:%| s| m/s)?\Z)[-=+@\t\r]")
"""What a spreadsheet would run. A signed figure is safe."""


class Excerpt(NamedTuple):
    """What a page shows of a table.

    Attributes:
        which: the rows that are shown, in words.
        keep: whether a row is shown.
        ends: a column whose lowest and highest figure have their rows shown too. Totals do not compete.
        without: the columns that are not shown.
        told: a sentence that stands for those two rows, to be formatted with `low` and `high`.
    """

    which: str = ""
    keep: Callable[[Row], bool] = lambda row: True
    ends: str = ""
    without: Sequence[str] = ()
    told: str = ""

    def of(self, rows: Sequence[Row]) -> tuple[list[Row], str]:
        """Those rows and columns in their order, and what the note must add."""
        known = [r for r in rows if self.ends and not is_total(r) and not math.isnan(figure_in(r[self.ends]))]
        ends = [end(known, key=lambda row: figure_in(row[self.ends])) for end in (min, max) if known]
        if self.told and ends:
            return [], self.told.format(low=ends[0], high=ends[1])
        shown = [row for row in rows if self.keep(row) or row in ends]
        words = f"Shown are {self.which}." if self.which and len(shown) < len(rows) else ""
        return [{key: cell for key, cell in row.items() if key not in self.without} for row in shown], words


WHOLE, FILE_ONLY = Excerpt(), Excerpt(keep=lambda row: False)


@dataclass(frozen=True)
class Table:
    """A result, with a note on how it was measured."""

    title: str
    rows: Sequence[Row]
    note: str = ""
    excerpt: Excerpt = WHOLE

    def markdown(self, folder: Path | None = None) -> str:
        """The title, the table and the note. With a folder: the excerpt, and a link to the whole as CSV."""
        title, note, rows = f"**{self.title}**", self.note, self.rows
        if folder:
            rows, words = self.excerpt.of(rows)
            note = f"{note} {words}".strip()
            if len(rows) > MAX_PAGE_ROWS:
                rows, note = rows[:MAX_PAGE_ROWS], f"{note} The table stops after {MAX_PAGE_ROWS} rows."
            if rows != list(self.rows):
                name = "_".join(re.findall("[a-z0-9]+", self.title.lower())) + ".csv"
                write_csv(folder / name, [{k: str(c).strip("*") for k, c in r.items()} for r in self.rows])
                title += f" ([{name}]({name}))"
        return "\n\n".join(filter(None, [title, _grid(rows), note.strip()]))


def is_total(row: Row) -> bool:
    """Totals, and the bundle's own row in a study, are named in bold."""
    return any(str(cell).startswith("**") for cell in row.values())


def extremes(column: str, without: Sequence[str] = ()) -> Excerpt:
    """The totals, and the rows that are best and worst in a column."""
    return Excerpt("the best and the worst", is_total, column, without)


def figure_in(cell: object) -> float:
    """The figure that a cell begins with, as it is printed; NaN for a dash."""
    found = re.match(r"[-+]?\d+\.?\d*", str(cell).replace(",", ""))
    return float(found[0]) if found else math.nan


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
