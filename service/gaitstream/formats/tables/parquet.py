"""Parquet: the corpus format, or any table with the usual column names."""

from collections.abc import Iterator, Sequence
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from gaitstream.errors import LimitError
from gaitstream.formats.limits import MAX_COLUMNS, MAX_PARQUET_GROUP_BYTES
from gaitstream.formats.tables.cells import Cells
from gaitstream.formats.tables.columns import parse_column
from gaitstream.formats.tables.table import BLOCK_ROWS, HEAD_ROWS, Table

_CORPUS_COLUMNS = ["t", "ax", "ay", "az"]
_USABLE = ("integer", "floating", "decimal", "timestamp", "duration", "string", "large_string", "dictionary")


class ParquetTable(Table):
    """A Parquet file's columns of numbers, times and text."""

    def __init__(self, name: str, stream: IO[bytes]) -> None:
        self._file = pyarrow.parquet.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)
        metadata = self._file.metadata
        if any(
            metadata.row_group(i).total_byte_size > MAX_PARQUET_GROUP_BYTES
            for i in range(metadata.num_row_groups)
        ):
            raise LimitError(
                f"A row group of {name} unpacks to more than {MAX_PARQUET_GROUP_BYTES // 2**20} MiB. "
                "Write it with smaller row groups."
            )
        self._names = [field.name for field in self._file.schema_arrow if _is_usable(field.type)]
        super().__init__(name, [self._names[: MAX_COLUMNS + 1]])
        self.columns = [parse_column(i, text) for i, text in enumerate(self._names)]
        self.is_corpus = self._names[:4] == _CORPUS_COLUMNS
        if self.is_corpus:
            units = {"t": "s", "a": "m/s2", "g": "rad/s"}
            self.columns = [column._replace(unit=units.get(column.stem)) for column in self.columns]
        first = next(self._batches(self._names, HEAD_ROWS), [])
        texts = [pc.fill_null(pc.cast(cells, pa.string()), "").to_pylist() for cells in first]
        self.head = [list(row) for row in zip(*texts, strict=True)]

    def blocks(self, positions: Sequence[int]) -> Iterator[list[Cells]]:
        return self._batches([self._names[i] for i in positions], 8 * BLOCK_ROWS)

    def _batches(self, names: list[str], rows: int) -> Iterator[list[Cells]]:
        for batch in self._file.iter_batches(rows, columns=names, use_threads=False):
            yield [_as_cells(batch.column(name)) for name in names]


def _is_usable(kind: pa.DataType) -> bool:
    return any(getattr(pa.types, f"is_{name}")(kind) for name in _USABLE)


def _as_cells(column: Cells) -> Cells:
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column
    if pa.types.is_duration(column.type):
        return pc.divide(column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False), 1e9)
    return column.cast(pa.string())
