"""One stream's checkpoints on their way to the database, and the acks that follow them."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic

from gaitstream.errors import GaitstreamError
from gaitstream.server.live.client_socket import ClientSocket, SocketClosed
from gaitstream.server.live.writer import CheckpointWriter
from gaitstream.server.messages import Ack
from gaitstream.server.refusals import internal_error, refusal
from gaitstream.store.checkpoints import Checkpoint, CommitOutcome
from gaitstream.store.sessions import unknown_session

_PATIENCE_S = 3

PendingCommit = asyncio.Future[CommitOutcome | None]


class CheckpointAcks:
    """An ack is sent here and nowhere else, and only for a checkpoint that the database has committed.

    Attributes:
        in_flight: the newest checkpoint, until it has landed.
        savable: false once the session has ended or changed hands, or its tracker cannot be trusted.
    """

    def __init__(
        self, writer: CheckpointWriter, socket: ClientSocket, on_lost: Callable[[GaitstreamError], None]
    ) -> None:
        self.in_flight: PendingCommit | None = None
        self.savable = True
        self.submitted_at = monotonic()
        self._writer = writer
        self._socket = socket
        self._on_lost = on_lost
        self._durable_seq = self._acked_seq = -1
        self._acking: asyncio.Task[None] | None = None
        self._overdue: PendingCommit | None = None
        self._closing = False

    def begin(self, next_seq: int) -> None:
        self._durable_seq = self._acked_seq = next_seq - 1

    def submit(self, point: Checkpoint) -> PendingCommit:
        self.submitted_at = monotonic()
        self.in_flight = flight = self._writer.submit(point)
        flight.add_done_callback(partial(self._landed, point.next_seq - 1))
        return flight

    async def wait(self, *, patiently: bool) -> None:
        """Wait for the checkpoint in flight: however long it takes, or only while the database seems well."""
        flight = self.in_flight
        if flight is not None and (
            patiently or (self._writer.failure is None and self._overdue is not flight)
        ):
            self._writer.hurry()
            await asyncio.wait([flight], timeout=None if patiently else _PATIENCE_S)
            self._overdue = flight

    async def commit_last(self, point: Checkpoint) -> None:
        """Commit the checkpoint that ends the session."""
        self.savable = False
        flight = self.submit(point)
        await self.wait(patiently=True)
        if flight.result() is not CommitOutcome.SAVED:
            raise lost_session(flight.result())

    def close(self) -> list[Ack]:
        """Send no more acks; returns the one still owed, if any."""
        self._closing = True
        if self._acking is not None:
            self._acking.cancel()
        return [Ack(type="ack", seq=self._durable_seq)] if self._acked_seq < self._durable_seq else []

    def _landed(self, seq: int, flight: PendingCommit) -> None:
        if self.in_flight is flight:
            self.in_flight = None
        if flight.result() is CommitOutcome.SAVED:
            self._durable_seq = seq
            if self._acking is None and not self._closing:
                self._acking = asyncio.create_task(self._acknowledge())
        else:
            self.savable = False
            self._on_lost(lost_session(flight.result()))

    async def _acknowledge(self) -> None:
        with suppress(SocketClosed):
            while self._acked_seq < self._durable_seq:
                seq = self._durable_seq
                await self._socket.tell(Ack(type="ack", seq=seq))
                self._acked_seq = seq
        self._acking = None


def lost_session(outcome: CommitOutcome | None) -> GaitstreamError:
    """Why a stream may write no more."""
    if outcome is CommitOutcome.DELETED:
        return unknown_session("It was deleted.")
    if outcome is CommitOutcome.SUPERSEDED:
        return refusal("superseded", "Another connection has resumed this session.")
    if outcome is CommitOutcome.CLOSED:
        return refusal(
            "idle", "The session was closed, since nothing of it was saved for long. Resume to go on."
        )
    return internal_error()
