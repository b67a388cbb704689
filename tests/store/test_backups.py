import shutil
import sqlite3
import stat
import subprocess
import sys
import threading
from contextlib import closing

import pytest
import sqlalchemy as sa

from gaitstream.errors import GaitstreamError
from gaitstream.store import backups, credentials, schema, walkers
from gaitstream.store.database import Database, revision_of, upgrade
from gaitstream.store.stale_log import check_log
from report.doubtful import bout, steps, store, summary

KILLED_WRITER = """
import os, pathlib, sys
from gaitstream.store import database, walkers
db = database.Database(None, pathlib.Path(sys.argv[1]))
for batch in range(12):
    with db.write() as connection:
        for number in range(100 * batch, 100 * batch + 100):
            connection.execute(walkers.creation(db, "clinic", f"{number * 7919 % 1201:0120}"))
    if batch == 10:
        db.scrub()
os._exit(1)
"""


def fill(db):
    credentials.create_key(db, "clinic")
    store(db, "clinic", "pé 1", summary(), [*steps(), bout()])
    for _ in range(2):  # which leaves an id that was used and is gone
        walkers.clear_enrolments(db, "clinic", "pé 1")
        walkers.add_enrolment(db, "clinic", "pé 1", "encoder", 30.0, b"a template" * 100)
    walkers.clear_enrolments(db, "clinic", "pé 1")
    walkers.add_calibration(db, "clinic", "pé 1", {"steps": 10, "distance_m": 7.0})


def everything(db):
    return {
        table.name: sorted(map(repr, db.rows(sa.select(table)))) for table in schema.metadata.sorted_tables
    }


def code_of(work, *arguments, **options):
    with pytest.raises(GaitstreamError) as caught:
        work(*arguments, **options)
    return caught.value.code


@pytest.fixture(params=["to sqlite", "to postgresql"])
def target(request, tmp_path):
    url = request.getfixturevalue("postgres").new_database() if "postgresql" in request.param else None
    with closing(Database(url, tmp_path / "target")) as database:
        yield database


def test_a_backup_of_either_kind_is_restored_to_either(db, target, tmp_path):
    fill(db)
    file = tmp_path / "backup"
    assert backups.back_up(db, file).rows["sessions"] == 1
    assert backups.restore(target, file).rows["walkers"] == 1
    assert everything(target) == everything(db)
    assert walkers.add_enrolment(target, "clinic", "pé 1", "encoder", 30.0, b"")["id"] == 3
    assert {stat.S_IMODE(path.stat().st_mode) for path in filter(None, (file, target.path))} == {0o600}
    assert not list(tmp_path.rglob("*.part*"))


def test_nothing_is_overwritten_unasked_or_in_use(db, url, tmp_path):
    fill(db)
    file = tmp_path / "backup"
    backups.back_up(db, file)
    before = everything(db)
    assert code_of(backups.back_up, db, file) == "exists"
    assert db.path is None or code_of(backups.back_up, db, db.path, force=True) == "invalid_input"
    walkers.put(db, "clinic", "later", None, None)
    with closing(Database(url, tmp_path)) as other:
        assert code_of(backups.restore, other, file, force=True) == "in_use"
        db.close()
        assert code_of(backups.restore, other, file) == "exists"
        assert walkers.get(other, "clinic", "later")
        other.close()
        backups.restore(other, file, force=True)
    assert everything(db) == before


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_a_damaged_backup_is_refused_and_changes_nothing(db, target, tmp_path):
    fill(db)
    backups.back_up(db, file := tmp_path / "backup")
    backups.restore(target, file)
    whole = file.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole.replace(b'"steps":10,', b'"steps":11,'), b"text", b""):
        assert damaged != whole
        file.write_bytes(damaged)
        target.close()
        assert code_of(backups.restore, target, file, force=True) == "bad_backup"
    assert everything(target) == everything(db)


def test_a_backup_is_of_one_moment_while_sessions_are_written(db, tmp_path):
    stop = threading.Event()

    def write():
        while not stop.is_set():
            store(db, "clinic", "p1", summary(), steps())

    (writer := threading.Thread(target=write)).start()
    try:
        rows = [backups.back_up(db, tmp_path / "backup", force=True).rows for _ in range(3)]
    finally:
        stop.set()
        writer.join()
    assert rows[-1]["sessions"] > rows[0]["sessions"]
    for counts in rows:
        assert (
            counts["sessions"] == counts["checkpoints"] and counts["event_batches"] == counts["tally_batches"]
        )


def test_neither_migrates_so_an_earlier_release_gets_its_own_data_back(url, target, tmp_path):
    with closing(Database(url, tmp_path)) as old:
        with old.write() as connection:
            upgrade(connection, "0001")
        backups.back_up(old, tmp_path / "backup")
        backups.restore(target, tmp_path / "backup")
        for database in (old, target):
            with database.read() as connection:
                assert revision_of(connection) == "0001"


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_a_copy_beside_the_log_of_a_crash_is_refused_and_a_restore_mends_it(db, tmp_path):
    fill(db)
    before = everything(db)
    backups.back_up(db, ours := tmp_path / "ours")
    with (
        closing(sqlite3.connect(db.path)) as live,
        closing(sqlite3.connect(plain := tmp_path / "plain")) as copy,
    ):
        live.backup(copy)
    db.close()
    subprocess.run([sys.executable, "-c", KILLED_WRITER, tmp_path], check=False)
    db.path.touch()
    check_log(db)  # its own log
    for backup in (ours, plain):
        shutil.copyfile(backup, db.path)
        assert code_of(check_log, db) == "damaged_database"

    with pytest.raises(GaitstreamError, match="damaged"):  # as if it had been opened all the same
        everything(db)
    with pytest.raises(GaitstreamError, match="damaged"):
        db.check()
    db.close()
    backups.restore(db, plain, force=True)
    assert everything(db) == before
