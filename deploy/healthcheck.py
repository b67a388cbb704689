"""The image's health check: exit with 0 if the server on this machine is ready, with or without TLS.

It imports nothing of gaitstream's, so that it costs little every few seconds.
"""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection

_TIMEOUT_S = 2


def is_ready() -> bool:
    stated = os.environ.get("GAITSTREAM_PORT", "")
    port = int(stated) if stated.isdigit() else 8000
    # The certificate names the public host, not loopback, and nothing secret is sent.
    unchecked = ssl.create_default_context()
    unchecked.check_hostname, unchecked.verify_mode = False, ssl.CERT_NONE
    ways = [
        HTTPConnection("127.0.0.1", port, timeout=_TIMEOUT_S),
        HTTPSConnection("127.0.0.1", port, timeout=_TIMEOUT_S, context=unchecked),
    ]
    for connection in ways:
        try:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == 200
        except (OSError, HTTPException):
            continue
    return False


if __name__ == "__main__":
    sys.exit(not is_ready())
