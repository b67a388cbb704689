"""Sensor Logger's HTTP push: decoding its messages and putting them in order. No I/O.

The app posts a batch about once a second. Requests overtake each other and may be repeated, gravity comes as
a stream of its own, and nothing in a message names the platform, on which the sign of acceleration depends.
"""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np
import orjson

from gaitstream.errors import StateError
from gaitstream.events import Notice
from gaitstream.formats.apps.sensor_logger import BAROMETER, best_streams
from gaitstream.formats.apps.sensor_logger.push_message import PushMessage, decode_push, in_time_order
from gaitstream.formats.gravity import MAX_GRAVITY_AGE_S, add_gravity, assume_platform
from gaitstream.formats.options import PLATFORM_SIGNS, ReadOptions
from gaitstream.samples import GRAVITY_MPS2, Rows, Samples

__all__ = ["PushMessage", "PushStream", "decode_push"]

MAX_HELD_MESSAGES = 60
"""A phone gives up a request after a minute, so one that is later than this will not come."""
MAX_HELD_ROWS = 50_000
STATE_VERSION = 1

# A sensor that starts late must still get the chance to be chosen.
_CHOOSE_AFTER_S = 2.0
_REMEMBERED_SKIPS = 32


class PushStream:
    """One recording's messages, in whatever order they arrive, as samples in time order.

    Attributes:
        warnings: What was assumed or lost, once for each code.
    """

    def __init__(self, platform: str | None = None) -> None:
        """`platform` is "android" or "ios": whose sign acceleration has. None works it out from the data."""
        self.warnings: list[Notice] = []
        self._platform = ReadOptions(platform=platform).platform
        self._from_android = False
        self._next_id = 0
        self._early: dict[int, dict[str, Rows]] = {}
        self._skipped: list[list[int]] = []
        self._source: str | None = None
        self._gyro: str | None = None
        self._scale = 1.0
        self._pending: dict[str, Rows] = {}
        self._gravity: Rows = np.empty((0, 4))

    @property
    def waiting(self) -> bool:
        """Whether `flush` would release anything."""
        return bool(self._early or self._pending)

    def add(self, message: PushMessage) -> list[Samples]:
        """Take a message and give what is now in order. A repeated message gives nothing."""
        if message.is_test or message.message_id in self._early:
            return []
        if message.message_id < self._next_id:
            if any(first <= message.message_id < end for first, end in self._skipped):
                self._warn(
                    "push_late", "Messages came after those behind them were analysed, and were left out."
                )
            return []
        self._from_android |= message.from_android
        self._early[message.message_id] = dict(message.streams)
        return self._release(everything=False)

    def flush(self, *, await_missing: bool = False) -> list[Samples]:
        """Stop waiting and give all that is held. More messages may be added afterwards.

        With `await_missing`, nothing is given while a message is missing.
        """
        if await_missing and self._early:
            return []
        return self._release(everything=True) + self._convert({}, last=True)

    def state(self) -> dict[str, Any]:
        """The whole state, as JSON values."""
        return {
            "version": STATE_VERSION,
            "warnings": list(self.warnings),
            "platform": self._platform,
            "from_android": self._from_android,
            "next_id": self._next_id,
            "early": [[number, _to_lists(streams)] for number, streams in self._early.items()],
            "skipped": list(self._skipped),
            "source": self._source,
            "gyro": self._gyro,
            "scale": self._scale,
            "pending": _to_lists(self._pending),
            "gravity": self._gravity.tolist(),
        }

    @classmethod
    def from_state(cls, state: Any) -> PushStream:
        """Carry on from `state`."""
        try:
            if state["version"] != STATE_VERSION:
                raise StateError(
                    f"The push state has version {state['version']}; upgrade gaitstream to read it."
                )
            stream = cls(state["platform"])
            stream.warnings, stream._skipped = list(state["warnings"]), list(state["skipped"])
            stream._from_android, stream._next_id = bool(state["from_android"]), int(state["next_id"])
            stream._early = {int(number): _from_lists(streams) for number, streams in state["early"]}
            stream._source, stream._gyro, stream._scale = (
                state["source"],
                state["gyro"],
                float(state["scale"]),
            )
            stream._pending = _from_lists(state["pending"])
            stream._gravity = np.array(state["gravity"], dtype=np.float64).reshape(-1, 4)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise StateError(f"The push state is damaged ({error!r}).") from error
        return stream

    def save(self) -> bytes:
        """`state`, packed."""
        return zlib.compress(orjson.dumps(self.state()), 1)

    @classmethod
    def restore(cls, saved: bytes) -> PushStream:
        """Carry on from `save`."""
        try:
            return cls.from_state(orjson.loads(zlib.decompress(saved)))
        except (zlib.error, orjson.JSONDecodeError) as error:
            raise StateError(f"The push state is damaged ({error}).") from error

    def _release(self, *, everything: bool) -> list[Samples]:
        released = []
        while self._early:
            first = min(self._early)
            if first > self._next_id:
                held_rows = sum(map(_count, self._early.values()))
                if not (everything or len(self._early) > MAX_HELD_MESSAGES or held_rows > MAX_HELD_ROWS):
                    break
                self._skipped = [*self._skipped[1 - _REMEMBERED_SKIPS :], [self._next_id, first]]
                self._warn(
                    "push_missing",
                    "Some of the app's messages did not arrive in time; their steps are missing.",
                )
            self._next_id = first + 1
            released += self._convert(self._early.pop(first), last=False)
        return released

    def _convert(self, streams: dict[str, Rows], *, last: bool) -> list[Samples]:
        for name, rows in self._pending.items():
            streams[name] = in_time_order(np.concatenate([rows, streams.get(name, rows[:0])]))
        self._pending = {}
        if self._source is None and not self._choose(streams, last=last):
            return []
        acc = streams.get(
            "accelerometer" if self._source == "gravity" else str(self._source), np.empty((0, 4))
        )
        if self._source == "gravity":
            acc = self._with_gravity(acc, streams.get("gravity", acc[:0]), last=last)
        self._gyro = self._gyro or next((name for name in best_streams(streams) if "gyro" in name), None)
        others = {
            sensor: streams[name]
            for sensor, name in (("gyro", self._gyro), ("light", "light"), ("pressure", BAROMETER))
            if name in streams
        }
        with np.errstate(over="ignore"):
            samples = Samples(acc=acc * [1.0, *[self._scale] * 3], **others)
        return [samples] if any(map(len, samples.sensors)) else []

    def _choose(self, streams: dict[str, Rows], *, last: bool) -> bool:
        """Settle the stream of acceleration and its sign for the whole recording, or wait for more."""
        chosen = [name for name in best_streams(streams) if "acc" in name or name == "gravity"]
        # A barometer's first reading can be stale, which would cut the wait short.
        spans_s = [rows[-1, 0] - rows[0, 0] for name, rows in streams.items() if name != BAROMETER]
        span_s = max(spans_s, default=0.0)
        best = "totalacceleration" in chosen or "gravity" in chosen
        if not (best or last or span_s >= _CHOOSE_AFTER_S or _count(streams) > MAX_HELD_ROWS):
            self._pending = streams if spans_s else {}
            return False
        if not chosen:
            if span_s >= _CHOOSE_AFTER_S:
                self._warn(
                    "no_acceleration", "The app sends no acceleration. Turn on Accelerometer and Gravity."
                )
            return False
        self._source = chosen[-1]
        platform = self._platform or ("android" if self._from_android else None)
        if (raw := streams.get("accelerometeruncalibrated")) is not None:
            in_g = np.median(np.abs(raw[:, 1:]).max(axis=1)) < 3.0
            platform = platform or ("ios" if in_g else "android")
            if in_g and self._source == "accelerometeruncalibrated":
                self._scale = GRAVITY_MPS2
        if platform is None and self._source == "gravity":
            platform = assume_platform(streams["gravity"], self._warn)
        self._scale *= PLATFORM_SIGNS[platform or "android"]
        return True

    def _with_gravity(self, linear: Rows, gravity: Rows, *, last: bool) -> Rows:
        """A batch can end between a row and its gravity, so the rows without one wait for the next batch."""
        gravity = np.concatenate([self._gravity, gravity[np.isfinite(gravity).all(axis=1)]])
        self._gravity = gravity[gravity[:, 0] >= gravity[-1:, 0].sum() - MAX_GRAVITY_AGE_S][-500:]
        if len(linear) and not last:
            paired_s = max(gravity[:, 0].max(initial=-np.inf), linear[-1, 0] - MAX_GRAVITY_AGE_S)
            count = max(int(np.searchsorted(linear[:, 0], paired_s, side="right")), len(linear) - 500)
            if count < len(linear):
                linear, self._pending = linear[:count], {"accelerometer": linear[count:]}
        return add_gravity(linear, gravity)

    def _warn(self, code: str, message: str) -> None:
        if all(warning["code"] != code for warning in self.warnings):
            self.warnings.append({"code": code, "message": message})


def _count(streams: dict[str, Rows]) -> int:
    return sum(map(len, streams.values()))


def _to_lists(streams: dict[str, Rows]) -> dict[str, Any]:
    return {
        name: np.where(np.isfinite(rows), rows.astype(object), np.array(None)).tolist()
        for name, rows in streams.items()
    }


def _from_lists(streams: dict[str, Any]) -> dict[str, Rows]:
    return {name: np.array(rows, dtype=np.float64) for name, rows in streams.items()}
