"""A phone with no judgement of its own, for tests that decide each message, and what it should be told."""

import json
from functools import cache

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from gaitstream.frames import decode_frame, encode_frame
from gaitstream.gait.tracker import Tracker
from gaitstream_client.simulate import simulate_walk

WAIT_S = 30
TIMES = ("t", "start")


@cache
def walk(duration_s=30.0, seed=0, **style):
    return simulate_walk(duration_s, seed=seed, **style).samples


def binary_frames(samples, frame_s=0.25):
    return [encode_frame(seq, frame) for seq, frame in enumerate(samples.frames(frame_s))]


def unbroken(frames, **profile):
    """The events and the summary of these frames, from the engine alone."""
    tracker = Tracker(**profile)
    events = [event for frame in frames for event in tracker.feed(decode_frame(frame)[1])]
    return events + tracker.finish(), tracker.summary()


def assert_close(events, expected):
    """The same events, where the way in rounds the samples differently."""
    assert len(events) == len(expected) > 0
    for event, other in zip(events, expected, strict=True):
        near = {
            name: pytest.approx(v, abs=0.02, rel=0 if name in TIMES else 1e-3)
            for name, v in other.items()
            if type(v) is float
        }
        assert event == other | near


class Wire:
    """One socket. It keeps the events, acks and other messages that it has read."""

    def __init__(self, server, path="/v1/stream", key=None, **options):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        options = {"max_queue": None, "max_size": None, "proxy": None, "close_timeout": 1} | options
        self._connection = connect(server.ws_url + path, additional_headers=headers, **options)
        self.socket = self._connection.__enter__()
        self.events, self.acks, self.last = [], [], {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._connection.__exit__(None, None, None)

    def send(self, *messages):
        for message in messages:
            self.socket.send(json.dumps(message) if isinstance(message, dict) else message)

    def read(self):
        message = json.loads(self.socket.recv(WAIT_S))
        self.last[message["type"]] = message
        if message["type"] == "events":
            self.events += message["events"]
        elif message["type"] == "ack":
            self.acks.append(message["seq"])
        return message

    def read_until(self, condition):
        while not condition():
            message = self.read()
            assert message["type"] != "error", message

    def read_ack(self, seq):
        self.read_until(lambda: self.acks and self.acks[-1] >= seq)

    def start(self, **fields):
        self.send({"type": "start", **fields})
        self.read_until(lambda: "ready" in self.last)
        return self.last["ready"]

    def resume(self, ready, after_event, **fields):
        return self.start(resume=resume_of(ready, after_event), **fields)

    def closed(self):
        """Read to the end; returns the close code and the error's code, if there was one."""
        try:
            while True:
                self.read()
        except ConnectionClosed as closed:
            return closed.rcvd and closed.rcvd.code, self.last.get("error", {}).get("code")

    def finish(self, **fields):
        self.send({"type": "end", **fields})
        assert self.closed() == (1000, None), self.last
        return self.last["summary"]

    def drop(self):
        """Vanish without a closing handshake."""
        self.socket.close_socket()


def resume_of(ready, after_event=-1):
    return {"session": ready["session"], "token": ready["resume_token"], "after_event": after_event}


def stream(server, frames, key=None, **start):
    """Send a whole walk; returns the finished wire."""
    with Wire(server, key=key) as wire:
        wire.start(**start)
        wire.send(*frames)
        wire.finish()
    return wire


def refusal(server, *messages, key=None):
    """The close code and the `error` that these messages get."""
    with Wire(server, key=key) as wire:
        wire.send(*messages)
        return wire.closed()[0], wire.last["error"]


def push_messages(samples, recording="recording"):
    """A walk as Sensor Logger on Android would post it, a second at a time."""

    def entries(name, rows):
        return [
            {"name": name, "time": round(t * 1e6) * 1000, "values": {"x": x, "y": y, "z": z}}
            for t, x, y, z in rows.tolist()
        ]

    return [
        {
            "messageId": number,
            "sessionId": recording,
            "deviceId": "phone",
            "payload": entries("totalacceleration", frame.acc) + entries("gyroscope", frame.gyro),
        }
        for number, frame in enumerate(samples.frames(1.0))
    ]
