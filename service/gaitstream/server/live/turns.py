"""Takes one frame from every stream that has one, in each turn of the event loop.

So a backlog cannot hog the loop. And the busier a server is, the less each frame costs it: a stage is done
for many streams in a row, while its code is in the processor's cache, and their models run as one batch.
"""

import asyncio
from time import perf_counter
from typing import Protocol

from gaitstream.inference.together import Together
from gaitstream.server.metrics import Metrics

_MAX_FRAMES = 128
"""In a turn. With more, the first would wait long for the last, and the streams would not fit the cache."""


class Taker(Protocol):
    """A stream's stages. None raises."""

    def decode(self) -> bool:
        """Read a message; returns whether there is now a frame to feed."""

    def feed(self) -> None: ...

    def answer(self) -> None: ...


class Turns:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._together = Together()
        self._waiting: list[Taker] = []

    def join(self, taker: Taker) -> None:
        """Give it one turn, soon."""
        if not self._waiting:
            asyncio.get_running_loop().call_soon(self._turn)
        self._waiting.append(taker)

    def _turn(self) -> None:
        takers, self._waiting = self._waiting[:_MAX_FRAMES], self._waiting[_MAX_FRAMES:]
        if self._waiting:
            asyncio.get_running_loop().call_soon(self._turn)
        takers = [taker for taker in takers if taker.decode()]
        began = perf_counter()
        self._together.run([taker.feed for taker in takers])
        self._metrics.count_frames(len(takers), perf_counter() - began)
        for taker in takers:
            taker.answer()
