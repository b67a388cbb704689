"""From a barometer's rows as a file has them to hPa, leaving out what is not air pressure."""

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.barometer import air_pressure_unit, leave_out, own_readings
from gaitstream.formats.options import PRESSURE_TO_HPA, option
from gaitstream.formats.raw import Channel, RawRecording
from gaitstream.formats.spool import RowSpool
from gaitstream.samples import AIR_RANGE_HPA, Rows

_MAX_APART_S = 5.0


def convert_pressure(raw: RawRecording, motion: RowSpool) -> str | None:
    """Put the pressure, whose times are seconds by now, in hPa. Returns the unit it had, if it is kept."""
    if (channel := raw.channels.get("pressure")) is None:
        return None
    # Apps write zeros until the barometer reports, and for ever on a phone without one.
    channel.spool.rewrite(lambda rows: rows[np.isfinite(rows[:, 1]) & (rows[:, 1] != 0)])
    if not len(channel.spool):
        raw.discard("pressure")
        return None
    try:
        _check_clock(channel, motion)
        unit = _unit(channel, raw.options.pressure_unit or channel.unit)
    except InputError as problem:
        leave_out(raw, problem)
        return None

    def convert(rows: Rows) -> Rows:
        rows[:, 1] *= PRESSURE_TO_HPA[unit]
        rows = rows[np.isfinite(rows[:, 0]) & (rows[:, 1] == rows[:, 1].clip(*AIR_RANGE_HPA))]
        return own_readings(rows) if channel.held else rows

    channel.spool.rewrite(convert)
    return unit


def _check_clock(channel: Channel, motion: RowSpool) -> None:
    own_s, motion_s = _column(channel.spool, 0), _column(motion, 0)
    first_s, last_s = motion_s.min(initial=np.inf), motion_s.max(initial=-np.inf)
    if not ((own_s >= first_s - _MAX_APART_S) & (own_s <= last_s + _MAX_APART_S)).any():
        raise InputError(
            f"The pressure in {channel.origin} has no times within those of the acceleration. Put both on "
            "one clock.",
            code="unusable_times",
        )


def _unit(channel: Channel, stated: str | None) -> str:
    values = _column(channel.spool, 1)
    if unit := air_pressure_unit(values, stated):
        return unit
    low, high = np.quantile(values, [0.1, 0.9])
    raise InputError(
        f"The pressure in {channel.origin} is mostly {low:.6g} to {high:.6g} {stated or '(no unit)'}, which "
        f"is not that of the air. If the phone has a barometer, set {option('pressure_column')} or "
        f"{option('pressure_unit')}.",
        code="ambiguous_units",
    )


def _column(spool: RowSpool, position: int) -> Rows:
    return np.concatenate([np.zeros(0), *(rows[:, position] for rows in spool.excerpts())])
