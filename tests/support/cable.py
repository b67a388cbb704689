"""A TCP link on loopback between a client and a test's server, which the test can break."""

import asyncio
import threading
from contextlib import suppress


class Cable:
    """Forwards `url` to a port. A context manager."""

    def __init__(self, to_port):
        self._to_port = to_port
        self._is_cut = False
        self._writers = set()
        self._deaf = set()
        self._flowing = asyncio.Event()
        self._flowing.set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self._server = self._run(asyncio.start_server(self._join, "127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    def __exit__(self, *_):
        async def close():
            self._server.close()
            self._flowing.set()
            await self._cut()
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)

        self._run(close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def cut(self):
        """Reset every connection, and each new one until `mend`."""
        self._run(self._cut())

    def mend(self):
        self._is_cut = False
        self._loop.call_soon_threadsafe(self._flowing.set)

    def stall(self):
        """Hold back what either end sends until `mend`, even if that end has gone by then."""
        self._loop.call_soon_threadsafe(self._flowing.clear)

    def lose_answers(self):
        """Lose what the server sends on the present connections, and leave them open, as in a tunnel."""

        async def deafen():
            self._deaf |= self._writers

        self._run(deafen())

    def _run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(10)

    async def _cut(self):
        self._is_cut = True
        for writer in self._writers:
            writer.transport.abort()

    async def _join(self, from_client, to_client):
        self._writers.add(to_client)
        with suppress(OSError):
            if not self._is_cut:
                from_server, to_server = await asyncio.open_connection("127.0.0.1", self._to_port)
                await asyncio.gather(self._copy(from_client, to_server), self._copy(from_server, to_client))
        self._writers.discard(to_client)
        to_client.close()

    async def _copy(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                await self._flowing.wait()
                if writer not in self._deaf:
                    writer.write(data)
                    await writer.drain()
        if writer not in self._deaf:
            writer.close()
