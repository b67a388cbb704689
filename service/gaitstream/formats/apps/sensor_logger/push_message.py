"""One request of Sensor Logger's HTTP push, checked and reduced to motion, light and air pressure."""

import math
from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import orjson

from gaitstream.errors import InputError, LimitError
from gaitstream.formats.apps.sensor_logger import BAROMETER, STREAMS
from gaitstream.samples import Rows

MAX_ENTRIES = 200_000
MAX_ID_CHARS = 200

_MIN_TIME_NS = 10**17  # 1973; a smaller time is in another unit


class PushMessage(NamedTuple):
    """One request, without anything but motion, light and air pressure.

    Attributes:
        streams: Rows by the app's name for the stream, with times in seconds since 1970.
        from_android: Whether it has a field that only Android sends.
    """

    session_id: str
    device_id: str | None
    message_id: int
    streams: dict[str, Rows]
    from_android: bool = False
    is_test: bool = False


def decode_push(document: Any) -> PushMessage:
    """Check a request's body, given as bytes or as parsed JSON.

    Raises:
        InputError: It is not a message of the app; the error names the field.
        LimitError: It has too many entries.
    """
    if isinstance(document, bytes | str):
        try:
            document = orjson.loads(document)
        except orjson.JSONDecodeError as error:
            raise _invalid("The body", f"JSON ({error})") from None
    payload = document.get("payload") if isinstance(document, dict) else None
    if not isinstance(payload, list):
        raise _invalid("'payload'", "a list of readings")
    if payload and isinstance(payload[0], dict) and payload[0].get("name") == "test":
        return PushMessage("", None, 0, {}, is_test=True)
    if len(payload) > MAX_ENTRIES:
        raise LimitError(f"'payload' has more than {MAX_ENTRIES:,} readings. Shorten the app's batch period.")
    session_id, device_id, message_id = map(document.get, ("sessionId", "deviceId", "messageId"))
    for name, value in (
        ("sessionId", session_id),
        ("deviceId", "-" if device_id in (None, "") else device_id),
    ):
        if not (isinstance(value, str) and 0 < len(value) <= MAX_ID_CHARS and value.isprintable()):
            raise _invalid(f"'{name}'", f"a text of 1 to {MAX_ID_CHARS} characters")
    if type(message_id) is not int or not 0 <= message_id < 2**53:
        raise _invalid("'messageId'", "a whole number from 0")

    rows, from_android = defaultdict(list), False
    for i, entry in enumerate(payload):
        if not isinstance(entry, dict) or not isinstance(entry.get("name"), str):
            raise _invalid(f"'payload[{i}]'", "an object with a 'name'")
        if (name := entry["name"].lower()) in STREAMS:
            rows[name].append(_row(i, entry, ("lux",) if name == "light" else ("x", "y", "z")))
            from_android |= "accuracy" in entry or name in ("totalacceleration", "light")
        elif name == BAROMETER:
            with suppress(InputError):  # a bad reading must not stop the steps
                row = _row(i, entry, ("pressure",))
                rows[name].append(row)
    streams = {name: in_time_order(np.array(values, dtype=np.float64)) for name, values in rows.items()}
    return PushMessage(session_id, device_id or None, message_id, streams, from_android)


def _row(i: int, entry: dict[str, Any], fields: tuple[str, ...]) -> list[float]:
    time_ns, values = entry.get("time"), entry.get("values")
    if not isinstance(time_ns, int | float) or not _MIN_TIME_NS < time_ns < 2**64:
        raise _invalid(f"'payload[{i}].time'", "nanoseconds since 1970")
    # Dividing while still an integer rounds only once.
    row = [time_ns / 10**9]
    for field in fields:
        value: Any = values.get(field, "") if isinstance(values, dict) else ""
        # The name of the light stream's field is not documented, so another one must not stop the steps.
        if value is None or (field == "lux" and value == ""):
            value = math.nan
        elif type(value) not in (int, float) or abs(value) > 1e100:
            raise _invalid(f"'payload[{i}].values.{field}'", "a number")
        row.append(value)
    return row


def in_time_order(rows: Rows) -> Rows:
    """Rows sorted by time; equal times keep their order."""
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _invalid(field: str, wanted: str) -> InputError:
    return InputError(f"{field} must be {wanted}, as in Sensor Logger's HTTP push.", code="invalid_push")
