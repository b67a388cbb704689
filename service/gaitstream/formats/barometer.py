"""What all readers share about air pressure: telling it from other numbers, and doing without it.

A barometer is an extra. Whatever is wrong with it costs the recording its climbs and nothing else, unless the
user has named its column or unit.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.options import PRESSURE_TO_HPA
from gaitstream.formats.raw import RawRecording
from gaitstream.samples import AIR_RANGE_HPA, Rows

# Not bar or atm, which look like the force of a touch, nor mmHg, which looks like hPa on a mountain.
_KNOWN_BY_SIZE = {"hPa": (500, 1100), "Pa": (50_000, 110_000), "kPa": (50, 110), "inHg": (20, 32.5)}
# A pocket squeezes a phone by up to 0.2% with each step. Blood, or a shoe's sole, changes far more.
_MAX_USUAL_CHANGE = 0.005
_MAX_HOLD_S = 1.5


def air_pressure_unit(values: Rows, stated: str | None) -> str | None:
    """The unit in which these readings are air pressure: the stated one, or else by their size. Or None."""
    values = values[np.isfinite(values) & (values > 0)]  # a sensor reads zero until it first reports
    if not len(values):
        return None
    usual, changes = np.median(values), np.abs(np.diff(values))
    changes = changes[changes > 0]
    if len(changes) >= 10 and np.median(changes) > _MAX_USUAL_CHANGE * usual:
        return None
    if stated:
        return stated if AIR_RANGE_HPA[0] <= usual * PRESSURE_TO_HPA[stated] <= AIR_RANGE_HPA[1] else None
    return next((unit for unit, (low, high) in _KNOWN_BY_SIZE.items() if low <= usual <= high), None)


def own_readings(held: Rows) -> Rows:
    """A barometer's own rows, from a column that repeats each reading until the next.

    Barometers report about once a second or faster, so a value that lasts longer was measured again.
    """
    changed = np.diff(held[:, 1], prepend=np.nan) != 0
    since_s = held[:, 0] - held[changed, 0][np.cumsum(changed) - 1]
    return held[changed | (np.diff(since_s // _MAX_HOLD_S, prepend=0) > 0)]


def leave_out(raw: RawRecording, problem: InputError) -> None:
    """Go on without pressure and say why, or refuse if the user asked for it."""
    if raw.options.pressure_column or raw.options.pressure_unit:
        raise problem
    raw.discard("pressure")
    raw.warn("pressure_left_out", f"Air pressure was left out, so heights are unknown. {problem.message}")


@contextmanager
def read_apart(raw: RawRecording) -> Iterator[RawRecording]:
    """A recording to read the pressure into, so that its warnings and its clock do not become `raw`'s."""
    with closing(RawRecording(raw.name, raw.options)) as apart:
        yield apart
        raw.discard("pressure")
        raw.channels["pressure"] = apart.channels.pop("pressure")
