"""CSV and its relatives."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gaitstream.errors import InputError
from gaitstream.formats.tables.cells import Cells
from gaitstream.formats.tables.header import count_values
from gaitstream.formats.tables.table import HEAD_ROWS, Table, pick, transpose
from gaitstream.formats.tables.text import BLOCK_BYTES, line_blocks

_HEAD_BYTES = 2**18
_SEPARATORS = ("\t", ";", ",", "|")
_SPACES = re.compile(rb"[ \t]+")
_QUOTED_CELL = re.compile(rb'(?<![^\t;,|\n])"(?:[^"\n]|"")*+(?:\n(?:[^"\n]|"")*+){0,3}"(?=[\t;,|\n])')
_MISALIGNED = "more cells than the header"


class TextTable(Table):
    """Delimited text in any encoding, with any separator."""

    def __init__(self, name: str, opener: Callable[[], IO[bytes]], encoding: str) -> None:
        self._opener, self._encoding = opener, encoding
        lines: list[str] = []
        with opener() as stream:
            for block in islice(_records(stream, encoding, _HEAD_BYTES // 4), 4):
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
            for block in _records(stream, self._encoding):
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
        return transpose(
            [misaligned if "".join(row[width:]).strip() else pick(row, positions) for row in rows]
        )


def _find_separator(lines: list[str]) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=([\t;,|])"?[\t;,|]*', lines[0], re.IGNORECASE)):
        return declared[1]
    sample = lines[-20:]

    def values(separator: str) -> int:
        rows = [row for line in sample if len(row := _split(line, separator)) > 1]
        return sum(n for row in rows if (n := count_values(row)) > 1) if len(rows) > 1 else 0

    best = max(_SEPARATORS, key=values)
    # Spaces also stand in dates and after commas. Cut at its decimal commas, a row has two numbers at most.
    words = sum(len(line.split()) for line in sample)
    if values(best) <= 2 * len(sample) and values(" ") > max(values(best), words / 3):
        return " "
    return best if values(best) else max(_SEPARATORS, key="".join(sample[:1]).count)


def _records(stream: IO[bytes], encoding: str, block_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
    """Blocks of lines, in which a quoted cell of a few lines has become one line."""
    for block in line_blocks(stream, encoding, block_bytes):
        if b'"' in block:
            data = np.frombuffer(block, np.uint8)
            quotes_before = np.searchsorted(
                np.flatnonzero(data == ord('"')), np.flatnonzero(data == ord("\n"))
            )
            if (quotes_before % 2).any():
                block = _QUOTED_CELL.sub(lambda cell: cell[0].replace(b"\n", b" "), block)
        yield block


def _split(line: str, separator: str, *, strip: bool = True) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator) or [""]
    return [cell.strip() for cell in cells] if strip else cells
