"""`gaitstream keys`. It works on the database directly, so the server need not be running."""

from __future__ import annotations

import json
import re
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gaitstream.errors import InputError

if TYPE_CHECKING:
    from gaitstream.store.database import Database

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")

DataDir = Annotated[
    Path | None,
    typer.Option(help="The server's data folder. GAITSTREAM_DATABASE_URL, if set, is used instead."),
]


@app.command()
def create(
    tenant: Annotated[str, typer.Option(help="Whose data the key sees.")] = "default",
    name: Annotated[str, typer.Option(help="A note of what the key is for.")] = "",
    data_dir: DataDir = None,
) -> None:
    """Make a key and print it. From the first key on, the server asks everyone for one."""
    from gaitstream.store import credentials

    if not re.fullmatch(r"[\w.-]{1,64}", tenant):
        raise InputError("--tenant must be 1 to 64 letters, digits, dots, dashes or underscores.")
    if len(name) > 128 or not name.isprintable():
        raise InputError("--name must be at most 128 printable characters.")
    print(credentials.create_key(_database(data_dir), tenant, name))
    print("Keep this key: only its hash is stored.", file=sys.stderr)


@app.command("list")
def list_(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False, data_dir: DataDir = None
) -> None:
    """Show the keys, without their secrets."""
    from rich.console import Console
    from rich.table import Table

    from gaitstream.store import credentials

    keys = credentials.list_keys(_database(data_dir))
    for key in keys:
        for field in ("created_at", "revoked_at"):
            key[field] = key[field] and f"{datetime.fromtimestamp(key[field], UTC):%Y-%m-%dT%H:%M:%SZ}"
    if as_json:
        print(json.dumps(keys, indent=2))
    elif not keys:
        print("There are no keys. `gaitstream keys create` makes one.")
    else:
        table = Table("id", "tenant", "name", "created", "revoked", box=None)
        table.columns[0].no_wrap = True
        for key in keys:
            table.add_row(
                key["id"], key["tenant"], key["name"], key["created_at"][:10], (key["revoked_at"] or "")[:10]
            )
        Console(markup=False, emoji=False).print(table)


@app.command()
def revoke(
    key_id: Annotated[str, typer.Argument(metavar="ID", help="The key's id, or the key itself.")],
    data_dir: DataDir = None,
) -> None:
    """Revoke a key and the tokens that it minted. Its streams close within seconds."""
    from gaitstream.store import credentials

    if whole := re.match(r"gsk_([0-9a-f]+)_", key_id):
        key_id = whole[1]
    credentials.revoke_key(_database(data_dir), key_id)
    print(f"Revoked {key_id}.")


def _database(data_dir: Path | None) -> Database:
    from gaitstream.server.settings import load_settings

    return load_settings(data_dir=data_dir).open_database()
