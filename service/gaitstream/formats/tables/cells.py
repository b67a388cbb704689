"""Numbers from cells of text, as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gaitstream.errors import InputError
from gaitstream.formats.raw import RawRecording
from gaitstream.samples import Rows

Cells = Any
"""A pyarrow array of strings, or of numbers where the file stores numbers."""

Parsed = tuple[Rows, NDArray[np.bool_]]
"""Values, NaN where there is none, and which cells held something unreadable."""

Parser = Callable[[Cells], Parsed]

MAX_UNREADABLE_SHARE = 0.1
MISSING = frozenset(("", "nan", "null", "none", "nil", "na", "n/a", "-"))

_PLAIN = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_NUMBER_LIKE = re.compile(r"\(?[-+−–]?[.,]?\d([\d.,'’]|[ \u00a0\u202f]\d{3})*+([eE][-+−]?\d+)?[-);]?")
_ONE_MARK = re.compile(r"[-+−]?(\d*)([.,])(\d+)([eE][-+−]?\d+)?")
_SECONDS_MARK = re.compile(r"(?<=\d) ?(s|secs?|seconds)$")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'’ ]\d{2,3})*[,'’ ]\d{3}(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'’ ]\d{3})+(,\d*)?"),
}


def as_cells(texts: Iterable[str]) -> Cells:
    """Cells from Python strings, of which JSON can make some that are not valid Unicode."""
    return pa.array([text.encode(errors="replace") for text in texts], pa.string())


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number in any spelling."""
    return _NUMBER_LIKE.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells show, or None: 1,234 and 1.234 could each be a thousand."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if match := _ONE_MARK.fullmatch(cell):
            whole, mark, fraction, exponent = match.groups()
            votes[mark] += bool(exponent) or len(fraction) != 3 or not 0 < len(whole) < 4 or whole[0] == "0"
        elif "." in cell and "," in cell and looks_numeric(cell):
            votes["." if cell.rfind(".") > cell.rfind(",") else ","] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_numbers(cells: Cells, decimal: str = ".") -> Parsed:
    """Read a column. Only the cells that are not plain numbers cost a step in Python."""
    unreadable = np.zeros(len(cells), dtype=bool)
    if not pa.types.is_string(cells.type):
        return _floats(cells), unreadable
    plain = cells
    if decimal == ",":
        # A point is a thousands mark here, so it must not pass as a plain number.
        plain = pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
    try:
        # A failing cast is slow, so try a few cells first.
        _floats(plain.slice(0, 64))
        return _floats(plain), unreadable
    except pa.ArrowInvalid:
        plain = pc.utf8_trim_whitespace(pc.replace_substring(plain, "−", "-"))
    is_plain = pc.fill_null(pc.match_substring_regex(plain, _PLAIN), False)
    values = _floats(pc.if_else(is_plain, plain, None)).copy()
    odd = np.flatnonzero(~is_plain.to_numpy(zero_copy_only=False))
    spellings = pc.dictionary_encode(pc.fill_null(cells.take(odd), ""))
    readings = [_read_odd(cell, decimal) for cell in spellings.dictionary.to_pylist()]
    which = spellings.indices.to_numpy()
    values[odd] = np.array(readings, dtype=np.float64)[which]
    unreadable[odd] = np.array([reading is None for reading in readings], dtype=bool)[which]
    return values, unreadable


class UnreadableRows:
    """Counts the rows with unreadable cells: a few are a warning, many are a damaged file."""

    def __init__(self, origin: str) -> None:
        self._origin, self.rows, self._bad_rows, self._example = origin, 0, 0, ""

    def parse(self, names: Sequence[str], block: Sequence[Cells], parsers: Iterable[Parser]) -> list[Rows]:
        """The values of one block of columns."""
        parsed = [parse(cells) for parse, cells in zip(parsers, block, strict=False)]
        bad = np.column_stack([mask for _, mask in parsed])
        if not self._example and bad.any():
            row, column = np.argwhere(bad)[0].tolist()
            cell = str(block[column][row].as_py())[:40]
            self._example = f"data row {self.rows + row + 1:,} has {cell!r} for {names[column][:60]!r}"
        self.rows += len(bad)
        self._bad_rows += int(bad.any(axis=1).sum())
        if self.rows > 100_000:
            self._refuse_if_many()
        return [values for values, _ in parsed]

    def report(self, raw: RawRecording) -> None:
        """Warn or refuse, after the last block."""
        self._refuse_if_many()
        if self._bad_rows:
            raw.warn("unreadable_rows", f"{self._describe()} Those values were left out.")

    def _refuse_if_many(self) -> None:
        if self._bad_rows > MAX_UNREADABLE_SHARE * self.rows:
            raise InputError(f"{self._describe()} Use the app's original export.", code="damaged_file")

    def _describe(self) -> str:
        return f"{self._bad_rows:,} of {self.rows:,} rows of {self._origin} cannot be read: {self._example}."


def _floats(cells: Cells) -> Rows:
    return pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _read_odd(cell: str, decimal: str) -> float | None:
    text = (
        unicodedata.normalize("NFKC", cell)
        .strip()
        .lstrip("'")
        .rstrip(";")
        .replace("−", "-")
        .replace("–", "-")
    )
    if text.lower() in MISSING:
        return np.nan
    text = _SECONDS_MARK.sub("", text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-\d{decimal}]", "", text)
    try:
        return None if "_" in text else float(text.replace(",", ".").replace("∞", "inf"))
    except ValueError:
        return None
