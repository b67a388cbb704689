"""`gaitstream tokens`. A back end makes them, with a key, at POST /v1/tokens."""

from typing import Annotated

import typer

from gaitstream.cli.database import AsJson, DataDir, opened, print_rows
from gaitstream.errors import InputError

app = typer.Typer(no_args_is_help=True, help="List, renew and revoke phone tokens.")

Tenant = Annotated[str, typer.Option(help="Whose tokens.")]
Token = Annotated[str, typer.Argument(metavar="ID", help="The token's id, or the token itself.")]
_COLUMNS = ("id", "walker", "key_id", "created_at", "expires_at", "revoked_at")


@app.command("list")
def list_(
    walker: Annotated[str | None, typer.Option(metavar="NAME", help="Only this walker's.")] = None,
    tenant: Tenant = "default",
    as_json: AsJson = False,
    data_dir: DataDir = None,
) -> None:
    """Show the tokens, without their secrets."""
    from gaitstream.store import credentials

    found = credentials.list_tokens(opened(data_dir), tenant, walker, None, None)
    found.sort(key=lambda token: (token["walker"], token["expires_at"]))
    print_rows(found, _COLUMNS, as_json, f"The tenant {tenant!r} has no such tokens.")


@app.command()
def renew(
    token: Token,
    days: Annotated[float, typer.Option(help="For how many days from now it can start streams.")],
    tenant: Tenant = "default",
    data_dir: DataDir = None,
) -> None:
    """Give a token a new life, even if it has expired. The phone goes on with the one it has."""
    from gaitstream.store import credentials

    if not 0 < days * 86400 <= credentials.MAX_TOKEN_LIFE_S:
        raise InputError(f"--days must be above 0, and at most {credentials.MAX_TOKEN_LIFE_S // 86400}.")
    print_rows([credentials.renew_token(opened(data_dir), tenant, token, days * 86400)], _COLUMNS, False, "")


@app.command()
def revoke(token: Token, tenant: Tenant = "default", data_dir: DataDir = None) -> None:
    """Revoke one token. Its streams close within seconds."""
    from gaitstream.store import credentials

    credentials.revoke_token(opened(data_dir), tenant, token)
    print(f"Revoked {credentials.token_id(token)}.")
