"""One sensor's table, which a study platform has cut into a file for each hour."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager

from gaitstream.errors import InputError
from gaitstream.formats.tables.cells import Cells
from gaitstream.formats.tables.table import Table

Part = Callable[[], AbstractContextManager[Table | None]]
"""Opens one file. It gives None for an empty one."""


class JoinedTable(Table):
    """Only one part is open at a time."""

    def __init__(self, name: str, parts: Sequence[Part]) -> None:
        self._parts = parts
        super().__init__(name, next((table.top for table in self._filled()), []))

    def blocks(self, positions: Sequence[int]) -> Iterator[list[Cells]]:
        for table in self._filled():
            if [column.name for column in table.columns] != [column.name for column in self.columns]:
                raise InputError(
                    f"{table.name} has other columns than the files before it. Move it elsewhere.",
                    code="ambiguous_columns",
                )
            yield from table.blocks(positions)

    def _filled(self) -> Iterator[Table]:
        for part in self._parts:
            with part() as table:
                if table is not None and table.head:
                    yield table
