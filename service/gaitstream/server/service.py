"""The parts of one server process, and their start and stop."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial
from time import monotonic
from typing import Concatenate, ParamSpec, TypeVar

from gaitstream.gait.tracker import warm_up
from gaitstream.inference.bundle import load_bundle
from gaitstream.server.access import Access
from gaitstream.server.batch.pool import AnalysisPool
from gaitstream.server.galleries import GalleryCache
from gaitstream.server.housekeeping import keep_house
from gaitstream.server.live.broadcast import Broadcast
from gaitstream.server.live.streams import Streams, restarting
from gaitstream.server.live.writer import CheckpointWriter
from gaitstream.server.metrics import Metrics
from gaitstream.server.settings import Settings
from gaitstream.store.database import Database, StorageError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_QUERY_THREADS = 4  # fewer than the pool has connections, so the writer always finds one
_QUERY_TIMEOUT_S = 30
_PROBE_TIMEOUT_S = 3
_PROBE_EVERY_S = 0.5


class Service:
    """Making one loads and warms the models and migrates the database, so any fault shows before serving."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.bundle = load_bundle(settings.models)
        self.db = settings.open_database()
        warm_up(self.bundle)
        self.metrics = Metrics()
        self.access = Access(self)
        self.galleries = GalleryCache(self.db, self.bundle)
        self.writer = CheckpointWriter(self.db, self.metrics)
        self.broadcast = Broadcast(settings, self.metrics)
        self.streams = Streams(self)
        self.pool = AnalysisPool(settings, self.bundle.version, self.metrics)
        self.feeder = ThreadPoolExecutor(1, "feeder")
        self.watchers = 0
        self._threads = ThreadPoolExecutor(_QUERY_THREADS, "query")
        self._probe: asyncio.Future[None] | None = None
        self._probed_at = 0.0

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        chores = [self.writer.run(), self.broadcast.run(), self.streams.run(), keep_house(self)]
        tasks = [asyncio.create_task(chore) for chore in chores]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await self.broadcast.close()
            self.pool.close()
            self.feeder.shutdown(cancel_futures=True)
            self._threads.shutdown(cancel_futures=True)
            self.db.close()

    async def wait(
        self, function: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        """Run something that waits for the database, off the event loop."""
        try:
            async with asyncio.timeout(_QUERY_TIMEOUT_S):
                call = partial(function, *args, **kwargs)
                return await asyncio.get_running_loop().run_in_executor(self._threads, call)
        except TimeoutError:
            raise StorageError(f"The database did not answer in {_QUERY_TIMEOUT_S} s.") from None

    async def ask(
        self,
        query: Callable[Concatenate[Database, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """Run a function of the store on this server's database."""
        return await self.wait(query, self.db, *args, **kwargs)

    async def check_ready(self) -> None:
        """Raise why new streams should go elsewhere, if they should."""
        if self.streams.draining:
            raise restarting()
        if self.writer.failure is not None:
            raise StorageError(self.writer.failure.message)
        # Anyone may ask, so all who ask within a moment share one write.
        if self._probe is None or (self._probe.done() and monotonic() - self._probed_at > _PROBE_EVERY_S):
            self._probed_at = monotonic()
            self._probe = asyncio.ensure_future(self.ask(Database.check))
        probe = self._probe
        await asyncio.wait([probe], timeout=_PROBE_TIMEOUT_S)
        if not probe.done():
            raise StorageError(f"The database did not answer in {_PROBE_TIMEOUT_S} s.")
        probe.result()
