"""One stream to a server, which outlives lost connections and server restarts."""

from __future__ import annotations

import asyncio
import logging
import os
import random
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from ssl import SSLCertVerificationError, SSLContext
from typing import Any

import orjson
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from gaitstream.errors import GaitstreamError
from gaitstream.events import Event
from gaitstream.frames import without_pressure
from gaitstream.samples import Samples
from gaitstream_client.address import DEFAULT_URL, is_loopback, stream_url
from gaitstream_client.errors import StreamError, untrusted
from gaitstream_client.outbox import Outbox, sendable_frames

_log = logging.getLogger("gaitstream_client")

_FIRST_DELAY_S = 0.1
_READY_TIMEOUT_S = 30.0
_MAX_MESSAGE_BYTES = 16 * 2**20
_IN_MEMORY_BYTES, _ON_DISK_BYTES = 64 * 2**20, 2**30
_SPLIT = {
    "code": "split_session",
    "message": "The server could not go on with an earlier session, so this summary lacks its steps.",
}


class _Interrupted(GaitstreamError):
    """The connection failed in a way that trying again may cure."""

    code = "unreachable"


class AsyncStream:
    """Sends samples, and passes each event to `on_event` once and in order.

    Frames are kept until the server acknowledges them. When the connection breaks, the stream backs off,
    resumes and sends them again. Use it as `async with AsyncStream(url) as stream`; leaving the block
    finishes the stream.

    Args:
        url: The server's address.
        token: A key or a phone token, or a function that fetches one for each connection. None is needed on
            loopback before any key is made.
        on_event: Called with each event. An exception from it ends the stream.
        outbox: A file for the frames, in place of memory. If it holds a stream that did not finish, that
            one goes on, with the fields that it started with. With one, a stream can also begin offline.
        max_buffer_bytes: `send` waits while this much is unacknowledged: 64 MiB, or 1 GiB with an outbox.
        connect_retry_s: How long to keep trying the first connection. By default it is tried once.
        retry_s: How long to keep trying to resume.
        max_delay_s: The longest pause between two tries.
        ssl: For a server whose certificate the system does not trust.

    The other arguments are the fields of the `start` message.

    Attributes:
        summary: The session's summary, once it has ended.
        connected: Whether there is a connection now.
        resumes: How many times the stream has resumed.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        token: str | Callable[[], str] | None = None,
        on_event: Callable[[Event], object] | None = None,
        walker: str | None = None,
        height_m: float | None = None,
        sex: str | None = None,
        identify: bool = False,
        step_length: str | None = None,
        keep_samples: bool = False,
        labels: Mapping[str, Any] | None = None,
        track: bool = False,
        test: str | None = None,
        course_m: float | None = None,
        test_s: float | None = None,
        outbox: str | os.PathLike[str] | None = None,
        max_buffer_bytes: int | None = None,
        connect_retry_s: float = 0.0,
        retry_s: float = 3600.0,
        max_delay_s: float = 10.0,
        ssl: SSLContext | None = None,
    ) -> None:
        self.url = stream_url(url)
        self.summary: dict[str, Any] | None = None
        self.connected = False
        self.resumes = 0
        fields = {
            "walker": walker,
            "height_m": height_m,
            "sex": sex,
            "identify": identify or None,
            "step_length": step_length,
            "keep_samples": keep_samples or None,
            "labels": dict(labels) if labels else None,
            "track": track or None,
            "test": test,
            "course_m": course_m,
            "test_s": test_s,
        }
        # A server refuses a field that it does not know, so only those that were given are sent.
        start = {"type": "start"} | {name: value for name, value in fields.items() if value is not None}
        self._on_event = on_event
        self._token = token
        usual_bytes = _IN_MEMORY_BYTES if outbox is None else _ON_DISK_BYTES
        self._max_buffer_bytes = usual_bytes if max_buffer_bytes is None else max_buffer_bytes
        self._connect_retry_s = connect_retry_s
        self._retry_s = retry_s
        self._max_delay_s = max_delay_s
        self._ssl = ssl
        self._outbox = Outbox(start, outbox)
        self._begun = False
        self._ending = False
        self._failing_since: float | None = None
        self._task: asyncio.Task[None] | None = None
        self._changed = asyncio.Event()
        self._one_sender = asyncio.Lock()

    async def __aenter__(self) -> AsyncStream:
        await self.open()
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                await self.finish()
        finally:
            await self.close()

    @property
    def session(self) -> str | None:
        """The session's id, once the server has given one."""
        return self._outbox.progress.session

    @property
    def buffered_bytes(self) -> int:
        """The room taken by frames that are not yet acknowledged."""
        return self._outbox.size_bytes

    def unacknowledged(self) -> Samples:
        """The rows that the server has not confirmed, to save or to send as a new stream after a failure."""
        return self._outbox.samples()

    async def open(self) -> None:
        """Connect and start the session."""
        if self._task is None:
            self._task = asyncio.create_task(self._run())
            self._task.add_done_callback(lambda _: self._changed.set())
        try:
            await self._until(lambda: self._begun)
        except asyncio.CancelledError:
            await self.close()
            raise

    async def send(self, samples: Samples | Mapping[str, Any]) -> None:
        """Queue samples of any length. Waits only while the buffer is full.

        If it is cancelled, samples that fit one frame have not been queued.
        """
        if not isinstance(samples, Samples):
            samples = Samples.from_mapping(samples)
        async with self._one_sender:
            if self._ending:
                raise StreamError("This stream has finished. Open a new one.", code="closed")
            await self.open()
            for frame in sendable_frames(samples):
                # So that earlier frames flow meanwhile. After the frame, a timeout here would hide its fate.
                await asyncio.sleep(0)
                await self._until(lambda: self._outbox.size_bytes < self._max_buffer_bytes)
                self._outbox.add(frame)
                self._changed.set()
            self._raise_if_stopped()

    async def finish(self) -> dict[str, Any]:
        """Send what is left, wait for the last events, and return the summary."""
        async with self._one_sender:
            await self.open()
            self._ending = True
            self._changed.set()
        assert self._task is not None
        await asyncio.wait([self._task])
        if self.summary is None:
            self._raise_if_stopped()
        assert self.summary is not None
        self._outbox.close(done=True)
        return self.summary

    async def close(self) -> None:
        """Drop the connection without ending the session. A stream with the same `outbox` can go on."""
        if self._task is not None:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)
        self._outbox.close()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._raise_if_stopped()
            self._changed.clear()
            await self._changed.wait()

    def _raise_if_stopped(self) -> None:
        if self._task is None or not self._task.done():
            return
        if self._task.cancelled():
            raise StreamError("This stream was closed. Open a new one.", code="closed")
        self._task.result()
        raise StreamError("This stream has finished. Open a new one.", code="closed")

    async def _run(self) -> None:
        delay_s = _FIRST_DELAY_S
        while self.summary is None:
            try:
                await self._connect_once()
                continue
            except _Interrupted as cause:
                if self._failing_since is None:
                    self._failing_since, delay_s = time.monotonic(), _FIRST_DELAY_S
                self._begun |= self._outbox.path is not None
                self._changed.set()
                patience_s = self._retry_s if self._begun else self._connect_retry_s
                if time.monotonic() - self._failing_since >= patience_s:
                    raise StreamError(str(cause), code=cause.code) from cause.__cause__
                _log.info("%s Trying again.", cause)
            # Jitter, so that the phones of a restarted server do not all come back at once.
            await asyncio.sleep(min(delay_s, self._max_delay_s) * random.uniform(0.5, 1.0))
            delay_s = min(2 * delay_s, self._max_delay_s)

    async def _connect_once(self) -> None:
        options: dict[str, Any] = {"compression": None, "max_size": _MAX_MESSAGE_BYTES, "close_timeout": 1}
        if self._ssl is not None and self.url.startswith("wss:"):
            options["ssl"] = self._ssl
        token = await self._fetch_token()
        try:
            socket = await connect(self.url, proxy=None if is_loopback(self.url) else True, **options)
        except (OSError, WebSocketException) as error:
            cause = self._explain(error)
            # A hotel's Wi-Fi answers in the server's place, which must not end a stream that has reached it.
            raise (_Interrupted(str(cause), code=cause.code) if self.session else cause) from error
        try:
            summary = await self._converse(socket, token)
        except ConnectionClosed as error:
            raise _Interrupted(f"The connection to {self.url} was lost.") from error
        finally:
            self.connected = False
            await socket.close()
        await self._conclude(summary)

    async def _fetch_token(self) -> str | None:
        if not callable(self._token):
            return self._token
        try:
            return await asyncio.to_thread(self._token)
        except OSError as error:
            raise _Interrupted(f"Cannot fetch a token ({error}).") from error

    def _explain(self, error: Exception) -> GaitstreamError:
        """Tell a failure to connect that may pass from one that will not."""
        if isinstance(error, SSLCertVerificationError):
            return untrusted(self.url, error)
        if isinstance(error, InvalidStatus):
            status = error.response.status_code
            if status < 500 and status not in (408, 429):
                return StreamError(f"{self.url} answered HTTP {status}. Check the address.", code="refused")
        reason = str(error) or type(error).__name__
        return _Interrupted(f"Cannot reach {self.url} ({reason}). Is `gaitstream serve` running there?")

    async def _converse(self, socket: ClientConnection, token: str | None) -> dict[str, Any] | None:
        """Returns the summary, or None if the server has lost the session or some of it."""
        if (ready := await self._handshake(socket, token)) is None:
            return None
        # Asked at each connection, since a resume may reach a replica of another release.
        with_pressure = "pressure" in ready.get("sensors", ())
        sender = None if ready.get("ended") else asyncio.create_task(self._send_frames(socket, with_pressure))
        try:
            while (message := await self._receive(socket))["type"] != "summary":
                self._handle(message)
        finally:
            if sender is not None and not sender.cancel():
                sender.result()
        if sender is not None:
            self._outbox.forget_before(self._outbox.next_seq)
        return {name: value for name, value in message.items() if name != "type"}

    async def _conclude(self, summary: dict[str, Any] | None) -> None:
        """A session is over. Whatever the stream has yet to send goes to a new one."""
        await self._until(lambda: summary is None or self._ending or bool(self._outbox))
        if summary is None or self._outbox:
            _log.warning("Session %s cannot go on. The rest goes to a new one.", self.session)
            self._outbox.start_anew()
        elif earlier := self._outbox.progress.earlier_sessions:
            self.summary = summary | {"earlier_sessions": earlier, "warnings": [*summary["warnings"], _SPLIT]}
        else:
            self.summary = summary

    async def _handshake(self, socket: ClientConnection, token: str | None) -> dict[str, Any] | None:
        progress = self._outbox.progress
        start = progress.start | ({"token": token} if token else {})
        if progress.session is not None:
            resume = {"session": progress.session, "token": progress.resume_token}
            start["resume"] = resume | {"after_event": progress.last_event}
        with suppress(ConnectionClosed):  # a refusal may already be waiting to be read
            await socket.send(orjson.dumps(start, option=orjson.OPT_SERIALIZE_NUMPY), text=True)
        try:
            async with asyncio.timeout(_READY_TIMEOUT_S):
                while (ready := await self._receive(socket))["type"] not in ("ready", "error"):
                    pass  # a later server may have more to say
        except TimeoutError as error:
            raise _Interrupted(f"{self.url} accepted the connection and did not answer.") from error
        if ready["type"] == "error" or progress.base_seq + ready["next_seq"] < progress.first_seq:
            return None
        self.resumes += progress.session is not None
        progress.session, progress.resume_token = ready["session"], ready["resume_token"]
        if ready.get("walker"):  # so that no other walker's token can carry these frames to a new session
            progress.start["walker"] = ready["walker"]
        self._outbox.forget_before(ready["next_seq"])
        self.connected = self._begun = True
        if not self._outbox and not self._ending:
            self._failing_since = None
        self._changed.set()
        return ready

    async def _send_frames(self, socket: ClientConnection, with_pressure: bool) -> None:
        seq = self._outbox.first_seq
        try:
            while (seq := max(seq, self._outbox.first_seq)) < self._outbox.next_seq or not self._ending:
                if seq < self._outbox.next_seq:
                    frame = self._outbox[seq]
                    await socket.send(frame if with_pressure else without_pressure(frame))
                    seq += 1
                    await asyncio.sleep(0)  # keep reading events while a backlog goes out
                else:
                    self._changed.clear()
                    await self._changed.wait()
            await socket.send('{"type":"end"}')
        except ConnectionClosed:
            pass  # the reader meets it too, after any error message before it
        except StreamError:
            socket.transport.abort()  # the outbox cannot be read, and the reader must stop waiting
            raise

    def _handle(self, message: dict[str, Any]) -> None:
        progress = self._outbox.progress
        if message["type"] == "events":
            for event in message["events"]:
                if event["id"] > progress.last_event:
                    progress.last_event = event["id"]
                    if self._on_event is not None:
                        self._on_event(event)
        elif message["type"] == "ack":
            # Only progress resets the back-off: a server that accepts and then fails is not hammered.
            self._failing_since = None
            self._outbox.forget_before(message["seq"] + 1)
            self._changed.set()

    async def _receive(self, socket: ClientConnection) -> dict[str, Any]:
        """The next message. An `error` is raised, unless it says to start anew."""
        try:
            message = orjson.loads(await socket.recv())
            kind = message["type"]
        except (orjson.JSONDecodeError, KeyError, TypeError) as error:
            raise _not_gaitstream() from error
        if kind != "error" or message.get("start_anew"):
            return message
        # Nobody else has the resume token, so only a resume that this stream gave up can have displaced it.
        code = message["code"]
        if (
            message.get("retry")
            or code == "superseded"
            or (code == "token_expired" and callable(self._token))
        ):
            raise _Interrupted(message["message"], code=code)
        raise StreamError(message["message"], code=code)


def _not_gaitstream() -> StreamError:
    return StreamError("What answered is not a gaitstream server. Check the address.", code="refused")
