"""The rates at which steps can be counted, for the engine and the readers alike."""

MIN_RATE_HZ = 3.5
MAX_BURST_S = 10.0
"""The longest that rows may be held back and then stamped together."""

LOST_PCT = {4.0: (17, 53), 5.0: (5, 35), 6.0: (2, 33), 8.0: (1, 26), 10.0: (1, 12), 12.5: (0, 6)}
"""The steps that real walks lose when thinned to a rate: at the median, and in the worst tenth."""

TOO_SLOW = (
    f"Steps cannot be counted below {MIN_RATE_HZ:g} Hz: at 3 Hz half of them are lost. Set the app to "
    "record at 50 Hz, or at least 15."
)


def low_rate(rate_hz: float) -> str:
    """What is lost at a rate that is still accepted."""
    if rate_hz < MIN_RATE_HZ:
        return f"The accelerometer gave about {rate_hz:.0f} Hz for a time. {TOO_SLOW}"
    measured_hz = min(LOST_PCT, key=lambda known_hz: abs(known_hz - rate_hz))
    usual, worst = LOST_PCT[measured_hz]
    lost = f"about {usual}% of its steps" if usual else "no steps"
    return (
        f"The accelerometer gives about {rate_hz:.0f} Hz. At {measured_hz:g} Hz a real walk usually loses "
        f"{lost}, and one in ten loses {worst}% or more. Ask the phone for 50 Hz."
    )
