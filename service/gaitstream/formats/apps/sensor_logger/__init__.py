"""Sensor Logger's streams, which its exports and its HTTP push share."""

from collections.abc import Iterable

# The app's "accelerometer" has gravity removed.
STREAMS = {
    "totalacceleration": "acc",
    "accelerometeruncalibrated": "acc",
    "accelerometer": "linear",
    "gravity": "gravity",
    "gyroscope": "gyro",
    "gyroscopeuncalibrated": "gyro",
    "light": "light",
}
# Apart from those, because it has no say in their choice and may not make them fail. It is in mbar.
BAROMETER = "barometer"
_BEST_FIRST = (
    (
        ("totalacceleration",),
        ("accelerometer", "gravity"),
        ("accelerometeruncalibrated",),
        ("accelerometer",),
    ),
    (("gyroscope",), ("gyroscopeuncalibrated",)),
    (("light",),),
)


def best_streams(present: Iterable[str]) -> list[str]:
    """The streams to use, of those that have rows."""
    have = set(present)
    return [name for choices in _BEST_FIRST for name in next((c for c in choices if have.issuperset(c)), ())]
