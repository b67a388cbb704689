"""The server's memory over a simulated 24-hour stream, 10,000 dropped connections and a 24-hour upload."""

import asyncio
import os
from collections.abc import Iterator
from itertools import pairwise

import httpx
import numpy as np
import orjson
import psutil
from websockets.asyncio.client import ClientConnection, connect

from benchmarks.hosts import Host, hosted
from benchmarks.machine import markdown, memory_bytes
from benchmarks.walks import later
from gaitstream.frames import encode_frame
from gaitstream.samples import Samples
from gaitstream_client.simulate import simulate_walk

HOURS = 24
CONNECTIONS = 10_000

_MARKS = 5
_LAP_S = 120.0
_FRAME_S = 1.0
_AT_ONCE = 50
_TIMEOUT_S = 900


def main(quick: bool = False) -> None:
    """Print the resident memory at five marks of each load."""
    hours, connections = (0.5, 250) if quick else (HOURS, CONNECTIONS)
    lap = simulate_walk(_LAP_S, rest_s=20.0).samples
    loads = {
        f"One simulated stream of {hours:g} hours": lambda host: _long_stream(host, lap, hours),
        f"{connections:,} connections opened and dropped": lambda host: _churn(host, lap, connections),
    }
    rows = []
    for name, load in loads.items():
        with hosted("gaitstream", min(os.sched_getaffinity(0))) as host:
            marks_mb = [size / 1e6 for size in asyncio.run(asyncio.wait_for(load(host), _TIMEOUT_S))]
        growth_mb = max(marks_mb) - marks_mb[0]
        rows.append([name, *(f"{mb:.1f}" for mb in marks_mb), f"{growth_mb:.1f}"])
    shares = [f"{(mark + 1) / _MARKS:.0%}" for mark in range(_MARKS)]
    print(markdown(["Server's memory in MB, after", *shares, "Growth"], rows))
    print(f"\n{_upload(lap, hours)}")


def _upload(lap: Samples, hours: float) -> str:
    """Send the laps as one CSV at 100 Hz."""
    tails = [
        ",".join(f"{value:.5f}" for value in row) for row in np.hstack([lap.acc[:, 1:], lap.gyro[:, 1:]])
    ]
    laps, sent_bytes = round(hours * 3600 * 100 / len(tails)), 0

    def body() -> Iterator[bytes]:
        nonlocal sent_bytes
        yield b"time_ms,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z\n"
        for number in range(laps):
            lines = (f"{10 * row},{tail}\n" for row, tail in enumerate(tails, number * len(tails)))
            block = "".join(lines).encode()
            sent_bytes += len(block)
            yield block

    with hosted("gaitstream", min(os.sched_getaffinity(0))) as host:
        before = memory_bytes(host.pid, peak=True)
        answer = httpx.post(f"{host.url}/v1/analyze", content=body(), timeout=_TIMEOUT_S, trust_env=False)
        summary = answer.raise_for_status().json()["summary"]
        growth = memory_bytes(host.pid, peak=True) - before
        helper = max(memory_bytes(child.pid, peak=True) for child in psutil.Process(host.pid).children())
    return (
        f"An upload of {summary['duration_s'] / 3600:.1f} hours ({sent_bytes / 1e6:,.0f} MB of CSV, "
        f"{summary['steps']:,} simulated steps) raised the server's peak memory by {growth / 1e6:.0f} MB. "
        f"The process that analysed it peaked at {helper / 1e6:.0f} MB."
    )


def _url(host: Host) -> str:
    return f"ws://127.0.0.1:{host.port}/v1/stream"


async def _long_stream(host: Host, lap: Samples, hours: float) -> list[int]:
    """Laps of walking and rest, as fast as the server takes them."""
    frames = list(lap.frames(_FRAME_S))
    lap_s = lap.acc[-1, 0] - lap.acc[0, 0] + 0.01
    laps = round(hours * 3600 / lap_s)
    marks, seq = [], 0
    async with connect(_url(host), proxy=None, ping_interval=None) as socket:
        await socket.send('{"type":"start"}')
        for first, end in pairwise(laps * mark // _MARKS for mark in range(_MARKS + 1)):
            acknowledged = asyncio.create_task(_read_until_ack(socket, end * len(frames) - 1))
            for number in range(first, end):
                for frame in frames:
                    await socket.send(encode_frame(seq, later(frame, number * lap_s)))
                    seq += 1
                await asyncio.sleep(0)  # let the events be read
            await acknowledged
            marks.append(memory_bytes(host.pid))
        await socket.send('{"type":"end"}')
        summary = [orjson.loads(text) async for text in socket][-1]
    if summary["duration_s"] < 0.99 * laps * lap_s or summary["steps"] < laps * 100:
        raise SystemExit(f"The stream was not analysed whole: {summary}")
    return marks


async def _read_until_ack(socket: ClientConnection, seq: int) -> None:
    while (message := orjson.loads(await socket.recv())) != {"type": "ack", "seq": seq}:
        if message["type"] == "error":
            raise RuntimeError(message["message"])


async def _churn(host: Host, lap: Samples, connections: int) -> list[int]:
    """Of every five, one vanishes before `start`, one is refused, and three vanish in mid-walk."""
    frame = encode_frame(0, next(lap.frames(4.0)))

    async def visit(number: int) -> None:
        async with connect(_url(host), proxy=None) as socket:
            if number % 5:
                await socket.send('{"type":"start"}')
                await socket.recv()
                await socket.send(b"no frame" if number % 5 == 1 else frame)
                await socket.recv()
            socket.transport.abort()

    marks = []
    for _ in range(_MARKS):
        for _ in range(connections // _MARKS // _AT_ONCE):
            await asyncio.gather(*map(visit, range(_AT_ONCE)))
        await asyncio.sleep(2)  # for their last checkpoints
        marks.append(memory_bytes(host.pid))
    return marks
