"""Python client, replay, relay and simulated walker."""

from gaitstream_client.blocking import Stream
from gaitstream_client.errors import StreamError
from gaitstream_client.playback import replay
from gaitstream_client.stream import AsyncStream

__all__ = ["AsyncStream", "Stream", "StreamError", "replay"]
