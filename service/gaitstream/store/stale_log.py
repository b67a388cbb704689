"""Finds a SQLite file that was copied in beside the write-ahead log of the one that it replaced."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from gaitstream.store.database import Database, StorageError, is_damage

_WAL_MODE = b"\x02\x02"


def check_log(db: Database) -> None:
    """Call it before the file is opened for writing, which would apply the log to it for good.

    In use, the log is nearly always written after the file. So only if the file is the newer is all of it
    read, through the log, which takes some seconds for each gigabyte.
    """
    if (path := db.path) is None:
        return
    log = path.with_name(f"{path.name}-wal")
    with suppress(FileNotFoundError):
        if (
            log.stat().st_size
            and path.stat().st_ctime_ns >= log.stat().st_ctime_ns
            and not _fit_together(path)
        ):
            raise StorageError(
                f"{path} is damaged, or does not belong with {log.name}. If you copied a backup into place, "
                "put it there with `gaitstream restore FILE --force` instead.",
                code="damaged_database",
            )


def _fit_together(path: Path) -> bool:
    with path.open("rb") as file:
        if file.read(20)[18:] != _WAL_MODE:  # a backup, which never had a log
            return False
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as connection:
            return connection.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",)
    except sqlite3.Error as error:
        return not is_damage(error)
