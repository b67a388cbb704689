"""A made-up walk up the stairs, down a slope and into a lift."""

from report.doubtful import bout, steps, summary

# Not in order of time, as the engine may give them.
CLIMBS = [
    {"type": "climb", "start": 22.0, "t": 32.0, "rise_m": -2.5, "by": "slope"},
    {"type": "climb", "start": 5.0, "t": 17.0, "rise_m": 6.4, "by": "stairs"},
    {"type": "climb", "start": 52.0, "t": 68.0, "rise_m": 12.0, "by": "ride"},
]
_STEPS = {"level": 56, "stairs_up": 24, "incline_down": 20}
SUMMARY = summary(
    end=70.0,
    duration_s=70.0,
    climbed_m=6.4,
    descended_m=2.5,
    activity_steps=_STEPS,
    activity_s={name: count / 2 for name, count in _STEPS.items()},
)


def _window(end_s):
    middle_s = end_s - 1.25
    activity = "stairs_up" if 5 < middle_s < 17 else "incline_down" if 22 < middle_s < 32 else "level"
    gait = {"activity": activity, "cadence_spm": 120.0, "speed_mps": 1.2}
    walking = middle_s < 50
    window = {"type": "window", "t": end_s, "walking": walking, "p_walking": 1.0 * walking, "pose": "texting"}
    return window | (gait if walking else dict.fromkeys(gait))


EVENTS = [*(_window(1.25 * hop) for hop in range(2, 57)), *steps(), bout(activity_steps=_STEPS), *CLIMBS]
