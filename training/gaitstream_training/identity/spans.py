"""The runs of gait that identity is learnt from."""

from collections.abc import Sequence

from gaitstream.dsp.channels import HAS_GYRO
from gaitstream_training.corpus.recordings import NOT_GAIT, Recording
from gaitstream_training.fitting.sampler import Span, read_spans

MIN_SPAN_TICKS = 600


def gait_spans(recordings: Sequence[Recording]) -> list[Span]:
    """Runs of one gait, pose and set of sensors that are long enough to cut windows from."""
    runs: list[Span] = []
    for span in read_spans([r for r in recordings if r.activity not in NOT_GAIT], "Reading gait"):
        keys = {"activity": span.labels["activity"], "pose": span.labels["pose"]}
        runs += span.runs(MIN_SPAN_TICKS, **keys, has_gyro=span.signal[:, HAS_GYRO] > 0)
    return [run for run in runs if run.activity not in ("", *NOT_GAIT)]
