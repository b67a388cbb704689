"""Bridges two Android apps that cannot talk to a gaitstream server themselves.

SensorServer is a WebSocket server on the phone, and SensaGram sends UDP datagrams. Both give one raw Android
sensor event at a time: {"type": ..., "timestamp": nanoseconds, "values": [...]}.
"""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import orjson
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, WebSocketException

from gaitstream.errors import InputError
from gaitstream.samples import ROW_WIDTHS, Samples
from gaitstream_client.errors import StreamError
from gaitstream_client.stream import AsyncStream

APP_PORT = 8080
FRAME_S = 0.25
SILENCE_S = 5.0
MAX_WAITING_ROWS = 100_000
MAX_MESSAGE_BYTES = 4096

_TYPES = {
    "android.sensor.accelerometer": "acc",
    "android.sensor.gyroscope": "gyro",
    "android.sensor.light": "light",
    "android.sensor.proximity": "proximity",
    "android.sensor.pressure": "pressure",
}
_NO_SUCH_SENSOR, _STOPPED = 4001, (4004, 4005)
_MAX_DELAY_S = 5.0


class Inbox:
    """Sensor events as they arrive. Each waits one frame, so that those it overtook can catch up.

    Args:
        notify: Is told what the user should know, such as that the phone has gone silent.
    """

    def __init__(self, notify: Callable[[str], object]) -> None:
        self.notify = notify
        self._told: set[str] = set()
        self._old: list[tuple[str, list[float]]] = []
        self._new: list[tuple[str, list[float]]] = []

    def put(self, message: str | bytes, sensor_type: str | None = None) -> bool:
        """Take an event, and say whether it was one of ours. Others, such as positions, are dropped."""
        try:
            event = orjson.loads(message if len(message) <= MAX_MESSAGE_BYTES else "")
            sensor = _TYPES.get(sensor_type or event["type"])
            if sensor is None:
                return False
            row = [event["timestamp"] / 10**9, *map(float, event["values"][: ROW_WIDTHS[sensor] - 1])]
            if len(row) != ROW_WIDTHS[sensor]:
                raise ValueError("too few values")
        except (ValueError, KeyError, TypeError):
            self.tell_once("Ignoring messages that are not Android sensor events.")
            return False
        if len(self._new) < MAX_WAITING_ROWS:
            self._new.append((sensor, row))
        else:
            self.tell_once("The server has been away too long: the buffer is full, and new samples are lost.")
        return True

    def take(self, *, everything: bool = False) -> Samples:
        """The rows that have waited a frame, and any that came later but are older, in time order."""
        until_s = math.inf if everything else max((row[0] for _, row in self._old), default=-math.inf)
        ready = self._old + [item for item in self._new if item[1][0] <= until_s]
        self._old, self._new = [item for item in self._new if item[1][0] > until_s], []
        ready.sort(key=lambda item: item[1][0])
        return Samples.from_mapping(
            {name: [row for sensor, row in ready if sensor == name] for name in ROW_WIDTHS}
        )

    def tell_once(self, message: str) -> None:
        """Notify, unless this has been said before."""
        if message not in self._told:
            self._told.add(message)
            self.notify(message)


def split_address(address: str, default_host: str | None = None) -> tuple[str, int]:
    """The host and port of "HOST", "HOST:PORT" or, if there is a default host, "PORT"."""
    with suppress(ValueError):
        text = f"{default_host or ''}:{address}" if address.isdigit() else address
        parts = urlsplit(text if "://" in text else f"//{text}")
        if parts.hostname:
            return parts.hostname, APP_PORT if parts.port is None else parts.port
    raise InputError(
        f"{address!r} is not an address. Write it like 192.168.1.20:{APP_PORT}.", code="invalid_url"
    )


async def from_sensorserver(address: str, inbox: Inbox) -> None:
    """Read a phone's sensors, reconnecting when the link breaks, until the app's server is stopped."""
    host, port = split_address(address)
    base = f"ws://{f'[{host}]' if ':' in host else host}:{port}"
    # One socket for each sensor, since the app refuses a list that names a sensor the phone lacks.
    tasks = [asyncio.create_task(_read_sensor(base, sensor_type, inbox)) for sensor_type in _TYPES]
    try:
        await tasks[0]
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _read_sensor(base: str, sensor_type: str, inbox: Inbox) -> None:
    needed, reached, delay_s = _TYPES[sensor_type] == "acc", False, FRAME_S
    while True:
        try:
            url = f"{base}/sensor/connect?type={sensor_type}"
            async with connect(url, proxy=None, max_size=MAX_MESSAGE_BYTES, close_timeout=1) as socket:
                reached = True
                while True:
                    inbox.put(await socket.recv(), sensor_type)
                    delay_s = FRAME_S
        except ConnectionClosed as closed:
            code = closed.rcvd.code if closed.rcvd else 0
            if code in _STOPPED or (code == _NO_SUCH_SENSOR and not needed):
                return
            if code >= 4000:
                raise StreamError(
                    f"SensorServer refused {sensor_type} (code {code}).", code="refused"
                ) from None
        except (OSError, WebSocketException) as error:
            if needed and not reached:
                raise StreamError(
                    f"Cannot reach SensorServer at {base} ({str(error) or 'no answer'}). Tap Start in the "
                    "app, and check that the phone is on this network.",
                    code="unreachable",
                ) from error
        if needed and delay_s == FRAME_S:
            inbox.notify("Lost the phone; trying again. What it measures meanwhile is lost.")
        await asyncio.sleep(delay_s)
        delay_s = min(2 * delay_s, _MAX_DELAY_S)


async def from_sensagram(address: str, inbox: Inbox, *, phone: str | None = None) -> None:
    """Listen for one phone's datagrams until cancelled: those of `phone`, or of the first to send."""
    host, port = split_address(address, default_host="0.0.0.0")

    class Listener(asyncio.DatagramProtocol):
        def datagram_received(self, data: bytes, sender: tuple[Any, ...]) -> None:
            nonlocal phone
            if phone not in (None, sender[0]):
                inbox.tell_once(
                    f"Ignoring other senders than {phone}. Run a relay on another port for each phone."
                )
            elif inbox.put(data) and phone is None:
                phone = sender[0]
                inbox.notify(f"Receiving from {phone}.")

    try:
        transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            Listener, local_addr=(host, port)
        )
    except OSError as error:
        raise InputError(f"Cannot listen on {host}:{port}: {error.strerror}.") from error
    try:
        inbox.notify(f"Listening for SensaGram on UDP port {transport.get_extra_info('sockname')[1]}.")
        await asyncio.Future()
    finally:
        transport.close()


async def relay(source: asyncio.Task[None], inbox: Inbox, stream: AsyncStream) -> dict[str, Any]:
    """Send what `source` puts into `inbox` until it ends or is cancelled, and return the summary."""
    silent_frames, limit = 0, round(SILENCE_S / FRAME_S)
    try:
        while not source.done():
            await asyncio.wait([source], timeout=FRAME_S)
            samples = inbox.take(everything=source.done())
            if any(map(len, samples.sensors)):
                await stream.send(samples)
            if len(samples.acc) and silent_frames >= limit:
                inbox.notify("Acceleration is arriving.")
            silent_frames = 0 if len(samples.acc) else silent_frames + 1
            if silent_frames == limit:
                inbox.notify("No acceleration is arriving. Select the accelerometer, and keep the screen on.")
        rest = inbox.take(everything=True)
        if any(map(len, rest.sensors)):
            await stream.send(rest)
    finally:
        source.cancel()
        await asyncio.wait([source])
    summary = await stream.finish()
    if not source.cancelled():
        source.result()
    return summary
