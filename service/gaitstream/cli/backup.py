"""`gaitstream backup` and `gaitstream restore`."""

from pathlib import Path
from typing import Annotated

import typer

from gaitstream.cli.database import DataDir


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write it.")],
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Copy all stored data to one file, and check the copy. The server may be running."""
    from gaitstream.report.wording import printable
    from gaitstream.server.settings import load_settings
    from gaitstream.store import backups

    db = load_settings(data_dir=data_dir).database(create=False)
    contents = backups.back_up(db, file, force=force)
    print(printable(f"Wrote and checked {file}, from {db.name}: {contents}."))


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup, of SQLite or of PostgreSQL.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the data that is there.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Check a backup, and make it the database. Stop every server first."""
    from gaitstream.report.wording import printable
    from gaitstream.server.settings import load_settings
    from gaitstream.store import backups

    db = load_settings(data_dir=data_dir).database()
    contents = backups.restore(db, file, force=force)
    print(printable(f"Restored and checked {db.name}, from {file}: {contents}."))
