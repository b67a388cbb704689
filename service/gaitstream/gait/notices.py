"""The warnings and refusals that the engine gives, and when."""

from gaitstream.dsp import clock
from gaitstream.dsp.channels import HAS_GRAVITY, HAS_GYRO, RING_TICKS, Signal
from gaitstream.dsp.compiled import kernel
from gaitstream.dsp.front import State
from gaitstream.dsp.sensor import SLOW_SPACING_S
from gaitstream.errors import InputError
from gaitstream.rates import TOO_SLOW, low_rate

_REFUSALS = {
    clock.WRONG_TIMES: (
        "wrong_time_unit",
        "The times of 'acc' do not fit a rate of 15 to 1,000 Hz. If they are in milliseconds (ms), "
        "nanoseconds (ns) or another unit, send t in seconds. Otherwise the rate is too low or too high.",
    ),
    clock.WRONG_SCALE: (
        "wrong_acceleration_unit",
        "Most of 'acc' is beyond 160, so it looks like raw counts, mg or cm/s². Send m/s², with gravity "
        "(9.81).",
    ),
    clock.IN_G: (
        "wrong_acceleration_unit",
        "'acc' has a length near 1, so it looks like it is in g. Multiply it by 9.80665 to send m/s².",
    ),
    clock.TOO_SLOW: ("rate_too_low", f"The accelerometer is too slow. {TOO_SLOW}"),
}
"""The code and message of each status of the front end that means input which must not be read at all."""

TOO_SHORT = "There were not 2.5 s of accelerometer rows in a row, which is the least that can be judged."
CLOCK_RESET = (
    "The phone's clock jumped back, as when it is set or restarted. Counting went on, and later times are "
    "on the new clock."
)


def by_flag(front: State) -> list[tuple[str, str]]:
    """The code and message of each bit of `faults`."""
    return [
        (
            "dropped_rows",
            "Some rows were repeated, out of order, not finite or beyond a sensor's range, and were left "
            "out. The summary's dropped_rows counts them.",
        ),
        ("low_rate", low_rate(1 / max(front[0]["clock"]["acc"]["slow_spacing_s"], SLOW_SPACING_S))),
        (
            "no_gyroscope",
            "The gyroscope is missing, more than 0.5 s behind the accelerometer, or too fast to be in rad/s. "
            "Pose and step length are less sure. Send both sensors' rows together, and rotation in rad/s.",
        ),
        (
            "no_gravity",
            "The acceleration has no gravity in it. Pose is unknown, and steps and their lengths are less "
            "sure. Send the acceleration with gravity if you can.",
        ),
        (
            "stamped_on_arrival",
            "Rows came in bursts with the time of their arrival, and were spread out evenly. Steps are "
            "counted, but their times and gait quality are less sure. Use the sensor's own timestamps.",
        ),
    ]


def refusal(status: int) -> InputError:
    """The error for input in the wrong units."""
    code, message = _REFUSALS[status]
    return InputError(message, code=code)


def gap(length_s: float) -> str:
    """The message for a stream's first gap."""
    return (
        f"No accelerometer rows for {length_s:.1f} s; steps in a gap are not counted, and the summary's "
        "gap_s adds up all gaps. Keep the phone awake while it records."
    )


@kernel
def faults(front: State, stamps: State, ring: Signal, tick: int, before_s: float) -> int:
    """A bit for each of `by_flag` that applied before a time, or applies to the second before `tick`."""
    acc, gyro = front[0].clock.acc, front[0].clock.gyro
    flags = int(min(acc.first_drop_s, gyro.first_drop_s) < before_s) | int(acc.first_slow_s < before_s) << 1
    flags |= int(stamps[0].first_burst_s < before_s) << 4
    if tick > 100:
        now, then = (tick - 1) % RING_TICKS, (tick - 100) % RING_TICKS
        flags |= int(ring[now, HAS_GYRO] + ring[then, HAS_GYRO] == 0) << 2
        flags |= int(ring[now, HAS_GRAVITY] + ring[then, HAS_GRAVITY] == 0) << 3
    return flags
