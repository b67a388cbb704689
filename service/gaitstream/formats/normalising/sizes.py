"""The units of acceleration and rotation. A stated one is believed; else the whole recording shows it."""

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.json import samples_json
from gaitstream.formats.options import ACC_TO_MPS2, GYRO_TO_RADPS, option
from gaitstream.formats.raw import Channel, RawRecording
from gaitstream.formats.spool import RowSpool
from gaitstream.samples import GRAVITY_MPS2, Rows

# Jumping jacks with the phone in the hand reach about 40 m/s²; m/s² taken for g gives 96.
_MOST_USUAL_MPS2, _MOST_HIGH_MPS2 = 65, 200
_MOST_STEADY_MPS2 = 22
# Hard shaking reaches 25 rad/s, so a stated unit is doubted only beyond a gyroscope's range.
_MOST_RADPS, _RANGE_RADPS = 20, 40


def lengths_of(spool: RowSpool) -> Rows:
    """Of rows from all over the recording."""
    return np.concatenate([np.zeros(0), *(np.linalg.norm(rows[:, 1:], axis=1) for rows in spool.excerpts())])


def steady_part(spool: RowSpool) -> float:
    """The length of the acceleration's mean over a few steps, which is gravity if that is included."""
    means = []
    for rows in spool.excerpts():
        pieces = np.clip((np.median(rows[-9:, 0]) - np.median(rows[:9, 0])) / 2.0, 1, max(1, len(rows) // 20))
        means += [np.linalg.norm(piece[:, 1:].mean(axis=0)) for piece in np.array_split(rows, int(pieces))]
    # The upper quartile, because a sensor reads zero until it first reports.
    return float(np.quantile(means, 0.75)) if means else 0.0


def check_decimal_points(channel: Channel) -> None:
    """Refuse values that no unit or scale would mend."""
    usual, high = _usual_and_high(channel.spool)
    if high > 1e5 or (high > _MOST_HIGH_MPS2 and high > 20 * usual and usual > 0):
        raise InputError(
            f"The acceleration in {channel.origin} is around {high:.3g}, which no phone measures. A "
            "spreadsheet with other regional settings has probably dropped the decimal points. Use the "
            "app's original export.",
            code="damaged_file",
        )


def settle_acc_unit(raw: RawRecording, channel: Channel) -> str:
    """The unit of the acceleration. If there is no such unit, the recording will be refused."""
    options, origin = raw.options, channel.origin
    is_given = bool(options.acc_unit or options.acc_scale)
    unit = options.acc_unit or channel.unit or "m/s2"
    witness = raw.channels.get("gravity") or raw.channels.get("acc")
    steady = steady_part(witness.spool) if witness else 0.0
    is_gravity = witness is not None and 0 < _usual_and_high(witness.spool)[0] < 1.5 * steady
    shown = next((u for u, mps2 in ACC_TO_MPS2.items() if is_gravity and _is_one_g(steady * mps2, u)), None)
    if shown in ("g", "mg") and not is_given and channel.unit is None:
        channel.unit = unit = shown
        raw.warn(
            "unit_inferred",
            f"{origin} does not give the unit of its acceleration. It was read as {unit}, since gravity "
            f"shows as {steady:.3g}. If it is an iPhone's, set {option('platform')} to ios for a right pose.",
        )
    elif shown == "g" and unit == "m/s2" and not is_given:
        doubt = (
            f"The acceleration in {origin} should be in m/s², but looks like it is in g: gravity shows as "
            f"{steady:.2f}. Set {option('acc_unit')} to g and, if it has Apple's sign, {option('platform')} "
            "to ios."
        )
        if raw.format == samples_json.FORMAT:  # as a stream of these rows would be
            raw.refuse_later(InputError(doubt, code="ambiguous_units"))
        raw.warn("unit_doubted", doubt)

    usual, high = _usual_and_high(channel.spool)
    mps2 = ACC_TO_MPS2[unit]
    is_too_steady = steady > _MOST_STEADY_MPS2 and channel.unit is None and not is_given
    if usual * mps2 >= _MOST_USUAL_MPS2 or high * mps2 >= _MOST_HIGH_MPS2 or is_too_steady:
        scale = (
            (options.acc_scale or 1.0) * GRAVITY_MPS2 / mps2 / _counts_per_g(steady) if is_gravity else None
        )
        if shown:
            fix = f"If it is in {shown}, set {option('acc_unit')} to {shown}."
        elif scale:
            fix = f"If these are raw counts or another unit, set {option('acc_scale')} to {scale:.4g}."
        else:
            fix = f"If these are raw counts, give one count's {unit} as {option('acc_scale')}."
        message = f"The acceleration in {origin} is around {usual:.4g}, too much for {unit}. {fix}"
        raw.refuse_later(InputError(message, code="ambiguous_units"))
    return unit


def settle_gyro_unit(raw: RawRecording, channel: Channel) -> str:
    """The unit of the gyroscope."""
    options, origin = raw.options, channel.origin
    unit = options.gyro_unit or channel.unit or "rad/s"
    lengths = lengths_of(channel.spool)
    if options.gyro_unit or options.gyro_scale or not len(lengths):
        return unit
    fast = np.quantile(lengths, 0.9, method="lower")
    are_counts = all((rows[:, 1:] == rows[:, 1:].round()).all() for rows in channel.spool.excerpts())
    if channel.unit and fast * GYRO_TO_RADPS[unit] > _RANGE_RADPS:
        raw.warn(
            "unit_doubted",
            f"The gyroscope in {origin} often reads {fast:.3g} {unit}, faster than a carried phone turns. If "
            f"it is in degrees a second, set {option('gyro_unit')} to deg/s.",
        )
    elif channel.unit is None and fast > _MOST_RADPS:
        if are_counts or fast * GYRO_TO_RADPS["deg/s"] > _MOST_RADPS:
            message = (
                f"The gyroscope in {origin} often reads {fast:.0f}. If these are raw counts, give one "
                f"count's rad/s as {option('gyro_scale')}. If they are deg/s, say so with "
                f"{option('gyro_unit')}."
            )
            raw.refuse_later(InputError(message, code="ambiguous_units"))
        raw.warn(
            "gyro_unit_inferred",
            f"{origin} does not give the unit of its gyroscope. It was read as deg/s, since it often reads "
            f"{fast:.0f}. Set {option('gyro_unit')} if that is wrong.",
        )
        return "deg/s"
    return unit


def _usual_and_high(spool: RowSpool) -> tuple[float, float]:
    values = np.concatenate([np.zeros((0, 3)), *(rows[:, 1:] for rows in spool.excerpts(timed=False))])
    lengths = np.linalg.norm(values, axis=1) if len(values) else np.zeros(1)
    usual, high = np.quantile(lengths, [0.5, 0.8], method="lower")
    return float(usual), float(high)


def _is_one_g(steady_mps2: float, unit: str) -> bool:
    """Sensors count 512 or 2,048 to the g too, so mg must fit more closely."""
    return (0.9 if unit == "mg" else 0.8) < steady_mps2 / GRAVITY_MPS2 < (1.1 if unit == "mg" else 1.25)


def _counts_per_g(steady: float) -> float:
    """Most sensors count a power of two."""
    power = 2.0 ** np.round(np.log2(steady))
    return float(power if abs(steady / power - 1) < 0.05 and power > 32 else steady)
