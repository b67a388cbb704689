"""What the user may say about a file when the file does not."""

import math
from dataclasses import dataclass

from gaitstream.errors import InputError
from gaitstream.formats.limits import MAX_UNPACKED_BYTES
from gaitstream.samples import GRAVITY_MPS2

TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "100us": 1e4, "us": 1e6, "100ns": 1e7, "ns": 1e9}
ACC_TO_MPS2 = {"m/s2": 1.0, "g": GRAVITY_MPS2, "mg": GRAVITY_MPS2 / 1000}
GYRO_TO_RADPS = {"rad/s": 1.0, "deg/s": math.pi / 180}
PRESSURE_TO_HPA = {
    **{"hPa": 1.0, "mbar": 1.0, "Pa": 0.01, "kPa": 10.0, "bar": 1000.0, "atm": 1013.25},
    **{"mmHg": 1.333224, "inHg": 33.86389, "psi": 68.94757},
}
PLATFORM_SIGNS = {"android": 1.0, "ios": -1.0}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides for what is otherwise read from the file. A column is its name or its number from 1.

    Attributes:
        time_column: The column of times.
        acc_columns: The x, y and z columns of acceleration, joined by commas.
        gyro_columns: The x, y and z columns of the gyroscope, joined by commas.
        light_column: The column of light in lux.
        proximity_column: The column of proximity in cm.
        pressure_column: The column of air pressure.
        time_unit: "s", "ms", "100us", "us", "100ns" or "ns".
        acc_unit: "m/s2", "g" or "mg".
        gyro_unit: "rad/s" or "deg/s".
        acc_scale, gyro_scale: What raw counts are multiplied by, to be in those units.
        pressure_unit: "hPa", "mbar", "Pa", "kPa", "bar", "atm", "mmHg", "inHg" or "psi".
        rate_hz: Take the rows to be evenly spaced at this rate, and ignore the file's times.
        platform: "android" if a phone lying face up reads a positive z, "ios" if a negative one.
        file_name: The name to go by, for a file that was saved under a temporary one.
        max_unpacked_bytes: The most that a zip or gzip file may unpack to.
    """

    time_column: str | None = None
    acc_columns: str | None = None
    gyro_columns: str | None = None
    light_column: str | None = None
    proximity_column: str | None = None
    pressure_column: str | None = None
    time_unit: str | None = None
    acc_unit: str | None = None
    gyro_unit: str | None = None
    acc_scale: float | None = None
    gyro_scale: float | None = None
    pressure_unit: str | None = None
    rate_hz: float | None = None
    platform: str | None = None
    file_name: str | None = None
    max_unpacked_bytes: int = MAX_UNPACKED_BYTES

    def __post_init__(self) -> None:
        for name, choices in (
            ("time_unit", TICKS_PER_SECOND),
            ("acc_unit", ACC_TO_MPS2),
            ("gyro_unit", GYRO_TO_RADPS),
            ("pressure_unit", PRESSURE_TO_HPA),
            ("platform", PLATFORM_SIGNS),
        ):
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise _invalid(name, f"one of {', '.join(choices)}", value)
        for name in ("acc_columns", "gyro_columns"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, str) and len(set(value.split(","))) == 3):
                raise _invalid(name, "three different columns joined by commas, like x,y,z", value)
        for name in ("acc_scale", "gyro_scale"):
            if (value := getattr(self, name)) is not None and not 1e-12 <= value <= 1e12:
                raise _invalid(name, "a number above 0, like 0.002394", value)
        if self.rate_hz is not None and not 1 <= self.rate_hz <= 10_000:
            raise _invalid("rate_hz", "between 1 and 10000", self.rate_hz)

    @property
    def names_columns(self) -> bool:
        """Whether the user chose any column but the pressure's, which turns off the recognition of apps."""
        return any(
            (self.time_column, self.acc_columns, self.gyro_columns, self.light_column, self.proximity_column)
        )


def option(name: str) -> str:
    """An option as messages spell it: for Python and HTTP, then for the command line."""
    return f"{name} (--{name.removesuffix('_hz').replace('_', '-')})"


def _invalid(name: str, wanted: str, value: object) -> InputError:
    return InputError(f"{option(name)} must be {wanted}, not {value!r}.", code="invalid_option")
