"""`gaitstream keys`."""

import re
import sys
from typing import Annotated

import typer

from gaitstream.cli.database import AsJson, DataDir, opened, print_rows
from gaitstream.errors import InputError

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")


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
    print(credentials.create_key(opened(data_dir), tenant, name))
    print("Keep this key: only its hash is stored.", file=sys.stderr)


@app.command("list")
def list_(as_json: AsJson = False, data_dir: DataDir = None) -> None:
    """Show the keys, without their secrets."""
    from gaitstream.store import credentials

    columns = ("id", "tenant", "name", "created_at", "revoked_at")
    if_none = "There are no keys. `gaitstream keys create` makes one."
    print_rows(credentials.list_keys(opened(data_dir)), columns, as_json, if_none)


@app.command()
def revoke(
    key_id: Annotated[str, typer.Argument(metavar="ID", help="The key's id, or the key itself.")],
    data_dir: DataDir = None,
) -> None:
    """Revoke a key and the tokens that it minted. Its streams close within seconds."""
    from gaitstream.store import credentials

    if whole := re.match(r"gsk_([0-9a-f]+)_", key_id):
        key_id = whole[1]
    keyless = credentials.revoke_key(opened(data_dir), key_id)
    print(f"Revoked {key_id}.")
    if keyless:
        print(f"Tokens that no key had minted were revoked too: {keyless}.", file=sys.stderr)
