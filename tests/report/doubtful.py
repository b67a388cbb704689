"""Made-up results, which stay the same whichever models are shipped."""

import orjson

from gaitstream.store import checkpoints, ownership
from gaitstream.store.checkpoints import Checkpoint
from gaitstream.store.credentials import Caller
from gaitstream.store.ownership import NewSession

UNCOUNTED = {"code": "uncounted_motion", "message": "Some motion looked like stepping."}
PROFILE = {
    "height_m": 1.7,
    "sex": None,
    "calibration": None,
    "step_length": "network",
    "assumed": ["height_m", "sex"],
}
_NEW_IN_SUMMARY = ("distance_range_m", "speed_range_mps", "uncounted_s", "profile")
_NEW_IN_BOUT = ("pose", "step_length_m", "stride_time_s", "stride_time_cv")
LEFT_RIGHT = ("step_time_cv", "step_regularity", "symmetry")


def summary(start_s=0.0, **changes):
    """Of 100 steps in 50 s."""
    return {
        **{"start": start_s, "end": start_s + 50, "duration_s": 50.0, "gap_s": 0.0, "walking_s": 50.0},
        **{"steps": 100, "bouts": 1, "distance_m": 60.0, "cadence_spm": 120.0, "speed_mps": 1.2},
        **{"distance_range_m": [48.0, 75.0], "speed_range_mps": [0.96, 1.5], "uncounted_s": 0.0},
        **{"profile": PROFILE, "pose_s": {"texting": 50.0}, "activity_s": {}, "activity_steps": {}},
        **{"rate_hz": 50.0, "dropped_rows": 0, "warnings": [], "versions": {"software": "1", "models": "1"}},
    } | changes


def short_summary(start_s=0.0):
    return summary(start_s, uncounted_s=20.0, warnings=[UNCOUNTED], distance_range_m=[48.0, 105.0])


def all_missed(start_s=0.0):
    nothing = dict.fromkeys(("cadence_spm", "speed_mps", "distance_range_m", "speed_range_mps"))
    return short_summary(start_s) | nothing | {"steps": 0, "bouts": 0, "distance_m": 0.0, "walking_s": 0.0}


def bout(start_s=0.0, **changes):
    return {
        **{"type": "bout", "t": start_s + 50, "start": start_s, "duration_s": 50.0, "steps": 100},
        **{"distance_m": 60.0, "cadence_spm": 120.0, "speed_mps": 1.2, "pose": "texting"},
        **{"step_length_m": 0.6, "stride_time_s": 1.01, "stride_time_cv": 0.023, "stride_regularity": 0.88},
        **{"step_time_cv": 0.034, "step_regularity": 0.77, "symmetry": 0.87},
    } | changes


def steps(start_s=0.0):
    return [{"type": "step", "t": start_s + i / 2, "count": i + 1, "length_m": 0.6} for i in range(100)]


def released(result):
    """A summary or a bout as the first release stored it."""
    return {name: value for name, value in result.items() if name not in _NEW_IN_SUMMARY + _NEW_IN_BOUT}


def store(db, tenant, walker, totals, events):
    """Store an ended session, and return its id."""
    saved = ownership.open_stream(db, NewSession(Caller(tenant), walker, {}), "resume")
    numbered = orjson.dumps([event | {"id": i} for i, event in enumerate(events)]) if events else None
    point = Checkpoint(saved.id, saved.epoch, 1, 1, len(events), None, totals, numbered, end_reason="end")
    checkpoints.commit(db, [point])
    return saved.id
