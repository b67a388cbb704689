"""Taking a backup while servers write, and restoring one while none does.

Neither migrates: a backup holds the revision that its database had, so an earlier release can be given its
own data back.
"""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa

from gaitstream.errors import GaitstreamError, InputError
from gaitstream.store import backup_file, schema
from gaitstream.store.backup_file import Contents
from gaitstream.store.database import Database, StorageError, is_damage, revision_of, upgrade

_ROWS_AT_ONCE = 200
_LEAVING_S = 2  # for the connections of a server that has just stopped
_OURS = {*schema.metadata.tables, "tallies", "bouts", "alembic_version"}
"""The tables of any revision. A PostgreSQL database may hold others."""
_COUNTED_IDS = ("calibrations", "enrolments")
_OTHERS_CONNECTED = sa.text(
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() "
    "AND (application_name = 'gaitstream' OR (application_name = '' AND usename = current_user))"
)


def back_up(db: Database, path: Path, *, force: bool = False) -> Contents:
    """Write the database as it is at one moment. `path` appears only once it is whole and checked."""
    if db.path is not None and path.resolve() in _files_of(db.path.resolve()):
        raise InputError(f"{path} is the database itself. Name another file.")
    if path.exists() and not force:
        raise InputError(f"{path} exists. Name another file, or give --force to replace it.", code="exists")
    with _draft_of(path) as draft, db.read() as connection:
        made_at = time.time()
        if not db.embedded:
            connection.execution_options(isolation_level="REPEATABLE READ")
        if (revision := revision_of(connection)) is None:
            raise StorageError(f"{db.name} holds no data of gaitstream's. Is it the server's database?")
        if db.embedded:  # one snapshot: SQLite's `.backup` would start again at each write of the server's
            connection.exec_driver_sql("VACUUM INTO ?", (str(draft),))
        else:
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            with _sqlite(draft) as copy:
                upgrade(copy, revision)
                _copy(connection, copy)
        connection.rollback()
        backup_file.seal(draft, made_at)
        return backup_file.verify(draft, f"The copy of {db.name}")


def restore(db: Database, path: Path, *, force: bool = False) -> Contents:
    """Replace everything with a backup. Whatever fails, the database is either as it was or whole."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.", code="not_found")
    if (log := _files_of(path)[1]).exists() and log.stat().st_size:
        raise InputError(
            f"{path} is a database whose latest data is in {log.name}. Run `gaitstream backup` on it."
        )
    if db.path is not None:
        _check_file_replaceable(db.path, force)
        with _draft_of(db.path) as draft:
            shutil.copyfile(path, draft)
            contents = backup_file.verify(draft, path)
            backup_file.unseal(draft)
            _check_file_replaceable(db.path, force)
            for stale in _files_of(db.path)[1:]:  # SQLite would apply the old log to the new file
                stale.unlink(missing_ok=True)
        return contents
    with db.write() as connection:
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        db.exclude(connection, "migrate")
        _check_unused(connection, db.name)
        old = _tables_of(connection)
        if not force and any(
            _count(connection, old.tables.get(name)) for name in ("keys", "walkers", "sessions")
        ):
            raise _has_data(db.name)
        contents = backup_file.verify(path, path)
        old.drop_all(connection)
        upgrade(connection, contents.revision)
        with _sqlite(path, "?immutable=1") as source:
            _copy(source, connection)
    return contents


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """An empty file that only its owner can read, which takes the place of `path` if all goes well."""
    draft = None
    try:
        descriptor, name = tempfile.mkstemp(
            dir=path.absolute().parent, prefix=f"{path.name}.", suffix=".part"
        )
        os.close(descriptor)
        yield (draft := Path(name))
        with draft.open("rb+") as file:
            os.fsync(file)
        if os.name == "posix" and os.geteuid() == 0 and path.exists():  # the server may be another user
            os.chown(draft, path.stat().st_uid, path.stat().st_gid)
        draft.replace(path)
        with suppress(OSError):  # Windows cannot open a folder
            os.fsync(folder := os.open(draft.parent, os.O_RDONLY))
            os.close(folder)
    except (OSError, sqlite3.Error, sa.exc.OperationalError) as error:
        cause = getattr(error, "strerror", None) or getattr(error, "orig", error)
        raise StorageError(f"Cannot write {path}: {cause}.") from error
    finally:
        for file_path in _files_of(draft) if draft else ():
            file_path.unlink(missing_ok=True)


def _files_of(path: Path) -> list[Path]:
    return [path.with_name(path.name + suffix) for suffix in ("", "-wal", "-shm", "-journal")]


def _check_file_replaceable(path: Path, force: bool) -> None:
    """Every open connection holds a lock on a file in WAL mode, so this finds a server of any release."""
    try:
        with closing(sqlite3.connect(path, timeout=_LEAVING_S, isolation_level=None)) as file:
            file.execute("PRAGMA locking_mode = EXCLUSIVE")
            file.execute("BEGIN EXCLUSIVE")
            has_tables = file.execute("SELECT 1 FROM sqlite_master WHERE name = 'sessions'").fetchone()
            stored = "SELECT 1 FROM keys UNION ALL SELECT 1 FROM walkers UNION ALL SELECT 1 FROM sessions"
            has_data = has_tables and file.execute(stored).fetchone()
    except sqlite3.Error as error:
        if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
            raise _in_use(path) from None
        if not is_damage(error):
            raise StorageError(f"Cannot open {path}: {error}.") from error
        has_data = True
    if has_data and not force:
        raise _has_data(path)


def _check_unused(connection: sa.Connection, name: str) -> None:
    deadline = time.monotonic() + _LEAVING_S
    while connection.scalar(_OTHERS_CONNECTED):
        if time.monotonic() > deadline:
            raise _in_use(name)
        time.sleep(0.1)
        connection.execute(sa.select(sa.func.pg_stat_clear_snapshot()))


def _in_use(name: object) -> GaitstreamError:
    return InputError(f"{name} is in use. Stop every server on it, then restore.", code="in_use")


def _has_data(name: object) -> GaitstreamError:
    return InputError(f"{name} holds data. Give --force to replace all of it with the backup.", code="exists")


@contextmanager
def _sqlite(path: Path, options: str = "") -> Iterator[sa.Connection]:
    uri = path.absolute().as_uri() + options
    engine = sa.create_engine(
        "sqlite://", creator=lambda: sqlite3.connect(uri, uri=True), hide_parameters=True
    )
    try:
        with engine.begin() as connection:
            connection.exec_driver_sql("PRAGMA page_size = 16384")
            yield connection
    finally:
        engine.dispose()


def _tables_of(connection: sa.Connection) -> sa.MetaData:
    found = sa.MetaData()
    found.reflect(connection, only=lambda name, _: name in _OURS)
    return found


def _count(connection: sa.Connection, table: sa.Table | None) -> int:
    return (
        0 if table is None else connection.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()
    )


def _copy(source: sa.Connection, target: sa.Connection) -> None:
    """Every row, between the two kinds of database, whose tables are at the same revision."""
    originals = _tables_of(source).tables
    for table in _tables_of(target).sorted_tables:
        original = originals[table.name]
        for column in table.c:
            if isinstance(column.type, sa.JSON):
                column.type.none_as_null = True
        target.execute(sa.delete(table))
        reading = source.execute(sa.select(original), execution_options={"yield_per": _ROWS_AT_ONCE})
        for rows in reading.mappings().partitions():
            target.execute(sa.insert(table), [dict(row) for row in rows])
        if _count(target, table) != _count(source, original):
            raise StorageError(f"The copy of the table {table.name} lacks rows.")
    for name in _COUNTED_IDS:  # an id that was used and deleted must not come again
        if source.dialect.name == "sqlite":
            last = source.scalar(
                sa.text("SELECT seq FROM sqlite_sequence WHERE name = :name"), {"name": name}
            )
            if last:
                target.execute(sa.select(sa.func.setval(sa.func.pg_get_serial_sequence(name, "id"), last)))
        elif last := source.scalar(sa.select(sa.func.pg_sequence_last_value(sa.text(f"'{name}_id_seq'")))):
            target.execute(sa.text("DELETE FROM sqlite_sequence WHERE name = :name"), {"name": name})
            target.execute(
                sa.text("INSERT INTO sqlite_sequence VALUES (:name, :last)"), {"name": name, "last": last}
            )
