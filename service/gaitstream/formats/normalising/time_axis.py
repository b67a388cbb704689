"""The rate and soundness of a recording's times."""

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.normalising.row_order import order_rows, order_uploads
from gaitstream.formats.normalising.time_unit import (
    TICKS,
    WINDOWS_EPOCHS_S,
    burst_pause,
    infer_unit,
    spacing,
    windows_epoch_s,
)
from gaitstream.formats.options import TICKS_PER_SECOND, option
from gaitstream.formats.raw import Channel, RawRecording
from gaitstream.formats.spool import CHUNK_ROWS, RowSpool
from gaitstream.rates import MAX_BURST_S, MIN_RATE_HZ, TOO_SLOW
from gaitstream.samples import Rows

_SPREADSHEET_EPOCH_S = 25_569 * 86_400.0
_GAP_S = 1.0
_TOO_FAST_HZ = 1500
_STAND_IN_HZ = 50
"""With which a file that will be refused for its times is read on, to find what else it lacks."""


def convert_times(raw: RawRecording) -> str:
    """Put all channels on seconds and in order, and return the unit that the acceleration's times had."""
    if rate_hz := raw.options.rate_hz:
        return _number_rows(raw, rate_hz)
    main = raw.channels.get("acc") or raw.channels["linear"]
    try:
        if not main.spool.excerpts():
            raise InputError(
                f"{main.origin} has no times{_in_column(main)}. If the rows are evenly spaced, give "
                f"{option('rate_hz')}; if a column holds the times, name it with {option('time_column')}.",
                code="missing_columns",
            )
        order_rows(raw)
        unit = _stated_unit(raw, main) or _inferred_unit(raw, main)
        _check_times(main, unit)
    except InputError as problem:
        if main.rate_hz is None:
            raw.refuse_later(problem)
            return _number_rows(raw, _STAND_IN_HZ)
        raw.warn(
            "rate_from_title",
            f"{main.origin} has no usable times, so its rows were spaced evenly at the {main.rate_hz:g} Hz "
            "that its title gives.",
        )
        return _number_rows(raw, main.rate_hz, main.start_s)
    for sensor, channel in list(raw.channels.items()):
        if _has_times(channel):
            # Light and proximity report only on a change, so their spacing says nothing.
            _to_seconds(raw, channel.spool, _stated_unit(raw, channel) or unit)
        else:
            _leave_out(raw, sensor, "they have no times")
    order_uploads(raw)
    return unit


def measure(spool: RowSpool) -> tuple[float, float | None]:
    """The seconds that a sensor covers and its mean rate, leaving out gaps, stale rows and doubled rows."""
    steps_s = spool.time_steps()
    pause_s = burst_pause(steps_s)
    gap_s = max(_GAP_S, 5 * spacing(steps_s)[1], 1.5 * pause_s if pause_s <= MAX_BURST_S else 0)
    covered_s, intervals = 0.0, 0
    for start in range(0, len(spool), CHUNK_ROWS):
        rows = spool.read(start, CHUNK_ROWS + 1)
        changes = np.diff(rows[np.isfinite(rows[:, 0])], axis=0)
        counted = np.abs(changes[:, 0]) <= gap_s
        counted[changes[:, 0] == 0] = changes[changes[:, 0] == 0].any(axis=1)
        covered_s += float(changes[counted, 0].sum())
        intervals += int(counted.sum())
    return max(covered_s, 0.0), intervals / covered_s if covered_s > 1e-6 else None


def check_rate(channel: Channel, rate_hz: float | None, unit: str) -> None:
    """Refuse rows too slow to show steps, or so close together that their times are in a larger unit."""
    if len(channel.spool) <= 10 or not rate_hz:
        return
    # Most rows of a phone that dozes between walks are still fast ones.
    if rate_hz < MIN_RATE_HZ and spacing(channel.spool.time_steps())[1] > 1 / MIN_RATE_HZ:
        raise InputError(f"{channel.origin} has {rate_hz:.2g} rows a second. {TOO_SLOW}", code="rate_too_low")
    if unit != "rows" and rate_hz > _TOO_FAST_HZ and not _has_bursts(channel):
        raise InputError(
            f"The times in {channel.origin} make {rate_hz:,.0f} rows a second, and up to 1,000 are accepted. "
            f"If they are in another unit, convert them to seconds or set {option('time_unit')}; if the rows "
            f"are evenly spaced, give {option('rate_hz')}.",
            code="unusable_times",
        )


def _has_bursts(channel: Channel) -> bool:
    """Whether crowded rows come with pauses that they can be spread over."""
    steps_s = channel.spool.time_steps()
    pauses_s = steps_s[(steps_s > _GAP_S) & (steps_s <= MAX_BURST_S)]
    return len(steps_s) < _TOO_FAST_HZ * pauses_s.sum()


def _has_times(channel: Channel) -> bool:
    return any(np.isfinite(rows[:, 0]).any() for rows in channel.spool.blocks())


def _in_column(channel: Channel) -> str:
    return f": its column {channel.columns[0]!r} is empty" if channel.columns[0] else ""


def _stated_unit(raw: RawRecording, channel: Channel) -> str | None:
    return channel.time_unit if channel.time_unit == "date" else raw.options.time_unit or channel.time_unit


def _inferred_unit(raw: RawRecording, channel: Channel) -> str:
    unit = infer_unit(channel)
    if unit is None:
        mean_step, _ = spacing(channel.spool.time_steps())
        raise InputError(
            f"The times in {channel.origin} go up by about {mean_step:.6g} a row, "
            f"which leaves their unit open. Set {option('time_unit')}, or {option('rate_hz')} if they only "
            "number the rows.",
            code="ambiguous_units",
        )
    if unit != "s":
        raw.warn(
            "time_unit_inferred",
            f"{channel.origin} does not give the unit of its times. They were read as {unit}, going by their "
            f"size and spacing. Set {option('time_unit')} if that is wrong.",
        )
    return unit


def _check_times(channel: Channel, unit: str) -> None:
    steps, ticks_per_s = channel.spool.time_steps(), TICKS[unit]
    if len(steps) < 10:
        return
    mean_step, step = spacing(steps)
    step_s = step / ticks_per_s
    if (steps == 0).mean() > 0.6 and not 0 < step_s <= MAX_BURST_S:
        how = f"move only in steps of {step_s:.6g} s" if step_s else "are all the same"
        raise InputError(
            f"The times in {channel.origin} {how}, too coarse to place the samples; spreadsheets round times "
            f"like this. Use the original export, or give {option('rate_hz')} if the rows are evenly spaced.",
            code="unusable_times",
        )
    if mean_step / ticks_per_s >= 2 and unit in TICKS_PER_SECOND:
        fits = [name for name in ("ms", "us", "ns") if 1 / 900 < mean_step / TICKS[name] <= 0.25]
        if fits:
            raise InputError(
                f"The times in {channel.origin} put the rows {step_s:.6g} s apart, too far to show steps. If "
                f"they are in {fits[0]} and not {'seconds' if unit == 's' else unit}, set "
                f"{option('time_unit')} to {fits[0]}.",
                code="unusable_times",
            )


def _to_seconds(raw: RawRecording, spool: RowSpool, unit: str) -> None:
    origin_s = 0.0
    if unit == "days" and any(rows[0, 0] > 25_569 for rows in spool.excerpts()):
        origin_s, raw.clock = _SPREADSHEET_EPOCH_S, "local"
    elif unit == "100ns" and (epoch_s := windows_epoch_s(np.nanmedian(spool.read(0, 99)[:, 0]))):
        origin_s, raw.clock = epoch_s, WINDOWS_EPOCHS_S[epoch_s]
    resumed_s, lost_s = np.array([(-np.inf, 0.0), *raw.pauses]).T

    def convert(rows: Rows) -> Rows:
        rows[:, 0] = rows[:, 0] / TICKS[unit] - origin_s
        if raw.pauses:
            rows[:, 0] += lost_s[np.searchsorted(resumed_s, rows[:, 0], side="right") - 1]
        return rows

    if TICKS[unit] != 1.0 or raw.pauses:
        spool.rewrite(convert)


def _leave_out(raw: RawRecording, sensor: str, cause: str) -> None:
    raw.discard(sensor)
    code = "pressure_left_out" if sensor == "pressure" else "sensor_left_out"
    raw.warn(code, f"The {sensor} rows were left out: {cause}.")


def _number_rows(raw: RawRecording, rate_hz: float, start_s: float | None = None) -> str:
    """Space rows evenly. A sensor with another number of rows has a rate of its own, which is unknown."""
    count = len((raw.channels.get("acc") or raw.channels["linear"]).spool)
    for sensor, channel in list(raw.channels.items()):
        if abs(len(channel.spool) - count) > max(2, count / 1000):
            _leave_out(raw, sensor, f"they do not come at {rate_hz:g} Hz")
            continue
        done = 0

        def number(rows: Rows) -> Rows:
            nonlocal done
            rows[:, 0] = (start_s or 0.0) + np.arange(done, done + len(rows)) / rate_hz
            done += len(rows)
            return rows

        channel.spool.rewrite(number)
    raw.clock = "relative" if start_s is None else "local"
    return "rows"
