"""Play a recording into a stream at the pace at which it was recorded."""

import asyncio
import math
import time
from collections.abc import Iterable

from gaitstream.errors import InputError
from gaitstream.samples import Samples
from gaitstream_client.stream import AsyncStream

FRAME_S = 0.25
# The server reads a gap from the times, so there is no need to sit through it.
LONGEST_PAUSE_S = 2.0


async def replay(recording: Samples | Iterable[Samples], stream: AsyncStream, *, speed: float = 1.0) -> None:
    """Send a recording, or its chunks, as a phone would. The stream stays open.

    Args:
        recording: The samples, whole or as consecutive chunks.
        stream: Where they go.
        speed: Times real time; 0 is as fast as the server takes them.
    """
    if not speed >= 0:
        raise InputError(f"The speed must be positive, or 0 for as fast as possible, not {speed}.")
    due_s = time.monotonic()
    previous_s = math.nan
    for chunk in [recording] if isinstance(recording, Samples) else recording:
        if speed == 0:
            await stream.send(chunk)
            continue
        for frame in chunk.frames(FRAME_S):
            if len(frame.acc):
                elapsed_s = frame.acc[-1, 0] - previous_s
                previous_s = frame.acc[-1, 0]
                due_s += (min(elapsed_s, LONGEST_PAUSE_S) if elapsed_s >= 0 else FRAME_S) / speed
            await asyncio.sleep(max(0.0, due_s - time.monotonic()))
            await stream.send(frame)
