"""The engine with its inner results kept, for training, enrolment and calibration."""

from collections.abc import Iterable, Iterator
from typing import Any

from gaitstream.events import Event
from gaitstream.gait.length import Stride
from gaitstream.gait.tracker import Tracker
from gaitstream.gait.window import Window
from gaitstream.samples import Samples

_PIECE_S = 60.0


class Probe(Tracker):
    """A tracker that appends each window to `windows`, and each reported step's measures to `strides`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.windows: list[Window] = []
        self.strides: list[Stride] = []
        self._on_window = self.windows.append
        self._on_stride = self.strides.append

    def run(self, chunks: Iterable[Samples]) -> Iterator[list[Event]]:
        """Feed a whole recording and finish, yielding after each minute, when the caller should `clear`."""
        for chunk in chunks:
            for piece in chunk.frames(_PIECE_S):
                yield self.feed(piece)
        yield self.finish()

    def clear(self) -> None:
        """Forget what was kept, to bound memory."""
        self.windows.clear()
        self.strides.clear()
