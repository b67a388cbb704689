"""The engine's own windows and steps of a recording, for training, enrolment and calibration."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from gaitstream.gait.log import Fields
from gaitstream.gait.part import Observer
from gaitstream.gait.tracker import Tracker
from gaitstream.gait.window import Step, Window
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Samples

_PIECE_S = 60.0
"""Fed at a time, which bounds the windows that are held."""


def windows_of(chunks: Iterable[Samples], models: Bundle | str | Path | None = None) -> Iterator[Window]:
    """One for each `window` event."""
    return (found for found in _observe(chunks, models) if isinstance(found, Window))


def steps_of(chunks: Iterable[Samples], models: Bundle | str | Path | None = None) -> Iterator[Step]:
    """One for each `step` event."""
    return (found for found in _observe(chunks, models) if isinstance(found, Step))


class _Recorder(Observer):
    def __init__(self) -> None:
        self.found: list[Window | Step] = []

    def on_window(self, window: Window) -> Fields:
        self.found.append(window)
        return {}

    def on_step(self, step: Step) -> Fields:
        self.found.append(step)
        return {}

    def reset(self) -> None:
        """What came before a gap is still wanted."""


def _observe(chunks: Iterable[Samples], models: Bundle | str | Path | None) -> Iterator[Window | Step]:
    tracker, recorder = Tracker(models=models), _Recorder()
    tracker.attach(recorder)
    for chunk in chunks:
        for piece in chunk.frames(_PIECE_S):
            tracker.feed(piece)
            yield from recorder.found
            recorder.found.clear()
    tracker.finish()
    yield from recorder.found
