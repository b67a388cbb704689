"""mobgap's pipeline for impaired gait, with its answers in the form of ours so that one code scores both.

mobgap (mobilise-d/mobgap) is made for a sensor on the lower back. It is an optional extra, and is imported
only when a recording is given to it.
"""

import warnings
from importlib.metadata import PackageNotFoundError, version
from typing import Any, cast

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gaitstream.events import Event, Summary
from gaitstream.samples import Rows
from gaitstream_training.corpus.recordings import is_gait
from gaitstream_training.scoring.runs import WINDOW_S, Run
from gaitstream_training.scoring.sources import LOWER_BACK

RATE_HZ = 100.0
"""That of the recordings which mobgap was validated on."""
TYPICAL_HEIGHT_M = 1.72
SENSOR_HEIGHT_SHARE = 0.56
"""The lower back's height above the ground, as a share of the walker's."""
METHOD = (
    "runs `MobilisedPipelineImpaired` with its default algorithms, offline, on the recordings from the lower "
    f"back. They are resampled to {RATE_HZ:.0f} Hz and turned so that its axes point up and forward. An "
    f"unknown height is taken as {TYPICAL_HEIGHT_M} m, and the sensor's as {SENSOR_HEIGHT_SHARE:.0%} of the "
    "walker's. Its steps are all its initial contacts, its speed is the mean of its speeds by second, and a "
    "window is walking if its middle lies in one of its gait sequences."
)
_COLUMNS = [f"{sensor}_{axis}" for sensor in ("acc", "gyr") for axis in "xyz"]
_JOLT_S = 0.06


def installed_version() -> str | None:
    """None if the extra is not installed."""
    try:
        return version("mobgap")
    except PackageNotFoundError:
        return None


def suits(r: Run) -> bool:
    """Whether the sensor was where mobgap expects it."""
    return r.recording.dataset in LOWER_BACK and r.recording.pose == "waist"


def body_axes(acc: Rows, rate_hz: float) -> Rows:
    """Rows up, right and forward in the sensor's axes, from evenly spaced acceleration while walking.

    The trunk vaults over the stance leg, so it speeds up forward while its vertical acceleration rises.
    mobgap takes steps and their length from the vertical and the norm. Forward only tells left from right.
    """
    up = acc.mean(axis=0) / np.linalg.norm(acc.mean(axis=0))
    motion = gaussian_filter1d(acc - acc.mean(axis=0), _JOLT_S * rate_hz, axis=0)
    forward = np.gradient(motion @ up) @ motion
    forward -= (forward @ up) * up
    forward /= np.linalg.norm(forward)
    return np.array([up, np.cross(forward, up), forward])


def run_mobgap(ours: Run) -> Run:
    """Steps, the windows of `ours` judged anew, and a summary that holds only the speed."""
    contents = ours.contents
    times_s = np.arange(contents.times_s[0], contents.times_s[-1], 1 / RATE_HZ)
    acc, gyro = (_resampled(rows, times_s) for rows in contents.samples[:2])
    walking = is_gait(contents.activity)[contents.rows_at(times_s)]
    axes = body_axes(acc[walking] if walking.sum() > RATE_HZ else acc, RATE_HZ)
    found = run_pipeline(
        np.column_stack([acc @ axes.T, np.degrees(gyro @ axes.T)]),
        ours.recording.height_m or TYPICAL_HEIGHT_M,
    )
    start_s = float(times_s[0])
    steps_s = start_s + np.sort(found.raw_ic_list_["ic"].to_numpy(float)) / RATE_HZ
    sequences_s = start_s + found.gs_list_[["start", "end"]].to_numpy(float) / RATE_HZ
    speeds_mps = found.raw_per_sec_parameters_.get("walking_speed_mps")
    speed_mps = float(speeds_mps.mean()) if speeds_mps is not None and speeds_mps.notna().any() else None
    events: list[Event] = [{"type": "step", "t": t} for t in steps_s.tolist()]
    for t in ours.window_ends_s.tolist():
        within = any(first <= t - WINDOW_S / 2 <= last for first, last in sequences_s)
        events.append({"type": "window", "t": t, "walking": within})
    return Run(ours.recording, contents, events, cast(Summary, {"speed_mps": speed_mps}))


def _resampled(rows: Rows, times_s: Rows) -> Rows:
    """A missing gyroscope reads zero: mobgap needs it only for turns and sides, which are not scored."""
    if not len(rows):
        return np.zeros((len(times_s), 3))
    return np.column_stack([np.interp(times_s, rows[:, 0], column) for column in rows[:, 1:].T])


def run_pipeline(signal: Rows, height_m: float) -> Any:
    """`signal` is in m/s² and degrees a second."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of each short sequence, and of cohorts it does not know
        import pandas as pd
        from mobgap.data import GaitDatasetFromData
        from mobgap.pipeline import MobilisedPipelineImpaired

        walks = GaitDatasetFromData(
            {"walk": {"LowerBack": pd.DataFrame(signal, columns=_COLUMNS)}},
            RATE_HZ,
            {"walk": {"height_m": height_m, "sensor_height_m": SENSOR_HEIGHT_SHARE * height_m}},
            {"walk": {"measurement_condition": "laboratory"}},
        )
        # Both act on its daily summaries only, and the thresholds know no cohort with a stroke.
        return MobilisedPipelineImpaired(dmo_thresholds=None, dmo_aggregation=None).run(walks[0])
