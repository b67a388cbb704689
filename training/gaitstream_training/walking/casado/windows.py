"""Labelled windows, computed by the kernels that serve them, and the seeded draws that training uses.

As in the paper, a window is kept if 75% of it is of one class. Unlike there, people are split before
anything is drawn or repeated, so no window of a test person is ever trained on.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.dtw import Series, subsequence_distances
from gaitstream.dsp.features import FEATURES, NORM_ROW, VERTICAL_ROW, filtered_window, window_features
from gaitstream.dsp.filters import SMOOTHER
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.walking.guo import RECENT_MOTION, motion_energy
from gaitstream.gait.window import HOP_TICKS, WINDOW_TICKS
from gaitstream_training.corpus.recordings import (
    MIN_RATE_HZ,
    NOT_GAIT,
    MissingLabelsError,
    Recording,
    is_gait,
)
from gaitstream_training.fitting.sampler import spans_of
from gaitstream_training.progress import track

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

PURITY = 0.75
PROTOTYPE_TICKS = WINDOW_TICKS // 2
PLACE = np.dtype(
    [("recording", "i4"), ("stretch", "i4"), ("end_tick", "i8"), ("end_s", "f8"), ("walking", "?")]
)
"""Where a window is: indices into the recordings and into that one's stretches, and its end."""


@dataclass(eq=False)
class Windows:
    """A row for each window.

    Attributes:
        places: of dtype PLACE.
        person: who was recorded.
        activity: the corpus's label in the middle of the window.
        features: (n, 21).
        vertical, norm: (n, 250), filtered and centred, m/s².
        energy: what Guo et al.'s walk detector compares with its thresholds.
    """

    places: NDArray[np.void]
    person: NDArray[np.str_]
    activity: NDArray[np.str_]
    features: Series
    vertical: Series
    norm: Series
    energy: NDArray[np.float64]
    _distances: dict[bytes, Series] = field(default_factory=dict, init=False, repr=False)

    @property
    def walking(self) -> Flags:
        """The true class of each window."""
        return np.ascontiguousarray(self.places["walking"])

    @property
    def halves(self) -> Series:
        """The later half of each window, which is what it would be as a prototype."""
        return np.ascontiguousarray(self.vertical[:, -PROTOTYPE_TICKS:])

    def distances(self, prototypes: Series) -> Series:
        """(windows, prototypes). Columns are remembered, because many methods share their prototypes."""
        new = np.array([row for row in prototypes if row.tobytes() not in self._distances])
        if len(new):
            columns = np.ascontiguousarray(subsequence_distances(self.vertical, new).T)
            self._distances |= {row.tobytes(): column for row, column in zip(new, columns, strict=True)}
        return np.column_stack([self._distances[row.tobytes()] for row in prototypes])

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The arguments that make these windows again."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.init}


def find_windows(recordings: Sequence[Recording], at_least: int) -> NDArray[np.void]:
    """The place of every labelled window at 75% overlap; an InputError without `at_least` of each class."""
    found: list[tuple[int, int, int, float, bool]] = []
    seconds: Counter[str] = Counter()
    for number, recording in enumerate(track(recordings, "Finding windows")):
        if recording.rate_hz < MIN_RATE_HZ:
            continue
        for index, span in enumerate(spans_of(recording)):
            activity = span.labels["activity"]
            seconds.update(activity[::RATE_HZ].tolist())
            ends = np.arange(2 * WINDOW_TICKS, 2 * len(activity) + 1, HOP_TICKS) // 2
            for walking, member in ((True, is_gait(activity)), (False, np.isin(activity, NOT_GAIT))):
                total = np.concatenate([[0], np.cumsum(member)])
                pure = ends[total[ends] - total[ends - WINDOW_TICKS] >= PURITY * WINDOW_TICKS]
                found += [(number, index, end, span.origin_s + end / RATE_HZ, walking) for end in pure]
    places = np.array(found, PLACE)
    counts = np.bincount(_served(places)["walking"], minlength=2)
    if counts.min() < at_least:
        labels = ", ".join(f"{label or 'unlabelled'} ({count} s)" for label, count in seconds.most_common())
        raise MissingLabelsError(
            f"A walking recogniser needs {at_least} or more windows of 2.5 s with a gait label, and as many "
            f"labelled {' or '.join(NOT_GAIT)}; these recordings give {counts[1]} and {counts[0]}. "
            f"Their activity labels, at {MIN_RATE_HZ:.0f} Hz or more, are: {labels or 'none'}."
        )
    return places


def draw(
    recordings: Sequence[Recording], places: NDArray[np.void], each: int, seed: int, *, balanced: bool = True
) -> NDArray[np.void]:
    """Up to `each` windows of each class at the served 50% overlap; equally many if `balanced`."""
    places = _served(places)
    if balanced:
        each = min(each, np.bincount(places["walking"], minlength=2).min())
    return np.concatenate([queue[:each] for queue in _queues(recordings, places, seed)])


def oversample(
    recordings: Sequence[Recording], places: NDArray[np.void], each: int, seed: int
) -> NDArray[np.void]:
    """Up to `each` windows of each class at 75% overlap, the rarer class repeated to match the other."""
    queues = _queues(recordings, places, seed)
    each = min(each, max(map(len, queues)))
    return np.concatenate([queue[np.arange(each) % len(queue)] for queue in queues])


def read_windows(recordings: Sequence[Recording], places: NDArray[np.void]) -> Windows:
    """What each recogniser sees of the windows at `places`."""
    places = np.sort(places, order=["recording", "stretch", "end_tick"])
    count = len(places)
    windows = Windows(
        places,
        np.array([recordings[number].person for number in places["recording"]]),
        np.zeros(count, "U32"),
        np.empty((count, len(FEATURES)), np.float32),
        np.empty((count, WINDOW_TICKS), np.float32),
        np.empty((count, WINDOW_TICKS), np.float32),
        np.empty(count),
    )
    for number in track(np.unique(places["recording"]).tolist(), "Computing features"):
        for index, span in enumerate(spans_of(recordings[number])):
            smoother, motion, done = np.zeros(1, SMOOTHER), np.zeros(1, RECENT_MOTION), 0
            for row in np.flatnonzero((places["recording"] == number) & (places["stretch"] == index)):
                new, done = span.signal[done : places["end_tick"][row]], places["end_tick"][row]
                windows.activity[row] = span.labels["activity"][done - WINDOW_TICKS // 2]
                window = filtered_window(smoother, new)
                windows.features[row] = window_features(window)
                windows.vertical[row], windows.norm[row] = window[VERTICAL_ROW], window[NORM_ROW]
                windows.energy[row] = motion_energy(motion, new)
    return windows


def even_order(recordings: Sequence[Recording], numbers: NDArray[np.integer]) -> Indices:
    """Order windows, given the recording of each, so that sources take turns, and people within a source.

    Any first part of shuffled windows in this order is a sample that no source or person dominates.
    """
    order = np.arange(len(numbers))
    for names in ([r.person for r in recordings], [r.dataset for r in recordings]):
        order = order[_take_turns(np.unique(names, return_inverse=True)[1][numbers[order]])]
    return order


def _served(places: NDArray[np.void]) -> NDArray[np.void]:
    return places[places["end_tick"] % HOP_TICKS == 0]


def _queues(recordings: Sequence[Recording], places: NDArray[np.void], seed: int) -> list[NDArray[np.void]]:
    shuffled = np.random.default_rng(seed).permutation(places)
    classes = [shuffled[shuffled["walking"] == walking] for walking in (False, True)]
    return [members[even_order(recordings, members["recording"])] for members in classes]


def _take_turns(groups: Indices) -> Indices:
    turn = np.empty(len(groups), np.intp)
    for group in np.unique(groups):
        members = groups == group
        turn[members] = np.arange(members.sum())
    return np.argsort(turn, kind="stable")
