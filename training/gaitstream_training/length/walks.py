"""The engine's steps in the walks whose distance is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitstream.gait.inspection import steps_of
from gaitstream.gait.length.formulas import Body, make_body
from gaitstream.gait.window import Step
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Rows
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, Recording
from gaitstream_training.progress import track

LOWER_BOUNDS = ("ilc20",)
"""Its distances join waypoints by straight lines."""


class Walk(NamedTuple):
    """`covered_m` is the true distance at each step, where it was tracked."""

    recording: Recording
    body: Body
    steps: list[Step]
    distance_m: float
    covered_m: Rows | None


def measure_walks(recordings: Sequence[Recording], models: Bundle) -> list[Walk]:
    """Those in which the engine finds steps."""
    walks = []
    usable = [r for r in recordings if r.dataset not in LOWER_BOUNDS and r.rate_hz >= MIN_RATE_HZ]
    for recording in track([r for r in usable if r.true_distance_m], "Measuring steps"):
        contents = recording.load()
        if steps := list(steps_of([contents.samples], models)):
            covered_m = contents.distance_m
            if covered_m is not None:
                covered_m = np.interp([step.t for step in steps], contents.times_s, covered_m)
            body = make_body(recording.height_m, recording.sex)
            walks.append(Walk(recording, body, steps, recording.true_distance_m or 0.0, covered_m))
    return walks
