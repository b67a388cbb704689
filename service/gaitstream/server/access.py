"""Who is calling, and whether they may."""

import ipaddress
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import Scope

from gaitstream.errors import GaitstreamError
from gaitstream.server.async_database import AsyncDatabase
from gaitstream.server.refusals import refusal
from gaitstream.server.settings import Settings
from gaitstream.store import credentials
from gaitstream.store.credentials import Caller
from gaitstream.store.database import StorageError

SUBPROTOCOL = "gaitstream"
_SECRET_SUBPROTOCOL = "bearer."
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "via", "x-real-ip")
_ANYONE = Caller()


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def secret_of(scope: Scope) -> str | None:
    """The key or token in the Authorization header or, as a browser must send it, among the subprotocols."""
    words = Headers(scope=scope).get("authorization", "").split()
    if words:
        return words[-1]
    offered = (name for name in scope.get("subprotocols", ()) if name.startswith(_SECRET_SUBPROTOCOL))
    return next((name.removeprefix(_SECRET_SUBPROTOCOL) for name in offered), None)


def walker_for(caller: Caller, asked: str | None) -> str | None:
    """The walker of a new session. A token has only its own."""
    if caller.expired:
        raise refusal("token_expired", "The token has expired. Ask your back end for a new one.")
    if caller.walker is not None and asked not in (None, caller.walker):
        raise refusal("forbidden", "This token is for another walker. Name its own, or none.")
    return caller.walker or asked


class Access:
    """Every check asks the database, so a revocation holds at once on every replica."""

    def __init__(self, settings: Settings, db: AsyncDatabase) -> None:
        self._db = db
        self._allowed_origins = settings.allowed_origins
        self._needs_login = settings.require_key or not is_loopback(settings.host)
        self._scrapers: dict[str, Caller] = {}

    async def needs_login(self) -> bool:
        """False only on loopback, and only until the first key is made."""
        if not self._needs_login and await self._db.ask(credentials.any_key):
            self._needs_login = True
        return self._needs_login

    async def check_origin(self, scope: Scope) -> None:
        """Without a login, refuse what a foreign page or a proxy could send on a stranger's behalf."""
        if not self._needs_login and (error := self._foreign(Headers(scope=scope))):
            with suppress(StorageError):
                if await self.needs_login():
                    return
            raise error

    async def for_key(self, secret: str | None) -> Caller:
        """The caller of a route that phones may not use."""
        caller = await self.for_phone(secret)
        if caller.token_digest is not None:
            raise refusal("forbidden", "A phone token cannot use this route. Use a key.")
        return caller

    async def for_reader(self, secret: str | None) -> Caller:
        """The caller of a route that reads a walker's history."""
        caller = await self.for_phone(secret)
        if not caller.may_read_history:
            raise refusal("forbidden", """This token may not read results. Mint one with "history": true.""")
        walker_for(caller, None)  # an expired token only resumes
        return caller

    async def for_phone(self, secret: str | None) -> Caller:
        """The caller of a route that takes tokens too. An expired one may still go on with its session."""
        if secret:
            caller = await self._db.ask(credentials.find_caller, secret)
            if caller is None:
                raise refusal("unauthorized", "The key or token is unknown or revoked.")
            return caller
        if await self.needs_login():
            raise refusal(
                "unauthorized",
                "Send a key as 'Authorization: Bearer KEY', or as 'token' in start. "
                "`gaitstream keys create` makes one.",
            )
        return _ANYONE

    async def for_metrics(self, secret: str | None) -> None:
        """Like `for_key`, but one who passed before still does while the database is down."""
        digest = credentials.digest(secret or "")
        try:
            self._scrapers[digest] = await self.for_key(secret)
        except StorageError:
            if digest not in self._scrapers and (secret or self._needs_login):
                raise
        except GaitstreamError:
            self._scrapers.pop(digest, None)
            raise

    def _foreign(self, headers: Headers) -> GaitstreamError | None:
        host, origin = headers.get("host", "").lower(), headers.get("origin", "").lower()
        try:
            local = is_loopback(urlsplit(f"//{host}").hostname)
        except ValueError:
            local = False
        if not local or any(name in headers for name in _PROXY_HEADERS):
            return refusal(
                "foreign_host",
                "A server without keys answers only as localhost, and not through a proxy. "
                "`gaitstream keys create` makes a key.",
            )
        if origin and origin not in (f"http://{host}", f"https://{host}", *self._allowed_origins):
            return refusal(
                "foreign_origin",
                "A server without keys answers only its own page. "
                "Add the origin to GAITSTREAM_ALLOWED_ORIGINS.",
            )
        return None
