"""The `activity` model of a bundle."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.errors import InputError
from gaitstream.events import ACTIVITIES
from gaitstream.gait.activity import RHYTHM
from gaitstream.inference.bundle import Bundle
from gaitstream_training.activity.clips import ANY_POSE, activity_spans
from gaitstream_training.activity.network import INPUT, network_onnx
from gaitstream_training.activity.paper import GAF, SHALLOW, fit_on_steps
from gaitstream_training.activity.steps import TREATMENTS, Step, at_most, read_steps, treat
from gaitstream_training.corpus.recordings import MissingLabelsError, Recording
from gaitstream_training.fitting.bundles import Fitted
from gaitstream_training.fitting.sampler import Span, recordings_of
from gaitstream_training.pose.fitting import reported_pose

DEFAULT = "cnn"
METHODS = (DEFAULT, GAF, *SHALLOW)
"""All but the first may be followed by a colon and one of TREATMENTS; the default is `augmented`."""
MIN_CLASS_S = 15
MIN_CLASS_STEPS = 15
MAX_STEPS_EACH = 4000
_MOST_POSES = 3
_NOT_FOR_PHONES = {("dsads", "incline_up"), ("modetrack_5hz", "stairs_up"), ("modetrack_5hz", "stairs_down")}
"""A body sensor on a treadmill, and a minute of one person's stairs at too low a rate."""


def fit_activity(
    recordings: Sequence[Recording], models: Bundle, *, name: str = DEFAULT, seed: int = 0
) -> Fitted:
    """Fit one of METHODS to every gait that the recordings label. `models` finds the steps."""
    method, colon, treatment = name.partition(":")
    if method not in METHODS or (colon and (method == DEFAULT or treatment not in TREATMENTS)):
        raise InputError(
            f"There is no activity method {name!r}. Choose from: {', '.join(METHODS)}. All but {DEFAULT} "
            f"may end in :{' or :'.join(TREATMENTS)}.",
            code="unknown_method",
        )
    spans = activity_spans(recordings)
    spans = [span for span in spans if (span.recording.dataset, span.activity) not in _NOT_FOR_PHONES]
    labels = classes(spans)
    if method == DEFAULT:
        kind, content, inputs = RHYTHM, network_onnx(spans, labels, seed), INPUT
        how = (
            "A four-layer 1-D CNN on 4 s of channels that do not depend on how the phone is turned, which "
            "names the gait of the last hop. Training varies the pace, strength, side, sample rate and "
            "sensors, passes the trunk's motion through a simulated arm, and joins clips to make changes."
        )
    else:
        rng, treatment = np.random.default_rng(seed), treatment or "augmented"
        steps = read_steps(recordings_of(spans), labels, models)
        require_steps(steps, labels)
        each = [at_most([s for s in steps if s.activity == label], MAX_STEPS_EACH, rng) for label in labels]
        steps = treat([step for members in each for step in members], treatment, rng)
        kind, content = "gaf" if method == GAF else "features", fit_on_steps(method, steps, labels, seed)
        inputs = "(steps, 3, 32, 32): step_image" if method == GAF else "(steps, 17): step_features"
        inputs += " of gaitstream.dsp.gaf"
        how = f"The {method} classifier of Lopez-Nava et al. (doi:10.3390/s20174756), on {treatment} steps."
    poses = _poses(spans)
    limits = [f"`{label}` is claimed only in: {', '.join(seen)}." for label, seen in poses.items()]
    limits.append(
        "Any gait that it does not know, or may not claim, is usually reported as level. The public data "
        "hold few people on stairs with a phone in the hand, and none who is impaired."
    )
    return Fitted(
        role="activity",
        kind=kind,
        labels=labels,
        files={"activity.onnx": content},
        inputs={"input": inputs},
        settings={"poses": poses},
        recordings=recordings_of(spans),
        purpose=f"Tells, while somebody is walking, which of these it is: {', '.join(labels)}.",
        method=how,
        limits=" ".join(limits),
    )


def classes(spans: Sequence[Span]) -> list[str]:
    """The gaits of the spans, the well-known ones first. There must be two, and enough of each."""
    seconds: Counter[str] = Counter()
    for span in spans:
        seconds[span.activity] += len(span.signal) // RATE_HZ
    if len(seconds) < 2 or min(seconds.values()) < MIN_CLASS_S:
        found = ", ".join(f"{label} ({count} s)" for label, count in sorted(seconds.items())) or "none"
        raise MissingLabelsError(
            f"Activity needs two or more gaits, such as level and stairs_up, each with {MIN_CLASS_S} s or "
            f"more in runs of at least 6 s. The corpus has: {found}."
        )
    return [label for label in ACTIVITIES if label in seconds] + sorted(seconds.keys() - set(ACTIVITIES))


def require_steps(steps: Sequence[Step], labels: Sequence[str]) -> None:
    """Refuse classes in which the engine found too few steps to learn from."""
    counts = Counter(step.activity for step in steps)
    if min(counts[label] for label in labels) < MIN_CLASS_STEPS:
        raise MissingLabelsError(
            f"The paper's methods need {MIN_CLASS_STEPS} steps of each gait, and the engine found: "
            f"{', '.join(f'{label} {counts[label]}' for label in labels)}. Add recordings."
        )


def _poses(spans: Sequence[Span]) -> dict[str, list[str]]:
    """A class that was ever recorded in an unknown pose, or in most of the known ones, gets no limit."""
    seen: dict[str, set[str]] = {}
    for span in spans:
        seen.setdefault(span.activity, set()).add(reported_pose(span.pose))
    return {
        label: sorted(poses)
        for label, poses in seen.items()
        if label not in ANY_POSE and all(poses) and len(poses) < _MOST_POSES
    }
