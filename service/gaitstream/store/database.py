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
_SCRUB_WAIT_MS = 200
_NO_RIGHTS = ("42501", "3F000")  # PostgreSQL's codes; the second if the user may use no schema at all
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
        create: whether to make the embedded database if there is none.

    Attributes:
        path: of the embedded database's file.
        name: which database it is, for people.
    """

    def __init__(self, url: str | None, data_dir: Path, *, create: bool = True) -> None:
        address = _address(url, data_dir, create)
        self.embedded = address.get_backend_name() == "sqlite"
        self.path = Path(address.database or "").absolute() if self.embedded else None
        self.name = str(self.path or address.set(drivername="postgresql", query={}))  # with no password
        if not create and self.path is not None and not self.path.exists():
            raise StorageError(
                f"There is no database {self.path}. Give the server's --data-dir.", code="not_found"
            )
        self._damage: StorageError | None = None
        self._scrub_due = True  # an earlier process may have died before it could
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
        with self._translated(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is on disk once the block has ended."""
        with self._translated(), self._write_turn, self._engine.begin() as connection:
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

    def migrate(self) -> bool:
        """Bring the tables up to this release; true if there were none. Any processes may do so at once."""
        with self.read() as connection:
            if (found := revision_of(connection)) == schema.REVISION:
                return False
        with self.write() as connection:
            if not self.embedded:
                connection.exec_driver_sql("SET LOCAL lock_timeout = 0")  # another's migration may be long
            self.exclude(connection, "migrate")
            upgrade(connection, schema.REVISION)
        return found is None

    def check(self) -> None:
        """Commit a tiny write, because a full disk or a read-only standby still answers queries."""
        if self._damage is not None:  # the probe's own page may well be whole
            raise self._damage.with_traceback(None)
        self.change(sa.update(schema.probe).values(written_at=time.time()))

    def scrub(self, *, if_due: bool = False) -> None:
        """Empty SQLite's log, which would keep copies of deleted rows. PostgreSQL's vacuum does its own.

        A reader of an older state, such as a backup, prevents that. It is then left due, since every write
        would wait with it.
        """
        if self.embedded and (self._scrub_due or not if_due):
            self._scrub_due = True
            with self._write_turn, self.read() as connection:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {0 if if_due else _SCRUB_WAIT_MS}")
                try:
                    self._scrub_due = bool(
                        connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
                    )
                finally:
                    connection.exec_driver_sql(f"PRAGMA busy_timeout = {1000 * _WAIT_S}")

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.DBAPIError as error:
            cause = str(error.orig).strip().partition("\n")[0]
            if getattr(error.orig, "sqlstate", None) in _NO_RIGHTS:
                raise StorageError(
                    f"The user of {self.name} lacks rights: {cause}. Make that user the owner of the "
                    "database and of its tables."
                ) from error
            if is_damage(error.orig):
                self._damage = StorageError(
                    f"The database is damaged: {cause}. Stop the server and run `gaitstream restore`."
                )
                raise self._damage from error
            if isinstance(error, _MISTAKES):
                raise  # trying again would not help
            raise StorageError(f"The database is unavailable: {cause}") from error
        except sa.exc.TimeoutError as error:
            raise StorageError(
                f"The database is unavailable: no connection came free in {_WAIT_S} s"
            ) from error


def is_damage(error: BaseException | None) -> bool:
    """Whether a driver's error means that the stored bytes are wrong."""
    in_sqlite = getattr(error, "sqlite_errorcode", 0) & 0xFF in (
        sqlite3.SQLITE_CORRUPT,
        sqlite3.SQLITE_NOTADB,
    )
    return in_sqlite or getattr(error, "sqlstate", None) in ("XX001", "XX002")


def revision_of(connection: sa.Connection) -> str | None:
    """None for a database without gaitstream's tables."""
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def upgrade(connection: sa.Connection, revision: str) -> None:
    """Migrate within a transaction."""
    from alembic import command
    from alembic.config import Config

    for needed in (revision, revision_of(connection)):
        check_known(needed)
    config = Config()
    config.set_main_option("script_location", "gaitstream.store:migrations")
    config.attributes["connection"] = connection
    command.upgrade(config, revision)


def check_known(revision: str | None) -> None:
    if revision is not None and revision > schema.REVISION:
        raise StorageError(
            f"The database is at revision {revision}, from a newer gaitstream. Upgrade this one.",
            code="newer_database",
        )


def _address(url: str | None, data_dir: Path, create: bool) -> sa.URL:
    if url is None:
        path = data_dir / FILE_NAME
        try:
            if create and not path.exists():
                data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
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
    usual = {"connect_timeout": 5, "tcp_user_timeout": 1000 * _WAIT_S, "keepalives_idle": _WAIT_S}
    # Without an encoding, a SQL_ASCII database would hand back its text as bytes.
    texts = {"client_encoding": "utf8", "application_name": "gaitstream"}
    engine = sa.create_engine(
        address,
        connect_args=(
            {"timeout": _WAIT_S, "isolation_level": None}
            if embedded
            else {name: value for name, value in {**usual, **texts}.items() if name not in address.query}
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
    connection.execute(
        "PRAGMA fullfsync = ON"
    )  # on macOS, a plain fsync leaves the data in the drive's cache


def _prepare_postgresql(connection: Any, _: object) -> None:
    if (encoding := connection.info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
        raise StorageError(f"The database's encoding, {encoding}, cannot hold every name. Create it in UTF8.")
    # A frozen replica must not keep its sessions locked against the replica that the phone moves to.
    connection.execute(f"SET idle_in_transaction_session_timeout = '{3 * _WAIT_S}s'")
    connection.execute(f"SET lock_timeout = '{_WAIT_S}s'")
    connection.commit()
