"""Fit the step detector of Guo et al. (section 2.2.3), whose constants the paper does not give."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.front import trace
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.steps.guo import PLAIN_STEPS, STEP_POSES, find_steps, step_signal
from gaitstream_training.corpus.recordings import Contents, Recording, is_gait, with_truth
from gaitstream_training.fitting.bundles import Fitted
from gaitstream_training.progress import track

RULES = list(product((0.25, 0.5, 0.0, 0.75, -0.25, 1.0, -0.5), (3.0, 2.6, 3.5, 2.3, 4.0)))
"""Heights in standard deviations, and highest step rates in Hz. The likeliest come first, and so win ties."""


def count_in_span(contents: Contents, step_times_s: NDArray[np.float64]) -> int:
    """The steps to compare with `true_steps`: those in labelled gait, or all where no gait is labelled."""
    gait = is_gait(contents.activity)
    return int(gait[contents.rows_at(step_times_s)].sum()) if gait.any() else len(step_times_s)


def fit_plain_steps(recordings: Sequence[Recording]) -> Fitted:
    """For each pose, the rule with the least mean relative error in the count.

    A pose that no recording has gets the rule that is best over all of them.
    """
    used = with_truth(recordings, "true_steps")
    signals, errors = zip(
        *(_errors(recording) for recording in track(used, "Trying thresholds")), strict=True
    )
    poses = {}
    for signal, pose in enumerate(STEP_POSES):
        own = np.array(errors)[np.array(signals) == signal]
        height_sds, max_step_hz = RULES[int(np.mean(own if len(own) else errors, axis=0).argmin())]
        poses[pose] = {"height_sds": height_sds, "max_step_hz": max_step_hz}
    return Fitted(
        role="steps",
        kind="guo",
        recordings=used,
        purpose="Finds steps by a published method, in the place of the engine's own detector.",
        method="Peaks of a low-passed signal chosen by pose, after Guo et al. (doi:10.3390/rs11010055). "
        "The least height and highest rate are chosen for each pose on a grid, by the error in the count.",
        limits="A baseline. It may count slow steps twice, and its 3 Hz filter weakens running.",
        settings={"poses": poses},
    )


def _errors(recording: Recording) -> tuple[int, NDArray[np.float64]]:
    """The step signal that the recording's pose calls for, and the relative error of each rule on it."""
    contents = recording.load()
    signal, counts = STEP_POSES.index("pocket"), np.zeros(len(RULES))
    for stretch in trace(contents.samples):
        signal = step_signal(stretch.signal, recording.pose)
        found = [find_steps(np.zeros(1, PLAIN_STEPS), stretch.signal, signal, *rule) for rule in RULES]
        counts += [count_in_span(contents, stretch.origin_s + ticks / RATE_HZ) for ticks in found]
    return signal, np.abs(counts / (recording.true_steps or 1) - 1)
