"""A crowd of phones that stream in real time, cheap enough that one core of them can fill a server.

Every frame is encoded and masked beforehand, and it is known beforehand which frame completes which event.
Latency runs from when that frame was due, so a late sender cannot hide a slow server.
"""

from __future__ import annotations

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import orjson
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.http11 import Response
from websockets.uri import parse_uri

from benchmarks.walks import between
from gaitstream.frames import decode_frame, encode_frame
from gaitstream.samples import Samples

FRAME_S = 0.25
_SLOTS = 250  # moments within a frame's period at which phones send
_SLOT_STRIDE = 153  # coprime to the above, so that any number of phones spreads evenly
_JOINING_AT_ONCE = 32
_JOIN_TIMEOUT_S = 30.0


@dataclass(frozen=True)
class Script:
    """What one phone sends, and the types of the events that each frame must bring (`identity` aside)."""

    frames: list[bytes]
    events: list[list[str]]


def write_script(
    walk: Samples, lead_s: float, binary: bool, predict: Callable[[Samples], list[str]]
) -> Script:
    """The first frame carries `lead_s` seconds at once, so that a phone is in mid-walk when it has joined."""
    frames, events = [], []
    lead, rest = between(walk, 0, lead_s), between(walk, lead_s, math.inf)
    for seq, samples in enumerate([lead, *rest.frames(FRAME_S)]):
        if binary:
            data = encode_frame(seq, samples)
            received = decode_frame(data)[1]
        else:
            received = Samples(*(rows.round(5) for rows in samples))  # more digits than any sensor has
            data = orjson.dumps({"type": "samples", "seq": seq, **received.to_mapping()})
        frames.append(Frame(Opcode.BINARY if binary else Opcode.TEXT, data).serialize(mask=True))
        events.append(predict(received))
    return Script(frames, events)


@dataclass
class Tally:
    """What happened to the frames that were due during one measurement."""

    frames: int = 0
    sent_bytes: int = 0
    events_due: int = 0
    event_bytes: int = 0
    acks: int = 0
    latencies_s: list[float] = field(default_factory=list)

    def percentile_ms(self, share: float) -> float:
        """An event that never came counts as infinitely late; NaN if none was due."""
        if not self.events_due:
            return math.nan
        rank = math.ceil(share * self.events_due) - 1
        return 1000 * sorted(self.latencies_s)[rank] if rank < len(self.latencies_s) else math.inf


class Phone(asyncio.Protocol):
    def __init__(self, crowd: Crowd, script: Script) -> None:
        self._joined = asyncio.get_running_loop().create_future()
        self.transport: Any = None
        self._crowd = crowd
        self._script = script
        self._socket = ClientProtocol(parse_uri(f"ws://127.0.0.1:{crowd.port}/v1/stream"))
        self._next_frame = 0
        self._awaited: deque[tuple[str, float, Tally]] = deque()

    async def join(self, timeout_s: float) -> bool:
        """Connect and start; False if the server is too busy to answer in time."""
        try:
            async with asyncio.timeout(timeout_s):
                await asyncio.get_running_loop().create_connection(
                    lambda: self, "127.0.0.1", self._crowd.port
                )
                await self._joined
        except TimeoutError:
            self.hang_up()
            return False
        return True

    def connection_made(self, transport: Any) -> None:
        self.transport = transport
        self._socket.send_request(self._socket.connect())
        self._flush()

    def connection_lost(self, error: Exception | None) -> None:
        if self.transport is not None:
            self._crowd.faults.append("the server closed a connection")
            self.transport = None

    def data_received(self, data: bytes) -> None:
        self._socket.receive_data(data)
        for event in self._socket.events_received():
            if isinstance(event, Response):
                self._socket.send_text(orjson.dumps({"type": "start", **self._crowd.start(self._script)}))
            elif event.opcode is Opcode.TEXT:
                self._receive(bytes(event.data))
        self._flush()

    def send_next(self, due_s: float, tally: Tally) -> None:
        if self.transport is None:
            return
        if self._next_frame == len(self._script.frames):
            self._crowd.faults.append("a phone came to the end of its walk")
            return
        frame, events = self._script.frames[self._next_frame], self._script.events[self._next_frame]
        self._next_frame += 1
        self.transport.write(frame)
        self._awaited.extend([(kind, due_s, tally) for kind in events])
        tally.frames += 1
        tally.sent_bytes += len(frame)
        tally.events_due += len(events)

    def hang_up(self) -> None:
        transport, self.transport = self.transport, None
        if transport is not None:
            transport.abort()

    def _receive(self, text: bytes) -> None:
        now_s, message = time.perf_counter(), orjson.loads(text)
        if message["type"] == "events":
            self._crowd.tally.event_bytes += len(text)
            for event in message["events"]:
                if event["type"] == "identity":
                    self._crowd.identities += 1
                elif self._awaited and self._awaited[0][0] == event["type"]:
                    _, due_s, tally = self._awaited.popleft()
                    tally.latencies_s.append(now_s - due_s)
                else:
                    self._crowd.faults.append(
                        f"a {event['type']} event came that the engine does not give here"
                    )
        elif message["type"] == "ready" and not self._joined.done():
            self.send_next(now_s, Tally())
            self._joined.set_result(None)
        elif message["type"] == "ack":
            self._crowd.tally.acks += 1
        elif message["type"] == "error":
            self._crowd.faults.append(message["message"])
            if not self._joined.done():
                self._joined.set_exception(RuntimeError(f"The server refused a phone: {message['message']}"))

    def _flush(self) -> None:
        for data in self._socket.data_to_send():
            if data and self.transport is not None:
                self.transport.write(data)


class Crowd:
    """The phones send only while `pace` runs; between times their walks stand still."""

    def __init__(self, port: int, scripts: list[Script], start: Callable[[Script], dict[str, Any]]) -> None:
        self.port = port
        self.start = start
        self.tally = Tally()
        self.identities = 0
        self.faults: list[str] = []
        self._scripts = scripts
        self._phones: list[Phone] = []
        self._slots: list[list[Phone]] = [[] for _ in range(_SLOTS)]

    def __len__(self) -> int:
        return len(self._phones)

    async def resize(self, count: int) -> None:
        """Add or drop phones. An overloaded server may not let them all in within the time allowed."""
        while len(self) > count:
            self._phones.pop().hang_up()
            self._slot(len(self)).pop()
        wanted = iter(range(len(self), count))
        deadline_s = time.perf_counter() + _JOIN_TIMEOUT_S

        async def join() -> None:
            for number in wanted:
                phone = Phone(self, self._scripts[number % len(self._scripts)])
                if not await phone.join(deadline_s - time.perf_counter()):
                    return
                self._slot(len(self)).append(phone)
                self._phones.append(phone)

        await asyncio.gather(*(join() for _ in range(_JOINING_AT_ONCE)))

    async def pace(self) -> None:
        began_s, tick = time.perf_counter(), 0
        while True:
            due_s = began_s + tick * FRAME_S / _SLOTS
            if (phones := self._slots[tick % _SLOTS]) or not tick % 10:
                while (wait_s := due_s - time.perf_counter()) > 0:
                    await asyncio.sleep(max(wait_s, 0.001))  # the loop's timers count whole milliseconds
                for phone in phones:
                    phone.send_next(due_s, self.tally)
                if not tick % 10:
                    await asyncio.sleep(0)  # when behind, still read
            tick += 1

    def _slot(self, number: int) -> list[Phone]:
        return self._slots[number * _SLOT_STRIDE % _SLOTS]
