"""Fetching a recorded session's samples from a server."""

import http.client
import json
import urllib.error
import urllib.request
from ssl import SSLCertVerificationError, SSLContext
from typing import IO, Any
from urllib.parse import quote

from gaitstream.errors import LimitError
from gaitstream_client.address import is_loopback, stream_url
from gaitstream_client.errors import StreamError, untrusted

MAX_DOWNLOAD_BYTES = 8 * 2**30

_TIMEOUT_S = 60.0


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry the key to another address."""

    def redirect_request(self, *_: Any) -> None:
        return None


def download_samples(
    url: str, session: str, token: str | None, out: IO[bytes], ssl: SSLContext | None = None
) -> None:
    """Write the samples JSON of a session that was streamed with `keep_samples`."""
    server = "http" + stream_url(url).removeprefix("ws").removesuffix("/v1/stream")
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    request = urllib.request.Request(
        f"{server}/v1/sessions/{quote(session, safe='')}/samples", headers=headers
    )
    opener = urllib.request.build_opener(
        _NoRedirects,
        urllib.request.HTTPSHandler(context=ssl),
        urllib.request.ProxyHandler({} if is_loopback(server) else None),
    )
    try:
        with opener.open(request, timeout=_TIMEOUT_S) as response:
            while block := response.read(2**20):
                out.write(block)
                if out.tell() > MAX_DOWNLOAD_BYTES:
                    raise LimitError(f"The session is larger than {MAX_DOWNLOAD_BYTES // 2**30} GiB.")
    except urllib.error.HTTPError as error:
        try:
            problem = json.loads(error.read(2**16))
            message, code = str(problem["detail"]), str(problem["code"])
        except (ValueError, KeyError, TypeError):
            message, code = f"{server} answered {error.code} {error.reason}. Check the address.", "refused"
        raise StreamError(message, code=code) from error
    except (OSError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        if isinstance(reason, SSLCertVerificationError):
            raise untrusted(server, reason) from error
        raise StreamError(f"Cannot fetch the session from {server}: {reason}", code="unreachable") from error
