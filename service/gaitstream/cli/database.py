"""For commands that work on the database directly, so that the server need not be running."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from gaitstream.store.database import Database

DataDir = Annotated[
    Path | None,
    typer.Option(help="The server's data folder. GAITSTREAM_DATABASE_URL, if set, is used instead."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def opened(data_dir: Path | None) -> Database:
    """Say which database it is: a key in another than the server's would leave the server open."""
    from gaitstream.report.wording import printable
    from gaitstream.server.settings import load_settings
    from gaitstream.store.stale_log import check_log

    db = load_settings(data_dir=data_dir).database()
    check_log(db)
    if db.migrate():
        print(
            f"Made a new database, {printable(db.name)}. If a server is running, it uses another: give its "
            "--data-dir or GAITSTREAM_DATABASE_URL.",
            file=sys.stderr,
        )
    else:
        print(f"Using the database {printable(db.name)}.", file=sys.stderr)
    return db


def print_rows(rows: Sequence[dict[str, Any]], columns: Sequence[str], as_json: bool, if_none: str) -> None:
    """Print records as JSON or as a table, whose times are only dates."""
    from rich.console import Console
    from rich.table import Table

    for row in rows:
        for name in (name for name in row if name.endswith("_at") and row[name]):
            row[name] = f"{datetime.fromtimestamp(row[name], UTC):%Y-%m-%dT%H:%M:%SZ}"
    if as_json:
        print(json.dumps(rows, indent=2))
    elif not rows:
        print(if_none)
    else:
        table = Table(*(name.removesuffix("_at") for name in columns), box=None)
        table.columns[0].no_wrap = True
        for row in rows:
            table.add_row(*((row[name] or "")[: 10 if name.endswith("_at") else None] for name in columns))
        Console(markup=False, emoji=False).print(table)
