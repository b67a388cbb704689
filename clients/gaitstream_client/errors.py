"""The client's one error."""

from gaitstream.errors import GaitstreamError


class StreamError(GaitstreamError):
    """A stream cannot go on. `code` is the server's, or `unreachable`, `session_ended`, `closed`."""

    code = "stream_failed"
