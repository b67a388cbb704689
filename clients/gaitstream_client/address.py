"""From the address that a person types to the socket's URL."""

import ipaddress
from urllib.parse import urlsplit, urlunsplit

from gaitstream.errors import InputError

DEFAULT_URL = "http://127.0.0.1:8000"

_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}
_PATH = "/v1/stream"


def stream_url(url: str) -> str:
    """The URL of `/v1/stream`, given a server's address with or without the scheme or that path."""
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        usable = parts.scheme in _SCHEMES and bool(parts.hostname) and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError(f"That is not a server's address. Write it like {DEFAULT_URL}.", code="invalid_url")
    if parts.username is not None:
        raise InputError("Pass the key as the token, not inside the server's address.", code="invalid_url")
    path = parts.path.rstrip("/").removesuffix(_PATH) + _PATH
    return urlunsplit((_SCHEMES[parts.scheme], parts.netloc, path, "", ""))


def is_loopback(url: str) -> bool:
    """Whether the URL names this machine."""
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
