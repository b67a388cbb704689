"""The stream for programs that do not use asyncio."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Coroutine, Mapping
from typing import Any, TypeVar

from gaitstream.samples import Samples
from gaitstream_client.address import DEFAULT_URL
from gaitstream_client.errors import StreamError
from gaitstream_client.stream import AsyncStream

_T = TypeVar("_T")


class Stream:
    """An `AsyncStream`, with the same arguments, on a thread of its own; `on_event` runs on that thread.

    Use it as `with Stream(url) as stream`; leaving the block finishes the stream.
    """

    def __init__(self, url: str = DEFAULT_URL, **options: Any) -> None:
        self._stream = AsyncStream(url, **options)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="gaitstream", daemon=True)
        self._thread.start()

    def __enter__(self) -> Stream:
        try:
            self._wait(self._stream.open())
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None and not self._loop.is_closed():
                self.finish()
        finally:
            self.close()

    @property
    def session(self) -> str | None:
        """The session's id, once the server has given one."""
        return self._stream.session

    @property
    def summary(self) -> dict[str, Any] | None:
        """The session's summary, once it has ended."""
        return self._stream.summary

    @property
    def connected(self) -> bool:
        """Whether there is a connection now."""
        return self._stream.connected

    def send(self, samples: Samples | Mapping[str, Any]) -> None:
        """Queue samples of any length. Waits only while the buffer is full."""
        self._wait(self._stream.send(samples))

    def finish(self) -> dict[str, Any]:
        """Send what is left, wait for the last events, and return the summary."""
        try:
            return self._wait(self._stream.finish())
        finally:
            self.close()

    def unacknowledged(self) -> Samples:
        """The rows that the server has not confirmed, to save or to send as a new stream after a failure."""

        async def read() -> Samples:
            return self._stream.unacknowledged()

        return self._stream.unacknowledged() if self._loop.is_closed() else self._wait(read())

    def close(self) -> None:
        """Drop the connection without ending the session, and stop the thread."""
        if self._loop.is_closed():
            return
        self._wait(self._stream.close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _wait(self, work: Coroutine[Any, Any, _T]) -> _T:
        if self._loop.is_closed():
            work.close()
            raise StreamError("This stream has finished. Open a new one.", code="closed")
        if threading.current_thread() is self._thread:
            work.close()
            raise RuntimeError("`on_event` cannot use its own stream: the call would wait for itself.")
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # after Ctrl-C, so that the call does not go on by itself
