"""Seconds from cells that hold dates and times of day."""

import re
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gaitstream.formats.raw import RawRecording
from gaitstream.formats.tables.cells import MISSING, Cells, Parsed
from gaitstream.samples import Rows

DAY_S = 86_400.0

# The hour is the first number before a colon. Some apps put a third colon before the milliseconds.
_STAMP = (
    r"^\s*(?P<date>[^:]*[^:0-9])?(?P<first>[0-9]{1,2}):(?P<second>[0-9]{1,2})(?::(?P<third>[0-9]{1,2}))?"
    r"(?:(?P<mark>[.,:])(?P<fraction>[0-9]{0,12}))?\s*(?P<half>[AaPp]\.?[Mm]\.?)?"
    r"\s*(?P<zone>(?:Z|z|[A-Z]{3,5})?\s*(?:[-+][0-9]{1,2}(?::?[0-9]{2})?)?)"
    r"\s*(?:\[[\w/+:-]+\]|\([\w ]+\)|[A-Z][a-z]+/[\w/+-]+)?\s*$"  # the zone's name
)
# As in ISO 8601's basic form and in file names: 20240314T100000.25, 2024-03-14_10-00-00-250.
_NO_COLONS = (
    r"^([0-9]{4}-?[0-9]{2}-?[0-9]{2})[T_ -]([0-9]{2})[-.]?([0-9]{2})[-.]?([0-9]{2})(?:[-.,_]([0-9]+))?"
)
_NO_COLONS_PATTERN = re.compile(_NO_COLONS)
_STAMP_PATTERN = re.compile(_STAMP)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = date(1970, 1, 1)


def looks_like_timestamp(cell: str) -> bool:
    """Whether a cell is a time of day, with or without a date."""
    return (_STAMP_PATTERN if ":" in cell else _NO_COLONS_PATTERN).match(cell) is not None


class TimestampParser:
    """Reads one column, block after block.

    Attributes:
        clock: "utc" for stamps with a zone; "local" for dates without one, which are counted as if in UTC;
            "relative" for seconds since the first day's midnight.
        ambiguous_date: A first date such as 01/02/2024. Its recording is read on the relative clock.
    """

    def __init__(self, date_order: str | None = None) -> None:
        """`date_order` is such as "dmy", if the file states it."""
        self._date_order = date_order
        self.clock = "relative"
        self.ambiguous_date: str | None = None
        self._first_days: dict[str, int] = {}
        self._last_s = np.nan

    def __call__(self, cells: Cells) -> Parsed:
        for zone, clock in ((None, "local"), ("UTC", "utc")):
            try:
                pc.cast(cells.slice(0, 8), pa.timestamp("ns", zone))
                stamps = pc.cast(pc.cast(cells, pa.timestamp("ns", zone)), pa.int64())
            except pa.ArrowInvalid:
                continue
            self.clock = clock
            return _seconds(stamps.to_numpy(zero_copy_only=False)), np.zeros(len(cells), dtype=bool)
        seconds = self._any_spelling(cells)
        blank = pc.is_in(pc.utf8_lower(pc.utf8_trim_whitespace(cells)), pa.array([*MISSING, None]))
        return seconds, np.isnan(seconds) & ~blank.to_numpy(zero_copy_only=False)

    def report(self, raw: RawRecording) -> None:
        """Pass on what the column has shown, after the last block."""
        raw.clock = self.clock
        if self.ambiguous_date:
            raw.warn(
                "ambiguous_date",
                f"The date {self.ambiguous_date} could have the day or the month first, so times count "
                "from that day's midnight. Nothing else depends on it. Write it as YYYY-MM-DD to keep the "
                "date.",
            )

    def _any_spelling(self, cells: Cells) -> Rows:
        if any(_NO_COLONS_PATTERN.match(cell or "") for cell in cells.slice(0, 8).to_pylist()):
            cells = pc.replace_substring_regex(cells, _NO_COLONS, r"\1 \2:\3:\4.\5")
        found = pc.extract_regex(cells, _STAMP)
        parts = {
            field.name: pc.fill_null(part, "")
            for field, part in zip(found.type, found.flatten(), strict=True)
        }
        first, second, third, fraction = (
            _digits(parts[name]) for name in ("first", "second", "third", "fraction")
        )
        places = pc.utf8_length(parts["fraction"]).to_numpy()
        places = np.where(_equal(parts["mark"], ":"), np.maximum(places, 3), places)
        half = pc.utf8_lower(pc.utf8_slice_codeunits(parts["half"], 0, 1))
        hour = np.where(_equal(half, ""), first, first % 12 + 12 * _equal(half, "p"))
        dated = ~_equal(parts["date"], "")
        # A spreadsheet shows a time with a fraction as mm:ss.0.
        no_hour = np.isnan(third) & ~dated
        seconds = np.where(no_hour, first * 60 + second, hour * 3600 + second * 60 + np.nan_to_num(third))
        seconds = seconds + np.nan_to_num(fraction) / 10.0**places
        if not dated[np.isfinite(seconds)].any():
            return self._unwrap(seconds, 3600.0 if no_hour[np.isfinite(seconds)].all() else DAY_S)
        dates, zones = pc.dictionary_encode(parts["date"]), pc.dictionary_encode(parts["zone"])
        days = np.array([self._day(text) for text in dates.dictionary.to_pylist()])
        offsets_s = np.array([_offset_s(text) for text in zones.dictionary.to_pylist()])
        if self.ambiguous_date is None and "elapsed" not in self._first_days:
            # A name such as CST stands for several zones, so it counts as none.
            known = any(re.search(r"^(Z|z|UTC|GMT)\b|\d", zone) for zone in zones.dictionary.to_pylist())
            self.clock = "utc" if known else "local"
        return days[dates.indices.to_numpy()] * DAY_S - offsets_s[zones.indices.to_numpy()] + seconds

    def _unwrap(self, seconds: Rows, period_s: float) -> Rows:
        """Carry on past midnight, or past the full hour."""
        known = np.flatnonzero(np.isfinite(seconds))
        if len(known):
            previous_s = seconds[known[0]] if np.isnan(self._last_s) else self._last_s
            steps_s = np.diff(seconds[known], prepend=previous_s % period_s)
            turns = np.cumsum((steps_s < -0.5 * period_s).astype(int) - (steps_s > 0.99 * period_s))
            seconds[known] += (turns + previous_s // period_s) * period_s
            self._last_s = seconds[known[-1]]
        return seconds

    def _day(self, text: str) -> float:
        days = _readings(text)
        days = {order: day for order, day in days.items() if order == self._date_order} or days
        if not self._first_days:
            self._first_days = days
            if len(set(days.values())) > 1:
                self.ambiguous_date = text.strip(" ,T_")
        # Of two readings, the right one keeps the recording's days together.
        orders = [order for order in days if order in self._first_days]
        if not orders:
            return np.nan
        order = min(orders, key=lambda order: abs(days[order] - self._first_days[order]))
        return days[order] - (self._first_days[order] if self.ambiguous_date else 0)


def _readings(text: str) -> dict[str, int]:
    """Days since 1970, for each order of day, month and year in which `text` is a date."""
    numbers = re.findall(r"[0-9]+", text)
    if re.fullmatch(r"[0-9]{1,4} days?,? *", text):  # how Python and pandas write a duration
        return {"elapsed": int(numbers[0])}
    month = next((i + 1 for i, name in enumerate(_MONTHS) if name in text.lower()), None)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if month and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        numbers = [year.rjust(4, "0"), str(month), day]
    if len(numbers) != 3 or max(map(len, numbers)) > 4:
        return {}
    a, b, c = map(int, numbers)
    if len(numbers[0]) == 4:
        orders = {"ymd": (a, b, c)}
    else:
        orders = {"dmy": (c, b, a)} if "." in text else {"dmy": (c, b, a), "mdy": (c, a, b)}
    days = {}
    for order, (y, m, d) in orders.items():
        try:
            days[order] = (date(y + 2000 if y < 100 else y, m, d) - _EPOCH).days
        except ValueError:
            continue
    return days


def _offset_s(zone: str) -> float:
    match = re.search(r"([-+])([0-9]{1,2}?):?([0-9]{2})?$", zone.strip())
    if match is None:
        return 0.0
    return (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)


def _seconds(nanoseconds: Rows) -> Rows:
    return nanoseconds // 10**9 + nanoseconds % 10**9 / 1e9


def _digits(part: Cells) -> Rows:
    return pc.cast(pc.if_else(pc.equal(part, ""), None, part), pa.float64()).to_numpy(zero_copy_only=False)


def _equal(part: Cells, text: str) -> np.ndarray:
    return pc.equal(part, text).to_numpy(zero_copy_only=False)
