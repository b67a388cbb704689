"""Tokens for walkers' phones."""

from typing import Annotated, Any

import fastapi
import segno
from fastapi import Query
from pydantic import Field

from gaitstream.server import schemas
from gaitstream.server.fields import Name, Strict, Text
from gaitstream.server.refusals import refusal
from gaitstream.server.routes.common import Db, Who, history_router, keyed_router
from gaitstream.store import credentials

router, history = keyed_router("tokens"), history_router("tokens")

TokenId = Annotated[Text, fastapi.Path(examples=["5f1c0a9be3d27c44"])]


class TokensQuery(Strict):
    walker: Name | None = None
    limit: int = Field(100, ge=1, le=1000)
    cursor: Text | None = None


@router.post("/v1/tokens", response_model=schemas.Token, response_model_exclude_unset=True)
async def mint_token(asked: schemas.TokenRequest, db: Db, who: Who) -> Any:
    """A token with which a phone can stream for one walker, and do only what else is asked."""
    token, expires_at = await db.ask(
        credentials.create_token, who, asked.walker, asked.ttl_s, asked.identify, asked.history
    )
    minted = {
        "token": token,
        "id": credentials.token_id(token),
        "walker": asked.walker,
        "expires_at": expires_at,
    }
    if asked.page is None:
        return minted
    link = f"{asked.page}#token={token}"
    return minted | {"link": link, "qr": ["".join(map(str, row)) for row in segno.make_qr(link).matrix]}


@router.get("/v1/tokens", response_model=schemas.Tokens)
async def list_tokens(query: Annotated[TokensQuery, Query()], db: Db, who: Who) -> Any:
    """Tokens without their secrets. One that has expired is forgotten after a month."""
    found = await db.ask(credentials.list_tokens, who.tenant, query.walker, query.cursor, query.limit + 1)
    return {"tokens": found[: query.limit], "next": found[-2]["id"] if len(found) > query.limit else None}


@router.patch("/v1/tokens/{id}", response_model=schemas.ListedToken)
async def renew_token(id: TokenId, asked: schemas.TokenLife, db: Db, who: Who) -> Any:
    """Give a token a new life from now. The phone goes on with the one it has."""
    return await db.ask(credentials.renew_token, who.tenant, id, asked.ttl_s)


@router.delete("/v1/tokens/{id}", status_code=204)
async def revoke_token(id: TokenId, db: Db, who: Who) -> None:
    """Revoke one token. Its streams close within seconds."""
    await db.ask(credentials.revoke_token, who.tenant, id)


@history.get("/v1/tokens/current", response_model=schemas.TokenHolder)
async def get_token(who: Who) -> Any:
    """Whose history the caller's phone token may read."""
    if who.walker is None:
        raise refusal("not_found", "This request has no phone token. GET /v1/access describes a key.")
    return {"walker": who.walker}
