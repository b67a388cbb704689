"""What the lines above a table's header say: its rate, its unit, and when it began."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

_ACC_UNITS = {"actigraph": "g", "geneactiv": "g"}
"""Of the loggers that name themselves in the title, and their unit nowhere."""
_NUMBER = r"(\d{1,4}(?:[.,]\d{1,6})?)(?![\d.])"
_RATE = re.compile(
    rf"(?:(?:sampl[a-z]*|update|output|data|measurement)[ _]?(?:rate|freq[a-z]*)|\bodr|\bfs)"
    rf"[^\w\n]{{0,9}}(?:hz[^\w\n]{{0,9}})?{_NUMBER}(?! ?(?:ms|us|khz))"
)
_ANY_HERTZ = re.compile(rf"^(?:(?!filter|cut|band|pass|mains).)*?(?<![\d.]){_NUMBER} ?hz\b", re.MULTILINE)
_DATE_FORMAT = re.compile(r"date format ([dmy]+)\W([dmy]+)\W([dmy]+)")
_START = re.compile(r"start time (\d\d?):(\d\d):(\d\d)\W+start date (\d{1,4})\W(\d\d?)\W(\d{1,4})")


class Title(NamedTuple):
    """Each is None unless it is stated.

    Attributes:
        date_order: such as "dmy".
        start_s: of the first row, in local time that is counted as if in UTC.
    """

    rate_hz: float | None
    acc_unit: str | None
    date_order: str | None
    start_s: float | None


def read_title(rows: list[list[str]]) -> Title:
    text = "\n".join(",".join(row)[:300] for row in rows).lower()
    rates = {float(rate.replace(",", ".")) for rate in _RATE.findall(text) or _ANY_HERTZ.findall(text)}
    order = (stated := _DATE_FORMAT.search(text)) and "".join(part[0] for part in stated.groups())
    start_s = None
    if order and (start := _START.search(text)):
        hour, minute, second, *day = map(int, start.groups())
        date = dict(zip(order, day, strict=True))
        with suppress(KeyError, ValueError):
            year = date["y"] + 2000 * (date["y"] < 100)
            start_s = datetime(year, date["m"], date["d"], hour, minute, second, tzinfo=UTC).timestamp()
    return Title(
        rate_hz=rate_hz if len(rates) == 1 and (rate_hz := rates.pop()) >= 1 else None,
        acc_unit=next((unit for logger, unit in _ACC_UNITS.items() if logger in text), None),
        date_order=order,
        start_s=start_s,
    )
