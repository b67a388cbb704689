"""The one table reader: named columns in blocks, whatever holds them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa

from gaitstream.errors import LimitError
from gaitstream.formats.limits import MAX_COLUMNS
from gaitstream.formats.tables.cells import Cells, Parser, as_cells, decimal_mark, parse_numbers
from gaitstream.formats.tables.columns import Column, file_key, parse_column
from gaitstream.formats.tables.header import find_header
from gaitstream.formats.tables.timestamps import TimestampParser, looks_like_timestamp
from gaitstream.formats.tables.title import read_title
from gaitstream.samples import Rows

HEAD_ROWS = 300
BLOCK_ROWS = 8192


class Table(ABC):
    """A table whose top has been looked at.

    Attributes:
        name: Of the file or sheet.
        top: The first rows as they stand, titles and header included.
        columns: The header.
        head: The first rows of data.
        title: What the rows above those say.
    """

    def __init__(self, name: str, top: list[list[str]], *, header_is_first: bool = False) -> None:
        if any(len(row) > MAX_COLUMNS for row in top):
            raise LimitError(f"{name} has more than {MAX_COLUMNS:,} columns. Put one sample on each row.")
        self.name = name
        self.key = file_key(name)
        self.top = top
        names, self._start = (top[0], 1) if header_is_first else find_header(top)
        self.columns = [parse_column(i, text) for i, text in enumerate(names)]
        self.head = top[self._start :]
        self.has_header = names[:1] != ["1"]
        self.title = read_title(top[: self._start])

    @abstractmethod
    def blocks(self, positions: Sequence[int]) -> Iterator[list[Cells]]:
        """The cells of some columns, a bounded number of rows at a time."""

    def find(self, stem: str) -> Column | None:
        """The first column of this name that has no axis."""
        return next((column for column in self.columns if column.stem == stem and not column.axis), None)

    def axes(self, stem: str) -> tuple[Column, ...] | None:
        """The x, y and z columns of this name."""
        found = {column.axis: column for column in reversed(self.columns) if column.stem == stem}
        return tuple(found[axis] for axis in "xyz") if found.keys() >= set("xyz") else None

    def cells(self, column: Column) -> list[str]:
        """The first cells of a column."""
        return [row[column.position] if column.position < len(row) else "" for row in self.head]

    def parser(self, column: Column) -> Parser:
        """A reader for a column's blocks, fitted to how its first cells are spelled."""
        cells = self.cells(column)
        if 2 * sum(map(looks_like_timestamp, cells)) > sum(map(bool, cells)):
            return TimestampParser(self.title.date_order)
        decimal = decimal_mark(cells) or self._decimal
        return lambda block: parse_numbers(block, decimal)

    def peek(self, *columns: Column) -> Rows:
        """The first rows of some columns, as numbers."""
        return np.column_stack([self.parser(column)(as_cells(self.cells(column)))[0] for column in columns])

    def sample(self, *columns: Column) -> Rows:
        """As `peek`, but many seconds of them, for a verdict that a recording's start must not sway."""
        block = next(self.blocks([column.position for column in columns]), None)
        if block is None:
            return self.peek(*columns)
        return np.column_stack([self.parser(c)(cells)[0] for c, cells in zip(columns, block, strict=True)])

    @cached_property
    def _decimal(self) -> str:
        return decimal_mark(cell for row in self.head for cell in row) or "."


class RowTable(Table):
    """A table that a library gives row by row, such as a workbook's sheet."""

    def __init__(
        self,
        name: str,
        rows: Callable[[], Generator[list[str], None, None]],
        *,
        header_is_first: bool = False,
    ) -> None:
        self.rows = rows
        with closing(rows()) as source:
            super().__init__(name, list(islice(source, HEAD_ROWS)), header_is_first=header_is_first)

    def blocks(self, positions: Sequence[int]) -> Iterator[list[Cells]]:
        rows = islice(self.rows(), self._start, None)
        while block := [pick(row, positions) for row in islice(rows, BLOCK_ROWS)]:
            yield transpose(block)


def pick(row: list[str], positions: Iterable[int]) -> list[str]:
    """Some cells of a row, which may be short."""
    return [row[i] if i < len(row) else "" for i in positions]


def transpose(rows: list[list[str]]) -> list[Cells]:
    """Rows as columns."""
    return [pa.array(column, pa.string()) for column in zip(*rows, strict=True)]
