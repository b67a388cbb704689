"""The one table reader: named columns in blocks, whatever holds them."""

from __future__ import annotations

import csv
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import islice
from typing import IO

import pyarrow as pa
import pyarrow.csv

from gaitstream.errors import InputError, LimitError
from gaitstream.formats.cells import Cells, Parsed, as_cells, decimal_mark, parse_numbers
from gaitstream.formats.columns import Column, file_key, parse_column
from gaitstream.formats.header import count_values, find_header
from gaitstream.formats.limits import MAX_COLUMNS
from gaitstream.formats.text import line_blocks
from gaitstream.formats.times import StampParser, looks_like_stamp
from gaitstream.samples import Rows

HEAD_ROWS = 300
BLOCK_ROWS = 8192

_HEAD_BYTES = 2**18
_SEPARATORS = ("\t", ";", ",", "|", " ")
_SPACES = re.compile(rb"[ \t]+")
_MISALIGNED = "more cells than the header"


class Table(ABC):
    """A table whose top has been looked at.

    Attributes:
        name: Of the file or sheet.
        top: The first rows as they stand, titles and header included.
        columns: The header.
        head: The first rows of data.
    """

    def __init__(self, name: str, top: list[list[str]]) -> None:
        if any(len(row) > MAX_COLUMNS for row in top):
            raise LimitError(f"{name} has more than {MAX_COLUMNS:,} columns. Put one sample on each row.")
        self.name = name
        self.key = file_key(name)
        self.top = top
        names, self._start = find_header(top)
        self.columns = [parse_column(i, text) for i, text in enumerate(names)]
        self.head = top[self._start :]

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

    def parser(self, column: Column) -> Callable[[Cells], Parsed]:
        """A reader for a column's blocks, fitted to how its first cells are spelled."""
        cells = self.cells(column)
        if 2 * sum(map(looks_like_stamp, cells)) > sum(map(bool, cells)):
            return StampParser()
        decimal = decimal_mark(cells) or self._decimal
        return lambda block: parse_numbers(block, decimal)

    def peek(self, column: Column) -> Rows:
        """The first values of a column."""
        return self.parser(column)(as_cells(self.cells(column)))[0]

    @cached_property
    def _decimal(self) -> str:
        return decimal_mark(cell for row in self.head for cell in row) or "."


class RowTable(Table):
    """A table that a library gives row by row, such as a workbook's sheet."""

    def __init__(self, name: str, rows: Callable[[], Generator[list[str], None, None]]) -> None:
        self._rows = rows
        with closing(rows()) as source:
            super().__init__(name, list(islice(source, HEAD_ROWS)))

    def blocks(self, positions: Sequence[int]) -> Iterator[list[Cells]]:
        rows = islice(self._rows(), self._start, None)
        while block := [_pick(row, positions) for row in islice(rows, BLOCK_ROWS)]:
            yield _transpose(block)


class TextTable(Table):
    """Delimited text in any encoding, with any separator."""

    def __init__(self, name: str, opener: Callable[[], IO[bytes]], encoding: str) -> None:
        self._opener, self._encoding = opener, encoding
        lines: list[str] = []
        with opener() as stream:
            for block in islice(line_blocks(stream, encoding, _HEAD_BYTES // 4), 4):
                lines += block.decode().split("\n")[:-1]
                if len(lines) >= HEAD_ROWS:
                    break
        del lines[HEAD_ROWS:]
        self._separator = _find_separator(lines)
        super().__init__(name, [_split(line, self._separator) for line in lines])
        self._width = Counter(map(len, self.head)).most_common(1)[0][0] if self.head else 0

    def blocks(self, positions: Sequence[int]) -> Iterator[list[Cells]]:
        self._check_alignment()
        skip = self._start
        with self._opener() as stream:
            for block in line_blocks(stream, self._encoding):
                if skip:
                    *above, block = block.split(b"\n", skip)
                    skip -= len(above)
                if block:
                    yield self._parse_regular(block, positions) or self._parse_by_line(block, positions)

    def _check_alignment(self) -> None:
        width = len(self.columns)
        if 2 * sum(any(row[width:]) for row in self.head) > len(self.head):
            raise InputError(
                f"The header of {self.name} has {width} columns, but its rows have {self._width} cells. "
                "If commas stand both between and inside the numbers, export it again with semicolons or "
                "tabs.",
                code="damaged_file",
            )

    def _parse_regular(self, block: bytes, positions: Sequence[int]) -> list[Cells] | None:
        """The fast way, for a block whose rows all have the usual width."""
        separator = self._separator
        if separator == " ":
            block = _SPACES.sub(b" ", b"\n" + block).replace(b"\n ", b"\n").replace(b" \n", b"\n")[1:]
        if max(positions) >= self._width or (self._separator != " " and f'{separator} "'.encode() in block):
            return None
        wanted = [str(position) for position in positions]
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(block),
                pyarrow.csv.ReadOptions(
                    column_names=[str(i) for i in range(self._width)],
                    use_threads=False,
                    block_size=len(block) + 1,
                ),
                pyarrow.csv.ParseOptions(delimiter=separator),
                pyarrow.csv.ConvertOptions(
                    include_columns=wanted,
                    column_types=dict.fromkeys(wanted, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        # A stray quote swallows the lines after it.
        if b'"' in block and table.num_rows != block.count(b"\n"):
            return None
        return [column.combine_chunks() for column in table.columns]

    def _parse_by_line(self, block: bytes, positions: Sequence[int]) -> list[Cells]:
        rows = (_split(line, self._separator, strip=False) for line in block.decode().split("\n")[:-1])
        width, misaligned = len(self.columns), [_MISALIGNED] * len(positions)
        return _transpose(
            [misaligned if "".join(row[width:]).strip() else _pick(row, positions) for row in rows]
        )


def _find_separator(lines: list[str]) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=([\t;,|])"?[\t;,|]*', lines[0], re.IGNORECASE)):
        return declared[1]
    sample = lines[-20:]

    def values(separator: str) -> int:
        return sum(n for line in sample if (n := count_values(_split(line, separator))) > 1)

    best = max(_SEPARATORS, key=values)
    return best if values(best) else max(_SEPARATORS[:-1], key="".join(sample[:1]).count)


def _split(line: str, separator: str, *, strip: bool = True) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator) or [""]
    return [cell.strip() for cell in cells] if strip else cells


def _pick(row: list[str], positions: Iterable[int]) -> list[str]:
    return [row[i] if i < len(row) else "" for i in positions]


def _transpose(rows: list[list[str]]) -> list[Cells]:
    return [pa.array(column, pa.string()) for column in zip(*rows, strict=True)]
