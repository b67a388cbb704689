"""A backup on disk: a SQLite database with gaitstream's tables, whichever kind it was taken from.

Version 1 adds the table `backup`, with one row: `version`, `made_at`, and a `digest` of all other rows.
SQLite's own check sees only the structure of a file, and not a changed byte within a value.
"""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from gaitstream.errors import InputError
from gaitstream.store.database import check_known

VERSION = 1
TABLE = "backup"


class Contents(NamedTuple):
    """`made_at` is None for a plain copy of a database."""

    revision: str
    made_at: float | None
    rows: dict[str, int]

    def __str__(self) -> str:
        counts = ", ".join(f"{name} {self.rows[name]:,}" for name in ("walkers", "sessions", "keys"))
        made = self.made_at and datetime.fromtimestamp(self.made_at, UTC)
        return f"{counts}, as of {made:%Y-%m-%d %H:%M:%S} UTC" if made else counts


def seal(path: Path, made_at: float) -> None:
    """Add the digest to a copy that is complete."""
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.execute("PRAGMA journal_mode = DELETE")  # so that it is one file, wherever it is opened
        file.execute(f"DROP TABLE IF EXISTS {TABLE}")
        digest = _digest(file)[0]
        file.execute(f"CREATE TABLE {TABLE} (version INTEGER, made_at REAL, digest TEXT)")
        file.execute(f"INSERT INTO {TABLE} VALUES (?, ?, ?)", (VERSION, made_at, digest))


def unseal(path: Path) -> None:
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.execute(f"DROP TABLE IF EXISTS {TABLE}")


def verify(path: Path, name: object) -> Contents:
    """Read a whole backup, and raise why it cannot be restored, if it cannot."""
    with _reading(path, name) as file:
        if not {"alembic_version", "walkers", "sessions", "keys"} <= set(tables := _tables(file)):
            raise InputError(f"{name} is no backup of gaitstream.", code="bad_backup")
        [(revision,)] = file.execute("SELECT version_num FROM alembic_version")
        check_known(revision)
        sealed = file.execute(f"SELECT version, made_at, digest FROM {TABLE}") if TABLE in tables else None
        version, made_at, expected = sealed.fetchone() if sealed else (VERSION, None, None)
        if version != VERSION:
            raise InputError(f"{name} was made by a newer gaitstream. Upgrade this one.", code="bad_backup")
        if (verdict := file.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])
        digest, rows = _digest(file)
        if expected not in (None, digest):
            raise sqlite3.DatabaseError("its rows are not those that were written")
    return Contents(revision, made_at, rows)


@contextmanager
def _reading(path: Path, name: object) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as file:
            yield file
    except InputError:
        raise
    except (sqlite3.Error, TypeError, ValueError) as error:
        raise InputError(f"{name} is damaged, cut short or no backup: {error}.", code="bad_backup") from error


def _tables(file: sqlite3.Connection) -> list[str]:
    return [
        name for (name,) in file.execute("SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY 1")
    ]


def _digest(file: sqlite3.Connection) -> tuple[str, dict[str, int]]:
    digest, counts = hashlib.sha256(), {}
    for table in (table for table in _tables(file) if table != TABLE):
        counts[table] = 0
        quoted = table.replace('"', '""')
        for row in file.execute(f'SELECT * FROM "{quoted}" ORDER BY rowid'):
            counts[table] += 1
            for value in row:
                digest.update(value if type(value) is bytes else str(value).encode())
                digest.update(b"\0")
    return digest.hexdigest(), counts
