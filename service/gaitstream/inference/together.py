"""Runs a model once for all the streams that need it at the same moment.

Most of a small network's time goes on starting its operators and fetching its weights, which a batch does
once. Each job runs in a greenlet that pauses where it asks a model, so the engine is written for one stream.
"""

from collections import deque
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from greenlet import getcurrent, greenlet
from numpy.typing import NDArray
from onnxruntime import InferenceSession

Floats = NDArray[np.float32]
MAX_BATCH = 32
"""A larger one is no cheaper for each row."""


class Network:
    """The last output of an ONNX session that takes one input."""

    def __init__(self, session: InferenceSession) -> None:
        self._session = session
        self._is_exact: dict[tuple[int, ...], bool] = {}

    def __call__(self, rows: Floats) -> Floats:
        worker = getcurrent()
        return worker.ask(self, rows) if type(worker) is _Worker else self.run(rows)

    def run(self, rows: Floats) -> Floats:
        name, outputs = self._names
        return self._session.run(outputs, {name: rows})[0]

    def run_each(self, asks: list[Floats]) -> list[Floats]:
        """The answers to inputs of one shape, each to the bit as `run` gives it."""
        if len(asks) > 1 and self._batches_exactly(len(asks), *asks[0].shape):
            return self._run_batch(asks)
        return [self.run(rows) for rows in asks]

    @cached_property
    def _names(self) -> tuple[str, list[str]]:
        return self._session.get_inputs()[0].name, [self._session.get_outputs()[-1].name]

    def _run_batch(self, asks: list[Floats]) -> list[Floats]:
        answers = self.run(np.concatenate(asks))
        return list(answers.reshape(len(asks), -1, *answers.shape[1:]))

    def _batches_exactly(self, *shape: int) -> bool:
        """onnxruntime may add in another order for another size, depending on the model and the processor.

        Events must not depend on who else is in a batch, so each size is tried on noise before it is used.
        """
        if shape not in self._is_exact:
            noise = list(np.random.default_rng(0).standard_normal(shape, np.float32))
            takes_batches = not isinstance(self._session.get_inputs()[0].shape[0], int)
            self._is_exact[shape] = takes_batches and all(
                map(np.array_equal, self._run_batch(noise), map(self.run, noise))
            )
        return self._is_exact[shape]


class Together:
    """Use one from a single thread. It keeps its greenlets, since making one costs more than a short job."""

    def __init__(self) -> None:
        self.jobs: deque[Callable[[], None]] = deque()
        self.idle: list[_Worker] = []
        self.asking: dict[tuple[Network, tuple[int, ...]], list[tuple[_Worker, Floats]]] = {}

    def run(self, jobs: Iterable[Callable[[], None]]) -> None:
        """Do all the jobs. Each must catch its own errors, among which are those of its models."""
        self.jobs.extend(jobs)
        while self.jobs:
            (self.idle.pop() if self.idle else _Worker(self)).switch()
        while self.asking:
            # The one first asked, so that jobs which are ahead wait for the rest.
            key = next(iter(self.asking))
            waiting = self.asking.pop(key)
            for at in range(0, len(waiting), MAX_BATCH):
                workers, asks = zip(*waiting[at : at + MAX_BATCH], strict=True)
                try:
                    answers: list[Floats] | list[None] = key[0].run_each(list(asks))
                except Exception:  # each then runs it alone, and meets its own error
                    answers = [None] * len(workers)
                for worker, answer in zip(workers, answers, strict=True):
                    worker.switch(answer)


class _Worker(greenlet):
    def __init__(self, together: Together) -> None:
        super().__init__(self._work)
        self._together, self._caller = together, getcurrent()

    def ask(self, network: Network, rows: Floats) -> Floats:
        self._together.asking.setdefault((network, rows.shape), []).append((self, rows))
        answer = self._caller.switch()
        return network.run(rows) if answer is None else answer

    def _work(self) -> None:
        jobs = self._together.jobs
        while True:
            while jobs:
                jobs.popleft()()
            self._together.idle.append(self)
            self._caller.switch()
