"""The database as the event loop uses it: every query runs on a thread, with a deadline."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from time import monotonic
from typing import Concatenate, ParamSpec, TypeVar

from gaitstream.store.database import Database, StorageError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_QUERY_THREADS = 4  # with those of pushes, fewer than the pool has connections: the writer finds one
_QUERY_TIMEOUT_S = 30
_PROBE_TIMEOUT_S = 3
_PROBE_EVERY_S = 0.5


class AsyncDatabase:
    """`blocking` is the same database, for code that is already on a thread."""

    def __init__(self, blocking: Database) -> None:
        self.blocking = blocking
        self._threads = ThreadPoolExecutor(_QUERY_THREADS, "query")
        self._probe: asyncio.Future[None] | None = None
        self._probed_at = 0.0

    async def wait(
        self, function: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        """Run something that waits for the database, off the event loop."""
        return await self.wait_on(self._threads, partial(function, *args, **kwargs))

    async def wait_on(self, threads: Executor, function: Callable[..., Result], *args: object) -> Result:
        """The same, on threads of the caller's own."""
        try:
            async with asyncio.timeout(_QUERY_TIMEOUT_S):
                return await asyncio.get_running_loop().run_in_executor(threads, function, *args)
        except TimeoutError:
            raise StorageError(f"The database did not answer in {_QUERY_TIMEOUT_S} s.") from None

    async def ask(
        self,
        query: Callable[Concatenate[Database, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """Run a function of the store on this database."""
        return await self.wait(query, self.blocking, *args, **kwargs)

    async def check_writable(self) -> None:
        # Anyone may ask, so all who ask within a moment share one write.
        if self._probe is None or (self._probe.done() and monotonic() - self._probed_at > _PROBE_EVERY_S):
            self._probed_at = monotonic()
            self._probe = asyncio.ensure_future(self.ask(Database.check))
        probe = self._probe
        await asyncio.wait([probe], timeout=_PROBE_TIMEOUT_S)
        if not probe.done():
            raise StorageError(f"The database did not answer in {_PROBE_TIMEOUT_S} s.")
        probe.result()

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self.blocking.close()
