"""What a reader fills in: each sensor's rows as the file has them, and what the file says about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gaitstream.errors import InputError
from gaitstream.events import Notice
from gaitstream.formats.options import ReadOptions
from gaitstream.formats.spool import RowSpool

MOTION = {"acc": "m/s2", "linear": "m/s2", "gravity": "m/s2", "gyro": "rad/s"}
"""Three-axis sensors and Android's units: acceleration with gravity, without it, gravity, and rotation."""


@dataclass
class Channel:
    """One sensor of a recording.

    Attributes:
        origin: The file or sheet that it came from.
        time_unit: None if the file does not say.
        unit: None if the file does not say.
        platform: Whose sign its acceleration has; None if the app writes either and nothing says which.
        held: Rows repeat the last value whenever another sensor reports.
        columns: The names of the time and of the values, for messages. An empty one is not there.
        blank_rows: How many rows were passed over for having none of its values.
        rate_hz, start_s: What a title says of the rows' rate, and of the local time of the first.
        usual_hz: The rate that its logger tends to have.
    """

    spool: RowSpool
    origin: str
    time_unit: str | None = None
    unit: str | None = None
    platform: str | None = "android"
    held: bool = False
    columns: Sequence[str] = ("t", "x", "y", "z")
    blank_rows: int = 0
    rate_hz: float | None = None
    start_s: float | None = None
    usual_hz: float | None = None


@dataclass
class RawRecording:
    """A recording in its file's own units, until `normalise` has converted it.

    Attributes:
        channels: By sensor: those of `MOTION`, light, proximity and pressure.
        clock: "utc", "local" or "relative"; None leaves it to the size of the times.
        clock_zero_s: The seconds since 1970 at which a relative clock read zero, if the file says.
        pauses: For an app whose clock stops while paused: when it went on, and the seconds lost up to then.
    """

    name: str
    options: ReadOptions
    format: str = ""
    channels: dict[str, Channel] = field(default_factory=dict)
    clock: str | None = None
    clock_zero_s: float | None = None
    pauses: list[tuple[float, float]] = field(default_factory=list)
    labels: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    problems: list[InputError] = field(default_factory=list)

    def add(self, sensor: str, origin: str, **facts: Any) -> Channel:
        """Start a sensor's channel."""
        self.discard(sensor)
        self.channels[sensor] = Channel(RowSpool(4 if sensor in MOTION else 2), origin, **facts)
        return self.channels[sensor]

    def discard(self, sensor: str) -> None:
        """Drop a sensor's channel, if there is one."""
        if sensor in self.channels:
            self.channels.pop(sensor).spool.close()

    def warn(self, code: str, message: str) -> None:
        """Note a warning, once for each code."""
        if all(warning["code"] != code for warning in self.warnings):
            self.warnings.append({"code": code, "message": message})

    def refuse_later(self, problem: InputError) -> None:
        """Note what an option must settle, and read on, so that the refusal can name every such option."""
        self.problems.append(problem)

    def close(self) -> None:
        """Free all temporary files."""
        for sensor in list(self.channels):
            self.discard(sensor)
