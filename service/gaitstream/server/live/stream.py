"""One phone's connection to `/v1/stream`.

Events go out at once, before they are durable. That is safe because the engine is deterministic: after
a crash the phone sends its unacknowledged frames again, they give the same events under the same ids,
and those that the phone says it has are held back.

A frame costs no task, timer or lock. Deadlines are checked by `tick`, which one task calls for all streams.
"""

import asyncio
import random
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from time import monotonic, perf_counter
from typing import Any

from gaitstream.errors import GaitstreamError, InputError, LimitError
from gaitstream.events import Event
from gaitstream.frames import decode_frame
from gaitstream.samples import SENSORS, Samples
from gaitstream.server.async_database import AsyncDatabase
from gaitstream.server.live.acks import CheckpointAcks
from gaitstream.server.live.broadcast import Broadcast
from gaitstream.server.live.client_socket import ClientSocket, SocketClosed
from gaitstream.server.live.protocol import End, Start, parse_start, parse_text
from gaitstream.server.live.session_tracker import SessionTracker, summary_message
from gaitstream.server.live.writer import CheckpointWriter
from gaitstream.server.logs import log, log_bug
from gaitstream.server.messages import Ready
from gaitstream.server.metrics import Metrics
from gaitstream.server.refusals import internal_error, refusal
from gaitstream.server.settings import Settings
from gaitstream.store import sessions
from gaitstream.store.credentials import Caller
from gaitstream.store.ownership import SavedSession

MAX_PENDING_BYTES = 256 * 1024
"""Events and kept samples that a stream may hold for the database. Beyond this it stops reading."""

EVENTS_PER_MESSAGE = 500
_INLINE_ROWS = 2000  # a longer frame is fed on a thread, so that other streams do not wait for it
_TIMED_EVERY = 8

Attach = Callable[[Start], Awaitable[tuple[SavedSession, str]]]
"""Gives a stream its `caller` and `progress`, and returns its session and resume token."""


@dataclass(eq=False)
class Stream:
    """Call `run` once, in the connection's own task."""

    settings: Settings
    metrics: Metrics
    db: AsyncDatabase
    writer: CheckpointWriter
    broadcast: Broadcast
    feeder: Executor
    socket: ClientSocket

    def __post_init__(self) -> None:
        self.caller: Caller | None = None
        self.progress: SessionTracker | None = None
        self._task: Any = asyncio.current_task()
        self._acks = CheckpointAcks(self.writer, self.socket, self.interrupt)
        self._heard_at = monotonic()
        self._started = False
        self._after_event = -1
        self._feeding = False
        self._leaving = False
        self._interruption: GaitstreamError | None = None

    async def run(self, attach: Attach) -> None:
        error: GaitstreamError | None = None
        last: list[dict[str, Any]] = []
        gone = False
        try:
            last = await self._converse(attach)
        except asyncio.CancelledError:
            if self._interruption is None:
                raise
            self._task.uncancel()
            error = self._interruption
        except SocketClosed:
            gone = True
        except GaitstreamError as refused:
            error = refused.with_traceback(None)
        except Exception:
            log_bug("stream failed", session=self.progress and self.progress.session.id)
            self._acks.savable = False
            error = internal_error()
        await self._leave(error, last, gone)

    def interrupt(self, error: GaitstreamError) -> None:
        """Close the stream from outside, once its progress is saved."""
        if self._interruption is None and not self._leaving:
            self._interruption = error
            if not self._feeding:
                self._task.cancel()

    def tick(self, now: float) -> bool:
        """Apply the deadlines; returns whether a checkpoint is due."""
        settings = self.settings
        silent_s = now - self._heard_at
        if not self._started:
            if silent_s > settings.start_timeout_s:
                self.interrupt(refusal("start_timeout", f"Send start within {settings.start_timeout_s:g} s."))
        elif 0 < self.socket.blocked_since < now - settings.slow_reader_s:
            self.interrupt(refusal("slow_reader", "Events were not read. Keep reading while you send."))
        elif self.progress is not None and silent_s > settings.idle_timeout_s:
            self.interrupt(
                refusal("idle", f"No frame came for {settings.idle_timeout_s:g} s. Resume to go on.")
            )
        elif silent_s > settings.quiet_s or now - self._acks.submitted_at > settings.checkpoint_s + 1:
            return self.progress is not None and self.progress.dirty and self._acks.in_flight is None
        return False

    def save(self) -> None:
        """Checkpoint now, if there is anything new and the last checkpoint has landed."""
        progress = self.progress
        if progress and progress.dirty and self._acks.savable and not (self._acks.in_flight or self._feeding):
            try:
                self._acks.submit(progress.checkpoint())
            except Exception:  # this may run in the task that serves all streams
                log_bug("stream failed", session=progress.session.id)
                self._acks.savable = False
                self.interrupt(internal_error())

    async def _converse(self, attach: Attach) -> list[dict[str, Any]]:
        """Talk until the session has ended; returns the messages that close it."""
        start = parse_start(self._checked(await self.socket.receive()))
        self._started = True
        saved, resume_token = await attach(start)
        self._acks.begin(saved.next_seq)
        self._heard_at = monotonic()
        ready: Ready = {
            "type": "ready",
            "session": saved.id,
            "resume_token": resume_token,
            "next_seq": saved.next_seq,
            "sensors": list(SENSORS),
            "walker": saved.walker,
            "ended": self.progress is None,
        }
        await self.socket.send(ready)
        if start.resume:
            self._after_event = start.resume.after_event
            await self._replay(saved, self._after_event)
        if self.progress is None:
            return [summary_message(saved.id, saved.summary, saved.end_reason)]
        del start, saved  # this frame lives as long as the stream, and the saved state is large
        return await self._end(self.progress, await self._take_frames(self.progress))

    async def _replay(self, saved: SavedSession, after: int) -> None:
        """Send the stored events whose ids are above `after`."""
        while (missing := saved.next_event - 1 - after) > 0:
            limit = min(missing, EVENTS_PER_MESSAGE)
            events, _ = await self.db.ask(sessions.read_events, saved.tenant, saved.id, after, limit)
            await self.socket.send({"type": "events", "events": events})
            after = events[-1]["id"]

    async def _take_frames(self, progress: SessionTracker) -> End:
        """Decode, feed and answer frames until the phone ends the stream.

        It gives way between those stages. So a backlog cannot hog the loop, and a busy server does each
        stage for many streams in a row, while that stage's code is in the processor's cache.
        """
        settings, metrics, socket = self.settings, self.metrics, self.socket
        max_rows, interval_s, tracker = settings.max_frame_rows, settings.checkpoint_s, progress.tracker
        # The first checkpoint comes early by chance, so that phones which connect together spread out.
        due_after_s = random.uniform(0.1, 1) * interval_s
        saved_s = last_s = tracker.time_s
        while True:
            data = self._checked(await socket.receive())
            self._heard_at = monotonic()
            frame = decode_frame(data) if isinstance(data, bytes) else parse_text(data)
            if isinstance(frame, End):
                return frame
            seq, samples = frame
            if seq != progress.next_seq:
                if seq < progress.next_seq:
                    continue
                raise InputError(f"'seq' is {seq}, but frame {progress.next_seq} is next.", code="seq_gap")
            rows = (
                len(samples[0]) + len(samples[1]) + len(samples[2]) + len(samples[3]) + len(samples.pressure)
            )
            if rows > max_rows:
                raise LimitError(
                    f"A frame may hold {max_rows} rows. Send shorter ones.", code="too_many_rows"
                )

            await asyncio.sleep(0)
            began = perf_counter()
            try:
                events = (
                    progress.feed(samples)
                    if rows <= _INLINE_ROWS
                    else await self._feed_aside(progress, samples)
                )
            except GaitstreamError:
                self._acks.savable = False  # it stopped in mid-frame, so the last checkpoint must stand
                raise
            if self._interruption is not None:  # it came while the frame was being fed aside
                raise self._interruption
            spent_s = perf_counter() - began
            del data, frame, samples  # else each idle stream would hold on to its last frame
            metrics.engine_s += spent_s
            metrics.frames += 1
            metrics.rows += rows
            if events:
                self._publish(progress, events)
                if events[0]["id"] <= self._after_event:
                    events = self._unseen(events)
                if events:
                    await asyncio.sleep(0)
                    await socket.send({"type": "events", "events": events})

            time_s = tracker.time_s
            if saved_s is None or last_s is None or time_s is None:
                saved_s, unsaved_s = time_s, 0.0
            else:  # counting one more frame like this one, so that the interval is never overrun
                unsaved_s = abs(time_s - saved_s) + abs(time_s - last_s)
            last_s = time_s
            if unsaved_s > due_after_s or progress.pending_bytes > MAX_PENDING_BYTES:
                # This slows a backlog to the database's pace. In an outage, events go on while they fit.
                await self._acks.wait(patiently=progress.pending_bytes > MAX_PENDING_BYTES)
                if self._acks.in_flight is None:
                    self.save()
                    saved_s, due_after_s = time_s, interval_s
            if not seq % _TIMED_EVERY:
                metrics.inference.observe(spent_s)

    def _checked(self, data: bytes | str) -> bytes | str:
        limit = self.settings.max_frame_bytes
        if len(data) > limit:
            raise LimitError(
                f"A message may have {limit} bytes. Send shorter frames.", code="frame_too_large"
            )
        return data

    async def _feed_aside(self, progress: SessionTracker, samples: Samples) -> list[Event]:
        self._feeding = True
        try:
            return await asyncio.get_running_loop().run_in_executor(self.feeder, progress.feed, samples)
        finally:
            self._feeding = False

    def _publish(self, progress: SessionTracker, events: list[Event]) -> None:
        self.metrics.events += len(events)
        self.broadcast.publish(progress.session, {"type": "events", "events": events})

    def _unseen(self, events: list[Event]) -> list[Event]:
        return [event for event in events if event["id"] > self._after_event]

    async def _end(self, progress: SessionTracker, end: End) -> list[dict[str, Any]]:
        session = progress.session
        if end.labels:
            labels = end.labels.model_dump(exclude_unset=True)
            await self.db.ask(sessions.relabel, session.tenant, session.id, labels)
        await self._acks.wait(patiently=True)
        self._acks.savable = False
        events, point = progress.finish("end")
        # These events wait for the commit: a phone that resumed and sent more frames would get others.
        await self._acks.commit_last(point)
        summary = summary_message(session.id, point.summary, point.end_reason)
        if events:
            self._publish(progress, events)
        self.broadcast.publish(session, summary)
        if unseen := self._unseen(events):
            await self.socket.send({"type": "events", "events": unseen})
        return [summary]

    async def _leave(self, error: GaitstreamError | None, last: list[dict[str, Any]], gone: bool) -> None:
        self._leaving = True
        acks, progress = self._acks, self.progress
        if progress is not None and acks.savable:
            acks.savable = False
            acks.submit(progress.checkpoint(connected=False))
        if error is not None:
            self.metrics.refusals.labels(error.code).inc()
        reason = error.code if error else "dropped" if gone else "end"
        log("stream closed", session=progress and progress.session.id, reason=reason)
        if gone:
            acks.close()
        else:
            await acks.wait(patiently=False)
            await self.socket.close(error, *acks.close(), *last)
        # The stream keeps its place in the count meanwhile, which is what bounds the writer's queue.
        await acks.wait(patiently=True)
