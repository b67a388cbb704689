"""Keys and phone tokens. Only their digests are stored."""

import hashlib
import secrets
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from gaitstream.errors import GaitstreamError
from gaitstream.store import deletions, walkers
from gaitstream.store.database import Database, NotFoundError
from gaitstream.store.schema import keys, sessions, tokens
from gaitstream.store.schema import walkers as walker_rows

DEFAULT_TENANT = "default"
_KEY_PREFIX = "gsk_"
_TOKEN_PREFIX = "gst_"
_TOKEN_ID_DIGITS = 16
_FRESHLY_REVOKED_S = 86400
MAX_TOKEN_LIFE_S = 730 * 86400


@dataclass(frozen=True, slots=True)
class Caller:
    """Who made a request: a key, a phone token, or anyone on a server without login.

    Attributes:
        key_id: the key itself, or the one that minted the token.
        walker: the one walker whom a token may stream for.
        may_read_history: whether it may read what is stored; a token, only of its own walker.
    """

    tenant: str = DEFAULT_TENANT
    key_id: str | None = None
    token_digest: str | None = None
    walker: str | None = None
    may_identify: bool = True
    expired: bool = False
    may_read_history: bool = True


def digest(secret: str) -> str:
    """A plain hash is enough: secrets are 256 random bits, not passwords."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create_key(db: Database, tenant: str, name: str = "") -> str:
    """Make a key and return it; it cannot be read again."""
    with db.write() as connection:
        return _insert_key(connection, tenant, name)


def create_first_key(db: Database) -> str | None:
    """Make a key if none was ever made. Of servers that start together, one gets it."""
    with db.write() as connection:
        db.exclude(connection, "first key")
        return None if connection.scalar(_ANY_KEY) else _insert_key(connection, DEFAULT_TENANT, "first start")


def any_key(db: Database) -> bool:
    """Whether a key was ever made. Revoked ones count, so that revoking never opens a server."""
    return bool(db.rows(_ANY_KEY))


def list_keys(db: Database) -> list[dict[str, Any]]:
    query = sa.select(keys.c.id, keys.c.tenant, keys.c.name, keys.c.created_at, keys.c.revoked_at)
    return [row._asdict() for row in db.rows(query.order_by(keys.c.created_at))]


def revoke_key(db: Database, key_id: str) -> int:
    """Revoke a key, and with it the tokens that it minted.

    Tokens that no key minted, as before the first key, go with any key of their tenant, and with the last
    key of all. Returns how many of those it revoked.
    """
    with db.write() as connection:
        key = connection.execute(sa.select(keys).where(keys.c.id == key_id)).first()
        if key is None:
            raise NotFoundError("No key has that id. `gaitstream keys list` shows the ids.")
        if key.revoked_at is not None:
            return 0
        connection.execute(sa.update(keys).where(keys.c.id == key_id).values(revoked_at=time.time()))
        keyless = sa.update(tokens).where(tokens.c.key_id.is_(None), tokens.c.revoked_at.is_(None))
        if connection.scalar(_ANY_KEY.where(keys.c.revoked_at.is_(None))):
            keyless = keyless.where(_of_tenant(key.tenant))
        return connection.execute(keyless.values(revoked_at=time.time())).rowcount


def revoked_among(db: Database, key_ids: Collection[str]) -> set[str]:
    """Those of the keys that are revoked, and the digests of all tokens that were revoked lately."""
    of_keys = sa.select(keys.c.id).where(keys.c.id.in_(key_ids), keys.c.revoked_at.is_not(None))
    of_tokens = sa.select(tokens.c.digest).where(tokens.c.revoked_at > time.time() - _FRESHLY_REVOKED_S)
    return {row[0] for row in db.rows(of_keys.union_all(of_tokens))}


def create_token(
    db: Database, caller: Caller, walker: str, ttl_s: float, identify: bool, history: bool = False
) -> tuple[str, float]:
    """Mint a token for one walker; returns it and when it expires."""
    token, now = _TOKEN_PREFIX + secrets.token_urlsafe(32), time.time()
    row = {"id": token_id(token), "digest": digest(token), "created_at": now, "expires_at": now + ttl_s}
    with db.write() as connection:
        walker_id = walkers.hold(connection, caller.tenant, walker).id
        rights = {"walker_id": walker_id, "key_id": caller.key_id, "identify": identify, "history": history}
        connection.execute(sa.insert(tokens).values(row | rights))
    return token, now + ttl_s


def token_id(token_or_id: str) -> str:
    """By which a token is listed. It is no secret."""
    return digest(token_or_id)[:_TOKEN_ID_DIGITS] if token_or_id.startswith(_TOKEN_PREFIX) else token_or_id


def list_tokens(
    db: Database, tenant: str, walker: str | None, after: str | None, limit: int | None
) -> list[dict[str, Any]]:
    """In order of id."""
    query = _DESCRIBED.where(walker_rows.c.tenant == tenant).order_by(tokens.c.id).limit(limit)
    if walker is not None:
        query = query.where(walker_rows.c.name == walker)
    return [row._asdict() for row in db.rows(query.where(tokens.c.id > (after or "")))]


def renew_token(db: Database, tenant: str, token: str, ttl_s: float) -> dict[str, Any]:
    """Let a token, expired or not, start streams for `ttl_s` from now."""
    with db.write() as connection:
        found = _describe_token(connection, tenant, token)
        if found["revoked_at"] is not None:
            raise GaitstreamError(
                "That token, or its key, was revoked. Make a new one.", code="token_revoked"
            )
        change = {"expires_at": time.time() + ttl_s}
        connection.execute(sa.update(tokens).where(tokens.c.id == found["id"]).values(change))
    return found | change


def revoke_token(db: Database, tenant: str, token: str) -> None:
    with db.write() as connection:
        own = tokens.c.id == _describe_token(connection, tenant, token)["id"]
        unrevoked = sa.update(tokens).where(own, tokens.c.revoked_at.is_(None))
        connection.execute(unrevoked.values(revoked_at=time.time()))


def find_caller(db: Database, secret: str) -> Caller | None:
    """The owner of a key or token; None if it is unknown or revoked."""
    hashed = digest(secret)
    with db.read() as connection:
        if not secret.startswith(_TOKEN_PREFIX):
            key = connection.execute(_KEY, {"digest": hashed}).first()
            return None if key is None else Caller(key.tenant, key.id)
        token = connection.execute(_TOKEN, {"digest": hashed}).first()
    if token is None:
        return None
    expired = token.expires_at < time.time()
    return Caller(token.tenant, token.key_id, hashed, token.name, token.identify, expired, token.history)


def forget_expired_tokens(db: Database, before: float) -> None:
    """Delete tokens that expired before a time, except those whose phones may still add to a session."""
    in_use = sa.select(sessions.c.token_digest).where(
        deletions.MAY_GO_ON, sessions.c.token_digest.is_not(None)
    )
    db.change(sa.delete(tokens).where(tokens.c.expires_at < before, tokens.c.digest.not_in(in_use)))


_ANY_KEY = sa.select(keys.c.id).limit(1)
_KEY = sa.select(keys.c.id, keys.c.tenant).where(
    keys.c.digest == sa.bindparam("digest"), keys.c.revoked_at.is_(None)
)
_REVOKED_AT = sa.func.coalesce(tokens.c.revoked_at, keys.c.revoked_at)
_TOKEN = (
    sa.select(tokens, walker_rows.c.tenant, walker_rows.c.name)
    .select_from(tokens.join(walker_rows).outerjoin(keys))
    .where(tokens.c.digest == sa.bindparam("digest"), _REVOKED_AT.is_(None))
)
_DESCRIBED = sa.select(
    *tokens.c["id", "key_id", "identify", "history", "created_at", "expires_at"],
    walker_rows.c.name.label("walker"),
    _REVOKED_AT.label("revoked_at"),
).select_from(tokens.join(walker_rows).outerjoin(keys))


def _of_tenant(tenant: str) -> sa.ColumnElement[bool]:
    return tokens.c.walker_id.in_(sa.select(walker_rows.c.id).where(walker_rows.c.tenant == tenant))


def _describe_token(connection: sa.Connection, tenant: str, token: str) -> dict[str, Any]:
    own = _DESCRIBED.where(tokens.c.id == token_id(token), walker_rows.c.tenant == tenant)
    if (row := connection.execute(own).first()) is None:
        raise NotFoundError(
            "There is no such token. The list of tokens shows their ids.", code="unknown_token"
        )
    return row._asdict()


def _insert_key(connection: sa.Connection, tenant: str, name: str) -> str:
    key_id = secrets.token_hex(6)
    key = f"{_KEY_PREFIX}{key_id}_{secrets.token_urlsafe(32)}"
    row = {"id": key_id, "digest": digest(key), "tenant": tenant, "name": name, "created_at": time.time()}
    connection.execute(sa.insert(keys), row)
    return key
