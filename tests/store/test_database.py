import stat
import subprocess
import sys

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from gaitstream.store import credentials, schema, walkers
from gaitstream.store.database import FILE_NAME, Database, StorageError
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
