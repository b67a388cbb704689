"""Connections, transactions and migrations, alike on SQLite and PostgreSQL."""

import hashlib
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import orjson
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from gaitstream.errors import GaitstreamError
from gaitstream.store import schema

FILE_NAME = "gaitstream.db"
POOL_SIZE = 8
_WAIT_S = 10
_MISTAKES = (sa.exc.IntegrityError, sa.exc.DataError, sa.exc.ProgrammingError)


class StorageError(GaitstreamError):
    """The database cannot be reached, read or written."""

    code = "storage_unavailable"


class NotFoundError(GaitstreamError):
    """The tenant has no such thing. Another tenant's things look exactly the same."""

    code = "not_found"


class Database:
    """A pool of connections, safe to share between threads.

    Args:
        url: a `postgresql://` or `sqlite:///` URL; None for the embedded database.
        data_dir: where the embedded database lives.
    """

    def __init__(self, url: str | None, data_dir: Path) -> None:
        address = _address(url, data_dir)
        self.embedded = address.get_backend_name() == "sqlite"
        self.insert = sqlite.insert if self.embedded else postgresql.insert
        # SQLite's own waiting for its one write lock is by sleeping, so threads queue here instead.
        self._write_turn = threading.Lock() if self.embedded else nullcontext()
        try:
            self._engine = _create_engine(address, self.embedded)
        except ModuleNotFoundError as error:
            raise StorageError(
                "PostgreSQL needs the cluster extra: pip install '.[cluster]' in a clone."
            ) from error

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection for queries; each sees what is committed when it runs."""
        with _translated(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is on disk once the block has ended."""
        with _translated(), self._write_turn, self._engine.begin() as connection:
            if self.embedded:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def rows(self, query: sa.Executable) -> list[sa.Row[Any]]:
        """The result of a query that stands alone."""
        with self.read() as connection:
            return list(connection.execute(query))

    def change(self, statement: sa.Executable) -> int:
        """Commit a statement that stands alone; returns how many rows it matched."""
        with self.write() as connection:
            return connection.execute(statement).rowcount

    def exclude(self, connection: sa.Connection, name: str) -> None:
        """Hold off, until this transaction ends, every other that excludes under the same name."""
        if not self.embedded:  # SQLite has one writer at a time anyway
            number = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.cast(number, sa.BigInteger))))

    def migrate(self) -> None:
        """Bring the tables up to this release. Any number of processes may do so at once."""
        with self.read() as connection:
            if _revision(connection) == schema.REVISION:
                return
        from alembic import command
        from alembic.config import Config
        from alembic.script import ScriptDirectory

        config = Config()
        config.set_main_option("script_location", "gaitstream.store:migrations")
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        with self.write() as connection:
            if not self.embedded:
                connection.exec_driver_sql("SET LOCAL lock_timeout = 0")  # another's migration may be long
            self.exclude(connection, "migrate")
            found = _revision(connection)
            if found is not None and found not in known:
                raise StorageError(
                    f"The database is at revision {found}, from a newer gaitstream. Upgrade this one.",
                    code="newer_database",
                )
            config.attributes["connection"] = connection
            command.upgrade(config, "head")

    def check(self) -> None:
        """Commit a tiny write, because a full disk or a read-only standby still answers queries."""
        self.change(sa.update(schema.probe).values(written_at=time.time()))

    def scrub(self) -> None:
        """Empty SQLite's log, which would keep copies of deleted rows. PostgreSQL's vacuum does its own."""
        if self.embedded:
            with self._write_turn, self.read() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self._engine.dispose()


def _address(url: str | None, data_dir: Path) -> sa.URL:
    if url is None:
        path = data_dir / FILE_NAME
        try:
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not path.exists():
                path.touch(mode=0o600)
        except OSError as error:
            raise StorageError(
                f"Cannot create {path}: {error.strerror}. Set GAITSTREAM_DATA_DIR to a writable folder."
            ) from error
        return sa.URL.create("sqlite", database=str(path))
    try:
        address = sa.make_url(url)
        if address.get_backend_name() in ("postgres", "postgresql"):
            return address.set(drivername="postgresql+psycopg")
        if address.drivername == "sqlite" and address.database not in (None, "", ":memory:"):
            return address
    except (sa.exc.ArgumentError, ValueError):
        pass  # its text may quote the password
    raise StorageError(
        "GAITSTREAM_DATABASE_URL must look like postgresql://user:password@host/database or sqlite:///file.",
        code="invalid_setting",
    )


def _create_engine(address: sa.URL, embedded: bool) -> sa.Engine:
    timeouts = {"connect_timeout": 5, "tcp_user_timeout": 1000 * _WAIT_S, "keepalives_idle": _WAIT_S}
    engine = sa.create_engine(
        address,
        connect_args=(
            {"timeout": _WAIT_S, "isolation_level": None}
            if embedded
            else {name: value for name, value in timeouts.items() if name not in address.query}
        ),
        pool_size=POOL_SIZE,
        max_overflow=0,
        pool_timeout=_WAIT_S,
        pool_pre_ping=not embedded,
        hide_parameters=True,  # errors reach the log, and rows are health data
        json_serializer=lambda value: orjson.dumps(value).decode(),
        json_deserializer=orjson.loads,
    )
    sa.event.listen(engine, "connect", _prepare_sqlite if embedded else _prepare_postgresql)
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.execute("PRAGMA page_size = 16384")  # of a new file; a state then takes few pages to write
    deadline = time.monotonic() + _WAIT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # When two processes switch a new file to WAL at once, one fails without the usual wait.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
    # A small cache, in KiB: each connection has its own, and another's commit empties it anyway.
    for setting in ("synchronous = FULL", "foreign_keys = ON", "secure_delete = ON", "cache_size = -512"):
        connection.execute(f"PRAGMA {setting}")


def _prepare_postgresql(connection: Any, _: object) -> None:
    # A frozen replica must not keep its sessions locked against the replica that the phone moves to.
    connection.execute(f"SET idle_in_transaction_session_timeout = '{3 * _WAIT_S}s'")
    connection.execute(f"SET lock_timeout = '{_WAIT_S}s'")
    connection.commit()


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except _MISTAKES:
        raise  # trying again would not help
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        raise StorageError(f"The database is unavailable: {cause}") from error
    except sa.exc.TimeoutError as error:
        raise StorageError(f"The database is unavailable: no connection came free in {_WAIT_S} s") from error
