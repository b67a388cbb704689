import sqlite3
import stat
import subprocess
import sys
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from gaitstream.store import credentials, schema, sessions, walkers
from gaitstream.store.database import FILE_NAME, Database, StorageError
from report.doubtful import steps, store, summary
from support.servers import free_port

STARTER = """
import sys, pathlib, alembic.command
from gaitstream.store import credentials, database
db = database.Database(sys.argv[1] or None, pathlib.Path(sys.argv[2]))
print("waiting", flush=True)
input()
db.migrate()
print(credentials.create_first_key(db))
"""


def test_migrations_make_the_tables_that_the_code_uses(db):
    with db.read() as connection:
        context = MigrationContext.configure(connection)
        assert compare_metadata(context, schema.metadata) == []
        assert context.get_current_revision() == schema.REVISION


def test_replicas_that_start_together_migrate_once_and_make_one_key(url, tmp_path):
    command = [sys.executable, "-c", STARTER, url or "", tmp_path]
    starters = [
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) for _ in "abc"
    ]
    for starter in starters:
        assert starter.stdout.readline() == "waiting\n"
    for starter in starters:
        print(file=starter.stdin, flush=True)
    answers = sorted(starter.communicate()[0][:4] for starter in starters)
    assert answers == ["None", "None", "gsk_"]


def test_a_database_of_a_newer_release_is_left_alone(db):
    with db.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(StorageError, match="newer gaitstream"):
        db.migrate()


def test_a_failed_transaction_leaves_nothing(db):
    walkers.put(db, "clinic", "p1", 1.7, None)
    with pytest.raises(ZeroDivisionError), db.write() as connection:
        connection.execute(sa.delete(schema.walkers))
        raise ZeroDivisionError
    assert walkers.get(db, "clinic", "p1")["height_m"] == 1.7


@pytest.mark.parametrize(
    "address", ["postgresql://u:hunter2@127.0.0.1:{port}/d", "mysql://u:hunter2@h/d", "hunter2"]
)
def test_a_bad_address_is_named_without_its_password(address, tmp_path):
    with pytest.raises(StorageError, match=r"unavailable|must look like") as caught:
        Database(address.format(port=free_port()), tmp_path).migrate()
    assert "hunter2" not in caught.value.message


def test_the_embedded_database_is_private_and_holds_no_secret(tmp_path):
    db = Database(None, tmp_path / "data")
    db.migrate()
    key = credentials.create_key(db, "clinic")
    walkers.put(db, "clinic", "p1", None, None)
    token, _ = credentials.create_token(db, credentials.find_caller(db, key), "p1", 60, False)
    db.close()
    path = tmp_path / "data" / FILE_NAME
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    content = path.read_bytes()
    assert b"clinic" in content
    assert key[-20:].encode() not in content and token[-20:].encode() not in content


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_a_deleted_name_leaves_the_log_once_an_old_reader_has_gone(db, tmp_path):
    def is_on_disk():
        return subprocess.run(["grep", "-rq", "to be forgotten", tmp_path], check=False).returncode == 0

    walkers.put(db, "clinic", "to be forgotten", None, None)
    with closing(sqlite3.connect(db.path)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM walkers").fetchall()
        walkers.delete(db, "clinic", "to be forgotten")
        assert is_on_disk()
    db.scrub(if_due=True)
    assert not is_on_disk()


def test_sqlite_is_used_as_version_3_34_and_macos_need(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 34, 1))
    statements = []
    with closing(Database(None, tmp_path)) as db:
        with db.read() as connection:
            assert connection.exec_driver_sql("PRAGMA fullfsync").scalar() == 1
            connection.connection.set_trace_callback(statements.append)
        db.migrate()
        store(db, "clinic", "p1", summary(), steps())
        assert walkers.add_calibration(db, "clinic", "p1", {"steps": 10, "distance_m": 7.0})["id"] == 1
    assert any("INSERT INTO calibrations" in text for text in statements)
    assert not [text for text in statements if "RETURNING" in text or "DROP COLUMN" in text]


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_open_sessions_are_listed_without_reading_the_others(db):
    statements = []
    with db.read() as connection:
        connection.connection.set_trace_callback(statements.append)
    sessions.page(db, "clinic", walker=None, status="open", before=None, limit=10)
    [query] = [text for text in statements if text.startswith("SELECT")]
    assert "INDEX open_sessions" in str(db.rows(sa.text(f"EXPLAIN QUERY PLAN {query}")))


def test_postgresql_in_another_encoding_or_without_rights(postgres, tmp_path):
    with closing(Database(postgres.new_database("TEMPLATE template0 ENCODING SQL_ASCII"), tmp_path)) as db:
        db.migrate()
        assert walkers.put(db, "clinic", "Zoë 歩", None, None)["name"] == "Zoë 歩"
    with pytest.raises(StorageError, match="Create it in UTF8"):
        Database(postgres.new_database("TEMPLATE template0 ENCODING LATIN1"), tmp_path).migrate()
    with closing(Database(url := postgres.new_database(), tmp_path)) as owner:
        with owner.write() as connection:
            connection.exec_driver_sql("CREATE ROLE guest LOGIN")
        for _ in ("before the tables are made", "and after"):
            with closing(Database(url.replace("gait:", "guest:"), tmp_path)) as guest:
                with pytest.raises(StorageError, match="lacks rights") as caught:
                    guest.migrate()
                assert "unchecked-password" not in caught.value.message
            owner.migrate()
