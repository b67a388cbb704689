"""A whole recording through the engine."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaitstream.errors import InputError
from gaitstream.events import Event
from gaitstream.formats import ReadOptions, Recording, open_recording
from gaitstream.gait.tracker import Tracker
from gaitstream.samples import Samples

if TYPE_CHECKING:
    from gaitstream.gait.identity import Gallery
    from gaitstream.inference.bundle import Bundle

__all__ = ["analyze"]


def analyze(
    path_or_samples: str | os.PathLike[str] | Samples | Mapping[str, Any],
    *,
    height_m: float | None = None,
    sex: str | None = None,
    calibrations: Iterable[Mapping[str, Any]] = (),
    gallery: Gallery | None = None,
    step_length: str | None = None,
    models: Bundle | str | Path | None = None,
    options: ReadOptions | None = None,
) -> dict[str, Any]:
    """Steps, pose, speed and bouts of a recording.

    Args:
        path_or_samples: A supported file or folder, `Samples`, or the samples JSON as a mapping.
        height_m: The walker's height, which improves step length.
        sex: "female" or "male".
        calibrations: The walker's walks of known distance, from `gait.calibration.measure_walk`.
        gallery: Enrolled walkers; with one, the events say who is walking.
        step_length: The name of a step-length model, in place of the bundle's choice.
        models: A model bundle or its folder, in place of the shipped one.
        options: The columns and units of a file that does not state them.

    Returns:
        {"summary": ..., "events": [...]}. For a file, the summary's "source" says what was read.

    Raises:
        InputError: The recording or an argument cannot be used.
    """
    tracker = Tracker(
        height_m=height_m,
        sex=sex,
        calibrations=tuple(calibrations),
        gallery=gallery,
        step_length=step_length,
        models=models,
    )
    if isinstance(path_or_samples, str | os.PathLike):
        with open_recording(path_or_samples, options) as recording:
            events = list(stream_events(recording, tracker))
            return {"summary": summarize(recording, tracker), "events": events}

    samples = (
        Samples.from_mapping(path_or_samples) if isinstance(path_or_samples, Mapping) else path_or_samples
    )
    if not isinstance(samples, Samples):
        raise InputError(f"Give a path, Samples or a mapping with 'acc', not {type(samples).__name__}.")
    if options is not None:
        raise InputError("Read options apply to files. Samples must be in seconds, m/s² and rad/s.")
    if not len(samples.acc):
        raise InputError(
            "'acc' has no rows, and steps are counted from acceleration.", code="empty_recording"
        )
    events = tracker.feed(samples) + tracker.finish()
    return {"summary": dict(tracker.summary()), "events": events}


def stream_events(recording: Recording, tracker: Tracker) -> Iterator[Event]:
    """Feed a recording to its end, giving each event as it comes."""
    for samples in recording.chunks():
        yield from tracker.feed(samples)
    yield from tracker.finish()


def summarize(recording: Recording, tracker: Tracker) -> dict[str, Any]:
    """The tracker's summary, with what was read and the reader's warnings."""
    summary = tracker.summary()
    return {**summary, "warnings": [*recording.warnings, *summary["warnings"]], "source": recording.source}
