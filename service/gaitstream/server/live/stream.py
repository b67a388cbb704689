"""One phone's connection to `/v1/stream`.

Events go out at once, before they are durable. That is safe because the engine is deterministic: after
a crash the phone sends its unacknowledged frames again, they give the same events under the same ids,
and those that the phone says it has are held back.

Deadlines are checked by `tick`, which one task calls for all streams.
"""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from time import monotonic
from typing import Any

from gaitstream.errors import GaitstreamError
from gaitstream.samples import SENSORS
from gaitstream.server.async_database import AsyncDatabase
from gaitstream.server.live.acks import CheckpointAcks
from gaitstream.server.live.broadcast import Broadcast
from gaitstream.server.live.client_socket import ClientSocket, SocketClosed
from gaitstream.server.live.frame_flow import FrameFlow
from gaitstream.server.live.protocol import End, Start, parse_start, within_limit
from gaitstream.server.live.session_tracker import SessionTracker, summary_message
from gaitstream.server.live.turns import Turns
from gaitstream.server.live.writer import CheckpointWriter
from gaitstream.server.logs import log, log_bug
from gaitstream.server.messages import Ready
from gaitstream.server.metrics import Metrics
from gaitstream.server.refusals import internal_error, refusal
from gaitstream.server.settings import Settings
from gaitstream.store import sessions
from gaitstream.store.credentials import Caller
from gaitstream.store.ownership import SavedSession

EVENTS_PER_MESSAGE = 500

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
    turns: Turns
    feeder: Executor
    socket: ClientSocket

    def __post_init__(self) -> None:
        self.caller: Caller | None = None
        self.progress: SessionTracker | None = None
        self._task: Any = asyncio.current_task()
        self._acks = CheckpointAcks(self.writer, self.socket, self.interrupt)
        shared = self.settings, self.metrics, self.broadcast, self.turns, self.feeder
        self._flow = FrameFlow(*shared, self.socket, self._acks, self.save)
        self._started = False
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
            self._task.cancel()

    def tick(self, now: float) -> bool:
        """Apply the deadlines; returns whether a checkpoint is due."""
        settings = self.settings
        silent_s = now - self._flow.heard_at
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
        is_busy = self._acks.in_flight or self._flow.is_feeding
        if progress and progress.dirty and self._acks.savable and not is_busy:
            try:
                self._acks.submit(progress.checkpoint())
            except Exception:  # this may run in the task that serves all streams
                log_bug("stream failed", session=progress.session.id)
                self._acks.savable = False
                self.interrupt(internal_error())

    async def _converse(self, attach: Attach) -> list[dict[str, Any]]:
        """Talk until the session has ended; returns the messages that close it."""
        start = parse_start(within_limit(await self.socket.next_message(), self.settings.max_frame_bytes))
        self._started = True
        saved, resume_token = await attach(start)
        self._acks.begin(saved.next_seq)
        self._flow.heard_at = monotonic()
        ready: Ready = {
            "type": "ready",
            "session": saved.id,
            "resume_token": resume_token,
            "next_seq": saved.next_seq,
            "sensors": list(SENSORS),
            "walker": saved.walker,
            "ended": self.progress is None,
        }
        await self.socket.tell(ready)
        if start.resume:
            self._flow.after_event = start.resume.after_event
            await self._replay(saved, start.resume.after_event)
        if self.progress is None:
            return [summary_message(saved.id, saved.summary, saved.end_reason)]
        del start, saved  # this frame lives as long as the stream, and the saved state is large
        return await self._end(self.progress, await self._flow.run(self.progress))

    async def _replay(self, saved: SavedSession, after: int) -> None:
        """Send the stored events whose ids are above `after`."""
        while (missing := saved.next_event - 1 - after) > 0:
            limit = min(missing, EVENTS_PER_MESSAGE)
            events, _ = await self.db.ask(sessions.read_events, saved.tenant, saved.id, after, limit)
            await self.socket.tell({"type": "events", "events": events})
            after = events[-1]["id"]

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
        unseen = events and self._flow.publish(progress, events)
        self.broadcast.publish(session, summary)
        if unseen:
            await self.socket.tell({"type": "events", "events": unseen})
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
