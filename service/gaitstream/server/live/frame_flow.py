"""A stream's frames, from its socket through the engine and back.

The usual frame costs no task, timer or lock: `Turns` calls its stages. Whatever must be waited for is handed
to the stream's task, and no frame is taken until that is done.
"""

import asyncio
import random
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from time import monotonic, perf_counter

from gaitstream.errors import InputError, LimitError
from gaitstream.events import Event
from gaitstream.frames import decode_frame
from gaitstream.samples import Samples
from gaitstream.server.live.acks import CheckpointAcks
from gaitstream.server.live.broadcast import Broadcast
from gaitstream.server.live.client_socket import ClientSocket, SocketClosed
from gaitstream.server.live.protocol import End, parse_text, within_limit
from gaitstream.server.live.session_tracker import SessionTracker
from gaitstream.server.live.turns import Turns
from gaitstream.server.metrics import Metrics
from gaitstream.server.settings import Settings

MAX_PENDING_BYTES = 256 * 1024
"""Events and kept samples that a stream may hold for the database. Beyond this it stops reading."""

_INLINE_ROWS = 2000  # a longer frame is fed on a thread, so that other streams do not wait for it
_NO_SAMPLES = Samples()

Chore = Callable[[], Awaitable[None]]


@dataclass(eq=False)
class FrameFlow:
    """Call `run` once, in the stream's task.

    Attributes:
        after_event: the last event that the phone has. Those up to it are not sent again.
        is_feeding: a thread is feeding a frame, so the tracker must be left alone.
    """

    settings: Settings
    metrics: Metrics
    broadcast: Broadcast
    turns: Turns
    feeder: Executor
    socket: ClientSocket
    acks: CheckpointAcks
    save: Callable[[], None]

    def __post_init__(self) -> None:
        self.heard_at = monotonic()
        self.after_event = -1
        self.is_feeding = self._has_turn = False
        self._progress: SessionTracker
        self._pause: asyncio.Future[End | Chore | Exception]
        self._samples, self._events = _NO_SAMPLES, list[Event]()
        self._saved_s: float | None = None
        self._last_s: float | None = None
        # The first checkpoint comes early by chance, so that phones which connect together spread out.
        self._due_after_s = random.uniform(0.1, 1) * self.settings.checkpoint_s

    async def run(self, progress: SessionTracker) -> End:
        """Answer frames until the phone ends the stream."""
        self._progress = progress
        self._saved_s = self._last_s = progress.tracker.time_s
        self._pause = asyncio.Future()
        listener, self.socket.listener = self.socket.listener, self._ask_for_turn
        try:
            while True:
                self._ask_for_turn()
                reason = await self._pause
                if isinstance(reason, End):
                    return reason
                if isinstance(reason, Exception):
                    raise reason
                await reason()
                del reason  # it may hold a long frame
                self._pause = asyncio.Future()
        finally:
            self.socket.listener = listener
            del self._progress  # this may be in a cycle with an exception; the tracker need not wait

    def publish(self, progress: SessionTracker, events: list[Event]) -> list[Event]:
        """Show events to watchers, and return those that the phone does not have."""
        self.metrics.events += len(events)
        self.broadcast.publish(progress.session, {"type": "events", "events": events})
        if events[0]["id"] > self.after_event:
            return events
        return [event for event in events if event["id"] > self.after_event]

    def decode(self) -> bool:
        self._has_turn = False
        if self._pause.done():
            return False
        try:
            if self._read():
                return True
        except Exception as error:
            self._hand_over(error)
        self._ask_for_turn()
        return False

    def feed(self) -> None:
        try:
            self._events = self._progress.feed(self._samples)
        except Exception as error:
            self.acks.savable = False  # it stopped in mid-frame, so the last checkpoint must stand
            self._hand_over(error)
        self._samples = _NO_SAMPLES

    def answer(self) -> None:
        try:
            if not self._pause.done() and (chore := self._respond()):
                self._hand_over(chore)
        except Exception as error:
            self._hand_over(error)
        self._ask_for_turn()

    def _ask_for_turn(self) -> None:
        if (self.socket.inbox or self.socket.is_closed) and not (self._has_turn or self._pause.done()):
            self._has_turn = True
            self.turns.join(self)

    def _hand_over(self, reason: End | Chore | Exception) -> None:
        if not self._pause.done():
            self._pause.set_result(reason)

    def _read(self) -> bool:
        if not self.socket.inbox:
            raise SocketClosed
        data = within_limit(self.socket.take(), self.settings.max_frame_bytes)
        self.heard_at = monotonic()
        frame = decode_frame(data) if isinstance(data, bytes) else parse_text(data)
        if isinstance(frame, End):
            self._hand_over(frame)
            return False
        (seq, samples), next_seq = frame, self._progress.next_seq
        if seq < next_seq:
            return False
        if seq > next_seq:
            raise InputError(f"'seq' is {seq}, but frame {next_seq} is next.", code="seq_gap")
        rows, max_rows = sum(map(len, samples)) + len(samples.pressure), self.settings.max_frame_rows
        if rows > max_rows:
            raise LimitError(f"A frame may hold {max_rows} rows. Send shorter ones.", code="too_many_rows")
        self.metrics.rows += rows
        if rows > _INLINE_ROWS:
            self._hand_over(partial(self._feed_aside, samples))
            return False
        self._samples = samples
        return True

    def _respond(self) -> Chore | None:
        """Send the frame's events and save if that is due, or return what has to be waited for first."""
        progress, events, self._events = self._progress, self._events, []
        if events and (events := self.publish(progress, events)):
            self.socket.write({"type": "events", "events": events})
        time_s, last_s = progress.tracker.time_s, self._last_s
        if self._saved_s is None or last_s is None or time_s is None:
            self._saved_s, unsaved_s = time_s, 0.0
        else:  # counting one more frame like this one, so that the interval is never overrun
            unsaved_s = abs(time_s - self._saved_s) + abs(time_s - last_s)
        self._last_s = time_s
        if unsaved_s > self._due_after_s or progress.pending_bytes > MAX_PENDING_BYTES:
            if self.acks.in_flight is not None or self.socket.blocked_since:
                return self._save_in_turn
            self._checkpoint()
        return self._until_read if self.socket.blocked_since else None

    def _checkpoint(self) -> None:
        self.save()
        self._saved_s, self._due_after_s = self._last_s, self.settings.checkpoint_s

    async def _save_in_turn(self) -> None:
        """This slows a backlog to the database's pace. In an outage, events go on while they fit."""
        await self._until_read()
        await self.acks.wait(patiently=self._progress.pending_bytes > MAX_PENDING_BYTES)
        if self.acks.in_flight is None:
            self._checkpoint()

    async def _until_read(self) -> None:
        await self.socket.writable.wait()

    async def _feed_aside(self, samples: Samples) -> None:
        began, self.is_feeding = perf_counter(), True
        feeding = asyncio.get_running_loop().run_in_executor(self.feeder, self._progress.feed, samples)
        try:
            self._events = await asyncio.shield(feeding)
        finally:
            await asyncio.wait([feeding])  # an interrupted stream must not be saved in mid-frame
            self.is_feeding = False
            self.acks.savable &= feeding.exception() is None
        self.metrics.count_frames(1, perf_counter() - began)
        if chore := self._respond():
            await chore()
