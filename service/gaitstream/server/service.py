"""Makes the parts of one server process, hands each what it uses, and starts and stops them."""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial

from gaitstream.gait.tracker import warm_up
from gaitstream.inference.bundle import load_bundle
from gaitstream.server.access import Access
from gaitstream.server.async_database import AsyncDatabase
from gaitstream.server.batch.pool import AnalysisPool
from gaitstream.server.galleries import GalleryCache
from gaitstream.server.housekeeping import keep_house
from gaitstream.server.live.broadcast import Broadcast
from gaitstream.server.live.opening import open_session
from gaitstream.server.live.stream import Stream
from gaitstream.server.live.streams import Streams
from gaitstream.server.live.turns import Turns
from gaitstream.server.live.unattended import UnattendedSessions
from gaitstream.server.live.watch import Watchers
from gaitstream.server.live.writer import CheckpointWriter
from gaitstream.server.metrics import Metrics
from gaitstream.server.settings import Settings


class Service:
    """Making one loads and warms the models and migrates the database, so any fault shows before serving."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.bundle = bundle = load_bundle(settings.models)
        self.db = db = AsyncDatabase(settings.open_database())
        warm_up(bundle)
        self.metrics = metrics = Metrics()
        self.access = access = Access(settings, db)
        self.galleries = galleries = GalleryCache(db.blocking, bundle)
        self.writer = writer = CheckpointWriter(db.blocking, metrics)
        self.broadcast = broadcast = Broadcast(settings, metrics)
        self._feeder = ThreadPoolExecutor(1, "feeder")
        new_stream = partial(Stream, settings, metrics, db, writer, broadcast, Turns(metrics), self._feeder)
        opener = partial(open_session, db, galleries, bundle)
        self.streams = Streams(settings, metrics, access, writer, new_stream, opener)
        self.watchers = Watchers(settings, metrics, access, db, broadcast, self.streams)
        self.unattended = UnattendedSessions(db, galleries, bundle, broadcast)
        self.pool = AnalysisPool(settings, bundle.version, metrics)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        house = keep_house(
            self.settings, self.db, self.access, self.streams, self.unattended, self.galleries, self.pool
        )
        chores = [self.writer.run(), self.broadcast.run(), self.streams.run(), house]
        tasks = [asyncio.create_task(chore) for chore in chores]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await self.broadcast.close()
            self.pool.close()
            self.unattended.close()
            self._feeder.shutdown(cancel_futures=True)
            self.db.close()
