"""Helper processes, and the folders that their input and output pass through.

Threads would not do: while one parses a file it holds the GIL, and every live frame would wait for it.
"""

import asyncio
import multiprocessing
import shutil
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock

from gaitstream.server.batch import jobs
from gaitstream.server.metrics import Metrics
from gaitstream.server.refusals import refusal
from gaitstream.server.settings import Settings
from gaitstream.store.database import StorageError

Result = TypeVar("Result")

_LOCK = "in-use"
_UNLOCKED_S = 60  # a folder is locked just after it is made


class AnalysisPool:
    """The processes start on first use, so a server that only streams never pays for them."""

    def __init__(self, settings: Settings, models_version: str, metrics: Metrics) -> None:
        self._settings = settings
        self._models_version = models_version
        self._metrics = metrics
        self._spool = settings.data_dir.absolute() / "spool"
        self._pool: ProcessPoolExecutor | None = None
        self._in_use = 0

    @asynccontextmanager
    async def folder(self) -> AsyncIterator[Path]:
        """A request's own folder. Holding one is what counts against `max_uploads`."""
        if self._in_use >= (limit := self._settings.max_uploads):
            raise refusal(
                "too_many_uploads", f"This server is already busy with {limit} recordings. Try again."
            )
        try:
            self._spool.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(dir=self._spool))
            (lock := FileLock(folder / _LOCK)).acquire()
        except OSError as error:
            raise no_room(error) from error
        self._in_use += 1
        try:
            with self._metrics.uploads.track_inprogress():
                yield folder
        finally:
            self._in_use -= 1
            lock.release()
            await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)

    async def run(self, job: Callable[..., Result], *arguments: Any) -> Result:
        """Call a function of `jobs` in a helper."""
        if self._pool is None:
            self._pool = ProcessPoolExecutor(
                self._settings.upload_workers,
                multiprocessing.get_context("spawn"),
                initializer=jobs.prepare,
                initargs=(self._settings, self._models_version),
            )
        pool = self._pool
        try:
            return await asyncio.wrap_future(pool.submit(jobs.run, job, *arguments))
        except BrokenProcessPool:
            if self._pool is pool:
                self._pool = None
            raise refusal(
                "analysis_failed", "A helper process died, perhaps for lack of memory. Try again."
            ) from None
        except OSError as error:
            raise no_room(error) from error

    def remove_leftovers(self) -> None:
        """Delete the uploads of a server that was killed. They are health data."""
        for folder in self._spool.glob("*"):
            with suppress(OSError):  # it is in use, or its request has just finished
                has_content = any(path.name != _LOCK for path in folder.iterdir())
                if has_content or folder.stat().st_mtime < time.time() - _UNLOCKED_S:
                    with FileLock(folder / _LOCK, timeout=0):
                        pass
                    shutil.rmtree(folder)

    def close(self) -> None:
        if self._pool is not None:
            for helper in multiprocessing.active_children():
                helper.kill()
            self._pool.shutdown(cancel_futures=True)


def no_room(error: OSError) -> StorageError:
    return StorageError(f"The server cannot keep the recording in its data folder: {error.strerror}.")
