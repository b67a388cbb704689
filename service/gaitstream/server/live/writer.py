"""Commits the checkpoints of all streams in batches, on a thread of its own."""

import asyncio
import logging
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from time import monotonic
from typing import NamedTuple

from gaitstream.server.logs import log, log_bug
from gaitstream.server.metrics import Metrics
from gaitstream.store import checkpoints
from gaitstream.store.checkpoints import Checkpoint, CommitOutcome
from gaitstream.store.database import Database, StorageError

_GATHER_S = 0.4
_RETRY_S = 0.5
_MAX_BATCH = 200


class _Queued(NamedTuple):
    point: Checkpoint
    outcome: asyncio.Future[CommitOutcome | None]
    since: float


class CheckpointWriter:
    """A queue that holds at most two checkpoints of a stream, because streams wait for their last.

    Attributes:
        failure: why the database is refusing commits; None while it works.
    """

    def __init__(self, db: Database, metrics: Metrics) -> None:
        self.failure: StorageError | None = None
        self._db = db
        self._metrics = metrics
        self._queue: deque[_Queued] = deque()
        self._filled = asyncio.Event()
        self._hurry = asyncio.Event()

    def submit(self, point: Checkpoint) -> asyncio.Future[CommitOutcome | None]:
        """Queue a checkpoint. It is tried until the database answers; None means that a bug lost it."""
        outcome = asyncio.get_running_loop().create_future()
        self._queue.append(_Queued(point, outcome, monotonic()))
        self._metrics.queued.inc()
        self._filled.set()
        return outcome

    def hurry(self) -> None:
        """Someone is waiting: commit what is queued without gathering more."""
        self._hurry.set()

    async def run(self) -> None:
        with ThreadPoolExecutor(1, "writer") as thread:
            while True:
                await self._filled.wait()
                if len(self._queue) < _MAX_BATCH:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._hurry.wait(), _GATHER_S)
                if len(self._queue) <= _MAX_BATCH:
                    self._hurry.clear()
                await self._commit(thread, list(islice(self._queue, _MAX_BATCH)))
                if not self._queue:
                    self._filled.clear()

    async def _commit(self, thread: ThreadPoolExecutor, batch: list[_Queued]) -> None:
        points = [queued.point for queued in batch]
        try:
            outcomes = await asyncio.get_running_loop().run_in_executor(thread, self._write, points)
        except StorageError as error:
            if self.failure is None:
                log("storage down", logging.ERROR, reason=error.message)
            self.failure = error.with_traceback(None)
            self._metrics.storage_errors.inc()
            await asyncio.sleep(_RETRY_S)
            return
        if self.failure is not None:
            log("storage back")
            self.failure = None
        for outcome in outcomes:
            self._queue.popleft().outcome.set_result(outcome)
        self._metrics.queued.dec(len(batch))
        self._metrics.checkpoints.inc(outcomes.count(CommitOutcome.SAVED))
        self._metrics.commit_lag.observe(monotonic() - batch[0].since)

    def _write(self, points: list[Checkpoint]) -> list[CommitOutcome | None]:
        try:
            return list(checkpoints.commit(self._db, points))
        except StorageError:
            raise
        except Exception:
            if len(points) == 1:
                log_bug("checkpoint failed", session=points[0].session_id)
                return [None]
        # One bad checkpoint must not take the other streams' with it.
        return [outcome for point in points for outcome in self._write([point])]
