"""The runs of gait that identity is learnt from."""

from collections.abc import Sequence

from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.fitting.sampler import Span, gait_runs

MIN_SPAN_TICKS = 600


def gait_spans(recordings: Sequence[Recording]) -> list[Span]:
    """Runs of one gait, pose and set of sensors that are long enough to cut windows from."""
    return [run for _, run in gait_runs(recordings, MIN_SPAN_TICKS)]
