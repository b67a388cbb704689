"""Twenty phones and two replicas, through dropped sockets, repeats, kill -9 and a database restart."""

import asyncio
import json
import random
from collections import Counter

import httpx
from websockets.asyncio.client import connect
from websockets.exceptions import WebSocketException

from support.servers import Postgres, Server
from support.wire import binary_frames, resume_of, unbroken, walk

POSES = ("pocket", "texting", "calling", "swinging")


class Phone:
    """Forgets a frame once it is acknowledged and keeps every event it is sent, so any fault shows."""

    def __init__(self, seed, urls, key, mishaps):
        self.frames = binary_frames(walk(60, seed, pose=POSES[seed % 4], cadence_spm=95 + seed))
        self.events, self.ready, self.summary = [], None, None
        self.sent = self.allowed = 0
        self._acked = -1
        self._random = random.Random(seed)
        self._drops = set(self._random.sample(range(len(self.frames)), 3))
        self._repeats = set(self._random.sample(range(len(self.frames)), 10))
        self._urls, self._key, self._mishaps = urls, key, mishaps

    async def run(self):
        while self.summary is None:
            try:
                async with connect(f"{self._random.choice(self._urls)}/v1/stream", proxy=None) as socket:
                    await self._converse(socket)
            except (OSError, WebSocketException):
                pass
            await asyncio.sleep(0.2)

    async def _converse(self, socket):
        start = {"type": "start", "token": self._key}
        if self.ready:
            start["resume"] = resume_of(self.ready, len(self.events) - 1)
        await socket.send(json.dumps(start))
        sending = None
        try:
            async for text in socket:
                message = json.loads(text)
                if message["type"] == "ready":
                    self.ready = message
                    assert message["next_seq"] > self._acked, "an acknowledged frame was lost"
                    self._mishaps["rewinds"] += message["next_seq"] < self.sent - 1
                    if not message["ended"]:
                        sending = asyncio.create_task(self._send(socket, message["next_seq"]))
                elif message["type"] == "events":
                    self.events += message["events"]
                elif message["type"] == "ack":
                    self._acked = message["seq"]
                elif message["type"] == "summary":
                    self.summary = message
                else:
                    assert message["retry"], message
                    self._mishaps[message["code"]] += 1
        finally:
            if sending:
                sending.cancel()
                await asyncio.gather(sending, return_exceptions=True)

    async def _send(self, socket, first):
        for seq in range(first, len(self.frames)):
            while seq >= self.allowed:
                await asyncio.sleep(0.05)
            await socket.send(self.frames[seq])
            self.sent = max(self.sent, seq + 1)
            if seq in self._repeats:
                await socket.send(self.frames[max(0, seq - 3)])
            if seq in self._drops:
                self._drops.remove(seq)
                socket.transport.abort()
                return
            await asyncio.sleep(0.002)
        await socket.send(json.dumps({"type": "end"}))


async def play(phones, replicas, postgres):
    walking = asyncio.gather(*(phone.run() for phone in phones))

    async def reach(frame, share=1.0):
        for phone in phones:
            phone.allowed = frame
        while sum(phone.sent >= frame for phone in phones) < share * len(phones) and not walking.done():
            await asyncio.sleep(0.01)

    await reach(50)
    replicas[0].kill()
    await reach(90)
    await asyncio.to_thread(replicas[0].start)
    await reach(110, share=0.5)
    await asyncio.to_thread(postgres.stop)
    await reach(190, share=0)
    await asyncio.sleep(1.5)
    replicas[1].kill()  # with events sent that were never stored
    await asyncio.sleep(0.5)
    await asyncio.to_thread(postgres.start)
    await reach(10**6, share=0)
    await walking


def test_every_phone_ends_with_the_events_of_an_unbroken_run(tmp_path):
    with Postgres() as postgres:
        url = postgres.new_database()
        with Server(tmp_path, database_url=url) as one, Server(tmp_path, database_url=url) as other:
            key, mishaps = one.create_key(), Counter()
            phones = [Phone(seed, [one.ws_url, other.ws_url], key, mishaps) for seed in range(20)]
            asyncio.run(asyncio.wait_for(play(phones, [one, other], postgres), 200))

            assert (
                mishaps["rewinds"] >= 10 and mishaps["storage_unavailable"] and not mishaps["internal_error"]
            )
            with httpx.Client(base_url=one.url, headers={"Authorization": key}, trust_env=False) as http:
                for phone in phones:
                    events, summary = unbroken(phone.frames)
                    assert phone.events == events
                    assert phone.summary.items() >= summary.items() and summary["steps"] > 50
                    assert (
                        http.get(f"/v1/sessions/{phone.ready['session']}/events").json()["events"] == events
                    )
    assert "Traceback" not in one.log + other.log
