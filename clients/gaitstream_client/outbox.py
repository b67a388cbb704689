"""Frames that the server has not yet made durable, with all that is needed to go on sending them.

On disk it is a SQLite file. Version 1 has the tables `frames` and `progress`, whose one row is JSON.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from gaitstream.frames import decode_frame, encode_frame
from gaitstream.samples import Samples
from gaitstream_client.errors import StreamError

VERSION = 1
# Short frames keep float32 times exact to a microsecond, and stay far below the server's limits.
MAX_FRAME_S = 5.0
MAX_FRAME_ROWS = 10_000
# What it costs to hold a frame, counted so that the limit also holds for frames of one row.
_OVERHEAD_BYTES = 128
_APPLICATION_ID = int.from_bytes(b"gait")
_SET_UP = f"""
    PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON;
    BEGIN;
    CREATE TABLE IF NOT EXISTS frames (seq INTEGER PRIMARY KEY, frame BLOB);
    CREATE TABLE IF NOT EXISTS progress (one INTEGER PRIMARY KEY, json BLOB);
    PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {VERSION};
    COMMIT;
"""


@dataclass
class Progress:
    """How far a stream has come.

    Attributes:
        start: the `start` message, without a credential.
        base_seq: the frame with which the present session began, and which it knows as 0.
        earlier_sessions: those that could not go on, and hold the frames before that.
    """

    start: dict[str, Any]
    session: str | None = None
    resume_token: str = ""
    last_event: int = -1
    first_seq: int = 0
    base_seq: int = 0
    earlier_sessions: list[str] = field(default_factory=list)


class Outbox:
    """Encoded frames numbered from `first_seq` up to, but not including, `next_seq`.

    Args:
        path: a file that keeps them, and whose stream goes on if it holds one; None for memory.
    """

    def __init__(self, start: dict[str, Any], path: str | os.PathLike[str] | None = None) -> None:
        self.path = None if path is None else Path(path)
        self._db: sqlite3.Connection | None = None
        with self._transaction() as db:
            saved = db.execute("SELECT json FROM progress").fetchone()
            count, size_bytes = db.execute("SELECT count(*), total(length(frame)) FROM frames").fetchone()
        self.progress = Progress(**orjson.loads(saved[0])) if saved else Progress(start)
        self.next_seq: int = self.first_seq + count
        self.size_bytes = int(size_bytes) + count * _OVERHEAD_BYTES

    @property
    def first_seq(self) -> int:
        return self.progress.first_seq

    def __len__(self) -> int:
        return self.next_seq - self.first_seq

    def __getitem__(self, seq: int) -> bytes:
        """A frame, numbered as its session knows it."""
        with self._transaction() as db:
            [frame] = db.execute("SELECT frame FROM frames WHERE seq = ?", (seq,)).fetchone()
        return (seq - self.progress.base_seq).to_bytes(4, "little") + frame[4:]

    def add(self, samples: Samples) -> None:
        """Append one frame. It is on disk before it can be sent, or a restart would reuse its number."""
        frame = encode_frame(0, samples)
        with self._transaction() as db:
            db.execute("INSERT INTO frames VALUES (?, ?)", (self.next_seq, frame))
            self._put_progress(db)
        self.next_seq += 1
        self.size_bytes += len(frame) + _OVERHEAD_BYTES

    def forget_before(self, seq: int) -> None:
        """Drop the frames before the one that the session knows as `seq`, and save the progress."""
        seq = min(max(self.progress.base_seq + seq, self.first_seq), self.next_seq)
        with self._transaction() as db:
            [size_bytes] = db.execute(
                "SELECT total(length(frame)) FROM frames WHERE seq < ?", (seq,)
            ).fetchone()
            db.execute("DELETE FROM frames WHERE seq < ?", (seq,))
            self.size_bytes -= int(size_bytes) + (seq - self.first_seq) * _OVERHEAD_BYTES
            self.progress.first_seq = seq
            self._put_progress(db)

    def start_anew(self) -> None:
        """Leave the session. The frames that are held become the first of the next."""
        old = self.progress
        earlier = [*old.earlier_sessions, *filter(None, [old.session])]
        self.progress = Progress(old.start, None, "", -1, old.first_seq, old.first_seq, earlier)
        self.forget_before(0)

    def samples(self) -> Samples:
        """Every row that is held."""
        was_closed = self._db is None
        rows = []
        if len(self):
            with self._transaction() as db:
                rows = db.execute("SELECT frame FROM frames ORDER BY seq").fetchall()
        if was_closed:
            self.close()
        return Samples.concatenate(decode_frame(frame)[1] for (frame,) in rows)

    def close(self, *, done: bool = False) -> None:
        """Let another stream have the file, or delete it if this one is `done`."""
        if self.path is not None and self._db is not None:
            try:
                with self._transaction() as db:
                    self._put_progress(db)
            finally:
                self._db.close()
                self._db = None
            if done:
                self.path.unlink()

    def _put_progress(self, db: sqlite3.Connection) -> None:
        if self.path is not None:
            progress = orjson.dumps(self.progress, option=orjson.OPT_SERIALIZE_NUMPY)
            db.execute("REPLACE INTO progress VALUES (1, ?)", (progress,))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            self._db = self._db or self._connect()
            with self._db:
                yield self._db
        except (sqlite3.Error, OSError) as error:
            busy = getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY
            cause = "another stream has it open" if busy else error
            raise StreamError(f"Cannot use the outbox {self.path}: {cause}.", code="outbox_failed") from error

    def _connect(self) -> sqlite3.Connection:
        if self.path is not None and not self.path.exists():
            self.path.touch(mode=0o600)
        db = sqlite3.connect(self.path or ":memory:", timeout=0, check_same_thread=False)
        try:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            marks = [
                db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
            ]
            if marks != [_APPLICATION_ID, VERSION] and db.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise sqlite3.DatabaseError("it is another program's file, or that of a newer gaitstream")
            db.executescript(_SET_UP)
        except BaseException:
            db.close()
            raise
        return db


def sendable_frames(samples: Samples) -> Iterator[Samples]:
    """Cut samples of any length into frames that the server accepts; a short piece stays whole."""
    times_s = np.concatenate([rows[:, 0] for rows in samples.sensors])
    if not len(times_s):
        return
    is_short = np.isfinite(times_s).all() and np.ptp(times_s) <= MAX_FRAME_S
    for frame in [samples] if is_short else samples.frames(1.0):
        parts = -(-sum(map(len, frame.sensors)) // MAX_FRAME_ROWS)
        if parts == 1:
            yield frame
        else:
            yield from map(Samples, *(np.array_split(rows, parts) for rows in frame.sensors))
