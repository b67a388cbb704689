"""The 18 pose features of Guo et al. (doi:10.3390/rs11010055, table 1), over labelled spans of 0.6 s.

Pitch and roll come from the engine's attitude, in Android's sense. The paper always has light and proximity;
where a recording has none, their features are -1, which no reading can be.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import UP, Signal
from gaitstream.dsp.front import trace
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.walking.guo import SPAN_TICKS
from gaitstream.samples import Rows
from gaitstream_training.corpus.recordings import NOT_GAIT, Recording
from gaitstream_training.pose.fitting import UNFIT_SOURCES
from gaitstream_training.progress import track
from gaitstream_training.scoring.sources import NOT_PHONES
from gaitstream_training.walking.casado.windows import Indices, even_order

POSES = ("texting", "swinging", "pocket", "calling")
SIDES = ("left", "right")
ANGLE_FEATURES = 12
UNKNOWN = -1.0
POSE_WINDOW = np.dtype(
    [("recording", "i4"), ("end_s", "f8"), ("pose", "U8"), ("side", "U5"), ("features", "f4", (18,))]
)


def pose_features(signal: Signal, times_s: Rows, light: Rows, proximity: Rows) -> NDArray[np.float32]:
    """A row for each whole span of a stretch: six statistics of pitch and of roll, three of each sensor."""
    ticks = len(signal) // SPAN_TICKS * SPAN_TICKS
    x, y, z = signal[:ticks, UP : UP + 3].T.astype(np.float64)
    columns = []
    for angle_rad in (np.arcsin(np.clip(-y, -1, 1)), np.arctan2(-x, z)):
        spans = angle_rad.reshape(-1, SPAN_TICKS)
        mean, median, rms = _levels(spans)
        columns += [mean, median, spans.max(axis=1), spans.min(axis=1), rms, np.ptp(spans, axis=1)]
    for rows in (light, proximity):
        held = np.append(np.nan, rows[:, 1])[np.searchsorted(rows[:, 0], times_s[:ticks], side="right")]
        columns += [np.nan_to_num(level, nan=UNKNOWN) for level in _levels(held.reshape(-1, SPAN_TICKS))]
    return np.column_stack(columns).astype(np.float32)


def read_pose_windows(recordings: Sequence[Recording]) -> NDArray[np.void]:
    """Every span that lies wholly in one of the paper's four poses, on foot or at rest, as POSE_WINDOW."""
    parts = [np.empty(0, POSE_WINDOW)]
    for number, recording in enumerate(track(recordings, "Computing pose features")):
        if not recording.pose or recording.dataset in (*UNFIT_SOURCES, *NOT_PHONES):
            continue
        contents = recording.load()
        usable = (contents.activity == "still") | ~np.isin(contents.activity, NOT_GAIT)
        labels = np.where(usable, contents.pose, "")
        for stretch in trace(contents.samples):
            features = pose_features(stretch.signal, stretch.times_s, *contents.samples[2:])
            rows = contents.rows_at(stretch.times_s[: len(features) * SPAN_TICKS])
            poses = labels[rows].reshape(-1, SPAN_TICKS)
            part = np.zeros(len(features), POSE_WINDOW)
            part["recording"], part["pose"], part["features"] = number, poses[:, 0], features
            part["side"] = recording.side if recording.side in SIDES else ""
            part["end_s"] = stretch.origin_s + np.arange(1, len(part) + 1) * SPAN_TICKS / RATE_HZ
            parts.append(part[np.isin(poses[:, 0], POSES) & (poses == poses[:, :1]).all(axis=1)])
    return np.concatenate(parts)


def draw_evenly(
    recordings: Sequence[Recording], windows: NDArray[np.void], labels: NDArray[Any], each: int, seed: int
) -> Indices:
    """Up to `each` rows of each label, evenly from sources and people, in their first order."""
    shuffled = np.random.default_rng(seed).permutation(len(windows))
    classes = [shuffled[labels[shuffled] == label] for label in np.unique(labels)]
    drawn = [rows[even_order(recordings, windows["recording"][rows])[:each]] for rows in classes]
    return np.sort(np.concatenate([np.empty(0, np.intp), *drawn]))


def _levels(spans: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    return [spans.mean(axis=1), np.median(spans, axis=1), np.sqrt(np.mean(spans**2, axis=1))]
