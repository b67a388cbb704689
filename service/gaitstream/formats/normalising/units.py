"""From rows as a file has them to Android's units and signs, refusing what cannot be right."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gaitstream.dating import DATED_S
from gaitstream.errors import InputError
from gaitstream.formats.gravity import add_gravity, assume_platform
from gaitstream.formats.normalising.pressure import convert_pressure
from gaitstream.formats.normalising.sizes import (
    check_decimal_points,
    lengths_of,
    settle_acc_unit,
    settle_gyro_unit,
    steady_part,
)
from gaitstream.formats.normalising.time_axis import check_rate, convert_times, measure
from gaitstream.formats.options import ACC_TO_MPS2, GYRO_TO_RADPS, PLATFORM_SIGNS, option
from gaitstream.formats.raw import MOTION, Channel, RawRecording
from gaitstream.formats.spool import RowSpool, cut_together
from gaitstream.samples import GRAVITY_MPS2, SENSORS, Rows

_HOLD_S = 0.2
_REST_RATE_HZ = 20


def normalise(raw: RawRecording) -> dict[str, Any]:
    """Leave `raw` with acc and any of the other sensors, and describe what was read."""
    options, channels = raw.options, raw.channels
    headed = channels.get("acc") or channels.get("linear")
    for sensor in [sensor for sensor, channel in channels.items() if not len(channel.spool)]:
        raw.discard(sensor)
    main = channels.get("acc") or channels.get("linear")
    if main is None:
        raise _no_rows(raw.name, headed)
    _check_filled(main)
    if "acc" in channels:
        raw.discard("linear")
    for sensor, channel in channels.items():
        if sensor in MOTION:
            _scale(channel.spool, (options.gyro_scale if sensor == "gyro" else options.acc_scale) or 1.0)
    check_decimal_points(main)
    units = {"time": convert_times(raw)}
    acc_unit = units["acc"] = settle_acc_unit(raw, main)
    pressure_unit = convert_pressure(raw, main.spool)
    files = sorted({channel.origin for channel in channels.values()})
    for sensor, channel in channels.items():
        if channel.held and sensor != "pressure":
            _drop_held_rows(channel.spool)
    for sensor in channels.keys() & {"acc", "linear", "gravity"}:
        _scale(channels[sensor].spool, ACC_TO_MPS2[options.acc_unit or channels[sensor].unit or acc_unit])

    gravity = _settle_gravity(raw)
    platform = options.platform or main.platform
    if platform is None and gravity != "absent":
        platform = assume_platform(main.spool.read(0, 100), raw.warn)
    _scale(main.spool, PLATFORM_SIGNS[platform or "android"])
    if gyro := channels.get("gyro"):
        units["gyro"] = settle_gyro_unit(raw, gyro)
        _scale(gyro.spool, GYRO_TO_RADPS[units["gyro"]])
    if pressure_unit:
        units["pressure"] = pressure_unit

    duration_s, rate_hz = measure(main.spool)
    check_rate(main, rate_hz, units["time"])
    dated = any(DATED_S[0] < np.median(rows[:, 0]) < DATED_S[1] for rows in main.spool.excerpts()[:1])
    return {
        "format": raw.format,
        "files": files if len(files) > 1 or files != [raw.name] else [],
        "sensors": [sensor for sensor in SENSORS if sensor in channels],
        "units": units,
        "negated": platform == "ios",
        "gravity": gravity,
        "clock": raw.clock or ("utc" if dated else "relative"),
        **({} if dated or raw.clock_zero_s is None else {"clock_zero_s": raw.clock_zero_s}),
        "rows": len(main.spool),
        "duration_s": round(duration_s, 3),
        "rate_hz": None if rate_hz is None else round(rate_hz, 2),
    }


def _no_rows(name: str, channel: Channel | None) -> InputError:
    if channel and channel.blank_rows:
        return _empty_columns(channel, channel.columns[1:])
    return InputError(
        f"{name} has no rows of acceleration. If the app ran in the background or with the screen off, the "
        "phone may have withheld them. Record again.",
        code="empty_recording",
    )


def _check_filled(channel: Channel) -> None:
    filled = np.zeros(3, bool)
    for rows in channel.spool.blocks():
        if (known := np.isfinite(rows[:, 1:])).all(axis=1).any():
            return
        filled |= known.any(axis=0)
    empty = [name for name, is_filled in zip(channel.columns[1:], filled, strict=True) if not is_filled]
    raise _empty_columns(channel, empty or channel.columns[1:])


def _empty_columns(channel: Channel, names: Sequence[str]) -> InputError:
    return InputError(
        f"{channel.origin} has rows, but no values for {', '.join(map(repr, names))}. Export it again with "
        f"all three axes of acceleration, or name other columns with {option('acc_columns')}.",
        code="empty_recording",
    )


def _settle_gravity(raw: RawRecording) -> str:
    """Make the "acc" channel, and say whether its gravity is "included", "added" or "absent"."""
    channels = raw.channels
    said_linear = "linear" in channels
    if said_linear:
        channels["acc"] = channels.pop("linear")
    acc = channels["acc"]
    steady = steady_part(acc.spool)
    if said_linear and "gravity" not in channels and steady > 4.0 and not _shows_gravity(acc.spool):
        # A hard-swung arm pulls the phone one way on average, and the engine would take that for gravity.
        acc.spool.rewrite(_without_mean)
        steady = steady_part(acc.spool)
    gravity = "included" if steady > 5.0 and not (said_linear and "gravity" in channels) else "absent"
    apart = channels.get("gravity") if gravity == "absent" else None
    if apart and (said_linear or steady < 0.6 * steady_part(apart.spool)):
        _add_gravity_rows(acc, apart.spool)
        gravity = "added"
    raw.discard("gravity")
    if raw.options.acc_unit or raw.options.acc_scale:
        return gravity
    if gravity == "included" and _is_only_gravity(acc.spool):
        raw.warn(
            "only_gravity",
            f"The acceleration in {acc.origin} turns but never changes in size, so it is probably the "
            "gravity stream, which shows no steps. Give the whole export.",
        )
    if gravity == "absent" and acc.unit is None:
        raw.warn(
            "unit_assumed",
            f"{acc.origin} has neither a unit nor gravity to show one. It was read as acceleration in m/s². "
            f"Set {option('acc_unit')} if it is in g, and check that it is not the gyroscope's file.",
        )
    return gravity


def _shows_gravity(spool: RowSpool) -> bool:
    """Whether a column that is named as having no gravity has it all the same: calm rows are 1 g long."""
    lengths = lengths_of(spool)
    calm = np.abs(lengths[: len(lengths) // 20 * 20].reshape(-1, 20) - GRAVITY_MPS2).max(axis=1) < 0.6
    return bool(calm.any() or np.std(lengths) < 3.5)


def _without_mean(rows: Rows) -> Rows:
    """Less the mean of the 3 s around each row."""
    first, last = (np.searchsorted(rows[:, 0], rows[:, 0] + offset_s) for offset_s in (-1.5, 1.5))
    sums = np.cumsum(np.vstack([np.zeros(3), np.nan_to_num(rows[:, 1:])]), axis=0)
    rows[:, 1:] -= (sums[last] - sums[first]) / np.maximum(last - first, 1)[:, None]
    return rows


def _is_only_gravity(spool: RowSpool) -> bool:
    turning = max((rows[:, 1:].std(axis=0).max() for rows in spool.excerpts()), default=0.0)
    return bool(turning > 0.2 and lengths_of(spool).std() < 0.005)


def _add_gravity_rows(acc: Channel, gravity: RowSpool) -> None:
    linear, acc.spool = acc.spool, RowSpool(4)
    try:
        recent = gravity.read(0, 1)
        for linear_rows, gravity_rows in cut_together([linear, gravity]):
            recent = np.concatenate([recent[-4:], gravity_rows])
            acc.spool.append(add_gravity(linear_rows, recent))
    finally:
        linear.close()


def _scale(spool: RowSpool, factor: float) -> None:
    if factor != 1.0:
        spool.rewrite(lambda rows: rows * [1.0, *[factor] * (spool.width - 1)])


def _drop_held_rows(spool: RowSpool) -> None:
    """Keep the rows in which the sensor reported. A value that lasts is a phone at rest, and no gap."""
    previous, changed_s = np.zeros(spool.width), np.nan

    def thin(rows: Rows) -> Rows:
        nonlocal previous, changed_s
        changed = (rows != np.vstack([previous, rows[:-1]]))[:, 1:].any(axis=1)
        last_change = np.maximum.accumulate(np.where(changed, np.arange(len(rows)), -1))
        since_s = np.where(last_change < 0, changed_s, rows[last_change, 0])
        due = np.diff(np.floor(rows[:, 0] * _REST_RATE_HZ), prepend=np.floor(previous[0] * _REST_RATE_HZ)) > 0
        previous, changed_s = rows[-1].copy(), since_s[-1]
        return rows[changed | (due & (rows[:, 0] - since_s > _HOLD_S))]

    spool.rewrite(thin)
