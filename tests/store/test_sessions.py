import time
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import orjson
import pytest
import sqlalchemy as sa

from gaitstream.samples import Samples
from gaitstream.store import batches, checkpoints, credentials, ownership, schema, sessions, totals, walkers
from gaitstream.store.checkpoints import Checkpoint, CommitOutcome
from gaitstream.store.credentials import Caller
from gaitstream.store.database import NotFoundError
from gaitstream.store.ownership import NewSession

CLINIC = Caller("clinic")


def begin(db, walker=None, caller=CLINIC):
    if walker:
        walkers.ensure(db, caller.tenant, walker)
    return ownership.open_stream(db, NewSession(caller, walker, {}), "resume")


def steps(first_id, times_s):
    return [{"id": first_id + i, "type": "step", "t": t, "length_m": 0.5} for i, t in enumerate(times_s)]


def point(saved, revision, events, **fields):
    counters = saved.epoch, revision, 10 * revision, events[-1]["id"] + 1
    state, summary = b"state %d" % revision, {"start": events[0]["t"]}
    return Checkpoint(saved.id, *counters, state, summary, orjson.dumps(events), **fields)


def stored(db, saved):
    return [event for page in sessions.all_events(db, saved.tenant, saved.id) for event in page]


def test_a_takeover_starts_from_the_last_commit_and_fences_the_old_owner(db):
    old = begin(db)
    assert checkpoints.commit(db, [point(old, 1, steps(0, [1, 2]))]) == [CommitOutcome.SAVED]
    new = ownership.take_over(db, CLINIC, old.id, "resume", time.time())
    assert (new.state, new.next_seq, new.next_event) == (b"state 1", 10, 2)
    outcomes = checkpoints.commit(db, [point(old, 2, steps(2, [30])), point(new, 2, steps(2, [3]))])
    assert outcomes == [CommitOutcome.SUPERSEDED, CommitOutcome.SAVED]
    assert stored(db, new) == steps(0, [1, 2, 3])


def test_a_commit_whose_answer_was_lost_can_be_repeated(db):
    saved = begin(db, "p1")
    batch = [point(saved, 1, steps(0, [1, 2])), point(saved, 2, steps(2, [3]))]
    assert checkpoints.commit(db, batch) == checkpoints.commit(db, batch) == [CommitOutcome.SAVED] * 2
    assert stored(db, saved) == steps(0, [1, 2, 3])
    assert totals.of_session(db, saved.id, counts=True).counts[0].step_times_s == [1, 2, 3]


def test_a_checkpoint_after_a_lost_one_leaves_no_hole(db):
    saved = begin(db)
    assert checkpoints.commit(db, [point(saved, 2, steps(5, [1]))]) == [CommitOutcome.SUPERSEDED]
    assert stored(db, saved) == []


@pytest.mark.parametrize(
    ("caller", "token"),
    [
        (CLINIC, "guess"),
        (Caller("other"), "resume"),
        (Caller("clinic", token_digest="t", walker="p2"), "resume"),
        (Caller("clinic", token_digest="t", walker="p1", expired=True), "resume"),
    ],
)
def test_only_the_sessions_own_phone_takes_it_over(db, caller, token):
    saved = begin(db, "p1")
    with pytest.raises(NotFoundError):
        ownership.take_over(db, caller, saved.id, token, time.time())
    assert checkpoints.commit(db, [point(saved, 1, steps(0, [1]))]) == [CommitOutcome.SAVED]


def test_pages_of_events_join_up_across_batches(db):
    saved = begin(db)
    checkpoints.commit(db, [point(saved, n + 1, steps(3 * n, [1, 2, 3])) for n in range(70)])
    ids, after = [], -1
    while after is not None:
        page, after = sessions.read_events(db, "clinic", saved.id, after, 100)
        assert len(page) == (100 if after else 10)
        ids += [event["id"] for event in page]
    assert ids == list(range(210))
    assert sessions.read_events(db, "clinic", saved.id, -1, 100, "bout") == ([], None)


@pytest.mark.parametrize(
    ("zone", "expected"),
    [("Asia/Kathmandu", [2, 3, None]), ("UTC", [5, None, None]), ("Pacific/Kiritimati", [None, 5, None])],
)
def test_a_walk_over_midnight_is_split_in_the_zone_asked_for(db, zone, expected):
    midnight = datetime(2024, 3, 10, tzinfo=ZoneInfo("Asia/Kathmandu")).timestamp()
    saved = begin(db, "p1")
    checkpoints.commit(db, [point(saved, 1, steps(0, [midnight + s for s in (-1, -0.5, 0, 0.5, 1)]))])
    days = totals.daily(db, "clinic", "p1", ZoneInfo(zone), date(2024, 3, 9), date(2024, 3, 11))
    assert [day["steps"] for day in days] == expected
    assert sum(day["distance_m"] or 0 for day in days) == 2.5


def test_a_clock_since_boot_is_placed_at_the_sessions_start(db):
    saved = begin(db, "p1")
    checkpoints.commit(db, [point(saved, 1, steps(0, [500_000.0]))])
    today = datetime.fromtimestamp(saved.updated_at, ZoneInfo("UTC")).date()
    assert totals.daily(db, "clinic", "p1", ZoneInfo("UTC"), today, today)[0]["steps"] == 1


def test_deleting_a_walker_leaves_no_row_and_no_name(db, tmp_path):
    name = "a name to be forgotten"
    own, others = begin(db, name), begin(db)
    with db.read() as connection:
        alias = walkers.ALIAS_PREFIX + walkers.find(connection, "clinic", name).id
    walkers.add_calibration(db, "clinic", name, {"steps": 10, "distance_m": 7.0})
    walkers.add_enrolment(db, "clinic", name, "encoder", 30.0, b"a template to be forgotten")
    credentials.create_token(db, CLINIC, name, 60, False)
    named = [{"id": 0, "type": "identity", "t": 1.0, "walker": alias, "score": 0.9}]
    kept = [Samples(acc=np.ones((3, 4)))]
    checkpoints.commit(db, [point(own, 1, steps(0, [1]), samples=kept), point(others, 1, named)])
    assert stored(db, others)[0]["walker"] == name

    assert walkers.delete(db, "clinic", name) == [own.id]

    assert stored(db, others)[0]["walker"] is None
    assert checkpoints.commit(db, [point(own, 2, steps(1, [2]))]) == [CommitOutcome.DELETED]
    with db.read() as connection:
        counts = {
            t.name: connection.scalar(sa.select(sa.func.count()).select_from(t))
            for t in schema.metadata.sorted_tables
        }
    assert {table for table, count in counts.items() if count} == {
        "sessions",
        "checkpoints",
        "event_batches",
        "clocks",
        "deletions",
        "probe",
    }
    assert set(counts.values()) == {0, 1}
    for path in tmp_path.iterdir():
        assert b"to be forgotten" not in path.read_bytes()


def test_retention_takes_only_sessions_that_ended_long_ago(db):
    old, recent, still_open = begin(db), begin(db), begin(db)
    checkpoints.commit(db, [point(old, 1, steps(0, [1]), end_reason="end")])
    cutoff = time.time()
    checkpoints.commit(db, [point(recent, 1, steps(0, [1]), end_reason="end")])
    assert sessions.delete_ended_before(db, cutoff, 10) == 1
    left = sessions.page(db, "clinic", walker=None, status=None, before=None, limit=10)
    assert {session["id"] for session in left} == {recent.id, still_open.id}


def test_an_expired_token_is_kept_while_its_session_is_open(db):
    walkers.ensure(db, "clinic", "p1")
    used, unused = (credentials.create_token(db, CLINIC, "p1", -30 * 86400, False)[0] for _ in "ab")
    begin(db, "p1", credentials.find_caller(db, used))
    credentials.forget_expired_tokens(db, time.time())
    assert credentials.find_caller(db, used).expired
    assert credentials.find_caller(db, unused) is None


def test_rows_of_the_first_format_stay_readable():
    events = bytes.fromhex("01789c8bae56ca4c51b232a88d050011ab032c")
    assert batches.unpack_events(events) == [{"id": 0}]
    samples = bytes.fromhex(
        "01" + "00000000" * 2 + "01000000" + "00000000" + "000000000000f03f" + "0000000000000040"
    )
    assert batches.unpack_samples(samples).to_mapping() == {"light": [[1.0, 2.0]]}
