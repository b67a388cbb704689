"""Sensor rows, each with its own time, in Android's axes and units."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gaitstream.errors import InputError

Rows = NDArray[np.float64]

GRAVITY_MPS2 = 9.80665
AIR_RANGE_HPA = (300.0, 1100.0)
"""What phones' barometers measure: from above the highest summit to below the lowest shore."""
ROW_SHAPES = {
    "acc": "[t, x, y, z]",
    "gyro": "[t, x, y, z]",
    "light": "[t, lux]",
    "proximity": "[t, cm]",
    "pressure": "[t, hPa]",
}
ROW_WIDTHS = {"acc": 4, "gyro": 4, "light": 2, "proximity": 2, "pressure": 2}
SENSORS = tuple(ROW_WIDTHS)
_WIDTHS = [(width,) for width in ROW_WIDTHS.values()]
_RESET_S, _RESET_ROWS = 60.0, 10
_FLOAT = np.dtype(np.float64)
_NO_MOTION, _NO_READINGS = np.empty((0, 4)), np.empty((0, 2))


class _FourSensors(NamedTuple):
    acc: Rows = _NO_MOTION
    gyro: Rows = _NO_MOTION
    light: Rows = _NO_READINGS
    proximity: Rows = _NO_READINGS


class Samples(_FourSensors):
    """Rows of five sensors as C-contiguous float64 arrays; column 0 is seconds on the phone's clock.

    As a tuple it has the first four, because programs unpack it. `Samples(*samples)` therefore leaves the
    pressure out, and `Samples(*samples.sensors)` keeps it.

    Attributes:
        acc: (n, 4), m/s² with gravity.
        gyro: (n, 4), rad/s.
        light: (n, 2), lux.
        proximity: (n, 2), cm.
        pressure: (n, 2), hPa of air pressure.
    """

    pressure: Rows = _NO_READINGS

    def __new__(
        cls,
        acc: Rows = _NO_MOTION,
        gyro: Rows = _NO_MOTION,
        light: Rows = _NO_READINGS,
        proximity: Rows = _NO_READINGS,
        pressure: Rows = _NO_READINGS,
    ) -> Self:
        """A sensor that is left out has no rows."""
        samples = tuple.__new__(cls, (acc, gyro, light, proximity))
        if pressure is not _NO_READINGS:  # most frames are spared an instance dictionary
            samples.pressure = pressure
        return samples

    def _replace(self, /, **sensors: Rows) -> Self:
        pressure = sensors.pop("pressure", self.pressure)
        samples = super()._replace(**sensors)
        samples.pressure = pressure
        return samples

    __replace__ = _replace

    @property
    def sensors(self) -> tuple[Rows, ...]:
        """The rows of all five sensors, in the order of `SENSORS`."""
        return (*self, self.pressure)

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any]) -> Samples:
        """Check and convert the samples JSON. Other keys are ignored; a null value is an unknown one.

        Beside `acc`, a `pressure` of another shape is ignored too: apps have been free to send one.
        """
        sensors = [_as_rows(sensor, mapping.get(sensor)) for sensor in cls._fields]
        if "pressure" in mapping:
            try:
                sensors.append(_as_rows("pressure", mapping["pressure"]))
            except InputError:
                if "acc" not in mapping:
                    raise
        return cls(*sensors)

    @classmethod
    def checked(cls, samples: Samples | Mapping[str, Any]) -> Samples:
        """Samples that a kernel can read safely, from the samples JSON or from arrays of any layout."""
        if not isinstance(samples, Samples):
            if not isinstance(samples, Mapping):
                raise InputError(
                    'Samples must look like {"acc": [[t, x, y, z], ...]}.', code="invalid_samples"
                )
            return cls.from_mapping(samples)
        present = samples if samples.pressure is _NO_READINGS else samples.sensors
        for rows, width in zip(present, _WIDTHS, strict=False):
            if not (
                type(rows) is np.ndarray
                and rows.dtype == _FLOAT
                and rows.shape[1:] == width
                and rows.flags.carray
            ):
                return cls(*map(_as_rows, SENSORS, samples.sensors))
        return samples

    @classmethod
    def concatenate(cls, parts: Iterable[Samples]) -> Samples:
        """Join consecutive parts of one recording."""
        # A part may be a plain tuple of four.
        sensors = ((part if isinstance(part, Samples) else cls._make(part)).sensors for part in parts)
        return cls(*(np.concatenate(rows) for rows in zip(cls().sensors, *sensors, strict=True)))

    def to_mapping(self) -> dict[str, list[list[float]]]:
        """The samples JSON, without the sensors that have no rows."""
        return {name: rows.tolist() for name, rows in zip(SENSORS, self.sensors, strict=True) if len(rows)}

    def frames(self, frame_s: float) -> Iterator[Samples]:
        """Cut into frames of `frame_s` seconds. Every row is kept, in order; a gap makes no empty frames."""
        sensors = self.sensors
        clocks = [_steady_clock(rows[:, 0]) for rows in sensors]
        start_s = min((clock[0] for clock in clocks if len(clock)), default=0.0)
        numbers = [np.floor((clock - start_s) / frame_s) for clock in clocks]
        used = np.unique(np.concatenate(numbers))
        edges = [[0, *np.searchsorted(number, used, side="right").tolist()] for number in numbers]
        for i in range(len(used)):
            yield Samples(*(rows[edge[i] : edge[i + 1]] for rows, edge in zip(sensors, edges, strict=True)))


class CheckedSamples(Samples):
    """From a reader that has settled their units from a whole recording. The engine believes it."""


def _as_rows(sensor: str, value: Any) -> Rows:
    width = ROW_WIDTHS[sensor]
    try:
        rows = np.require([] if value is None else value, np.float64, ["C", "A", "W", "E"])
        if rows.shape == (0,):
            return rows.reshape(0, width)
        if rows.ndim == 2 and rows.shape[1] == width:
            return rows
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"'{sensor}' must be a list of rows of {width} numbers, each {ROW_SHAPES[sensor]}.",
        code="invalid_samples",
    )


def _steady_clock(times_s: Rows) -> Rows:
    """Times that never go back, for cutting. A broken stamp travels with its neighbours."""
    usable = np.abs(times_s) < 1e15
    if not usable.any():
        return np.zeros(len(times_s))
    clock = np.where(usable, times_s, -np.inf)
    # After the phone's clock is reset, later rows are cut as if it had gone on, in frames of their own.
    resets_s = np.zeros(len(clock))
    for row in np.flatnonzero(np.diff(np.where(usable, times_s, np.nan)) < -_RESET_S) + 1:
        before, after = clock[max(row - _RESET_ROWS, 0) : row], clock[row : row + _RESET_ROWS]
        if len(before) == _RESET_ROWS and after.max() < before.min() - _RESET_S:
            resets_s[row] = np.round(clock[row - 1] - clock[row]) + _RESET_S
    clock += np.cumsum(resets_s)
    # One stamp far in the future would otherwise pull all later rows into its frame.
    clock[:-1][(clock[:-1] > clock[1:] + 1.0) & usable[1:]] = -np.inf
    clock = np.maximum.accumulate(clock)
    return np.maximum(clock, clock[np.isfinite(clock)][0])
