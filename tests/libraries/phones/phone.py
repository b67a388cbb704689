"""The Python client, as `conducting.py` drives it."""

import asyncio
import json
import sys

from gaitstream_client import AsyncStream, StreamError


def say(**line):
    print(json.dumps(line), flush=True)


async def main(url, outbox, tokens, max_bytes):
    def token():
        return tokens.pop(0) if len(tokens) > 1 else tokens[0]

    async def send(samples):
        try:  # where the others refuse a frame, this one waits for room
            await asyncio.wait_for(stream.send(samples), 0.2 if max_bytes else None)
        except TimeoutError:
            return False
        return True

    options = {"track": True, "outbox": outbox, "max_buffer_bytes": max_bytes, "max_delay_s": 0.5}
    try:
        stream = AsyncStream(url, token=token, on_event=lambda event: say(event=event), **options)
    except StreamError as error:
        return say(error=error.code)
    try:
        await stream.open()
        while True:
            command = json.loads(await asyncio.to_thread(sys.stdin.readline))
            if "finish" in command:
                return say(summary=await stream.finish())
            kept = [await send(samples) for samples in command["send"]]
            say(kept=kept, buffered=stream.buffered_bytes)
    except StreamError as error:
        say(error=error.code)
    finally:
        await stream.close()


asyncio.run(main(**json.loads(sys.argv[1])))
