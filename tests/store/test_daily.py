"""The doubt of daily totals."""

from datetime import UTC, date, datetime

import pytest

from gaitstream.store import totals
from report.doubtful import all_missed, released, short_summary, steps, store, summary

MIDNIGHT_S = datetime(2024, 3, 10, tzinfo=UTC).timestamp()
NOON_S = MIDNIGHT_S - 43_200


def days(db):
    return totals.daily(db, "clinic", "p1", UTC, date(2024, 3, 9), date(2024, 3, 11))


def test_the_ranges_of_a_days_sessions_add_up(db):
    for start_s in (NOON_S, NOON_S + 60):
        store(db, "clinic", "p1", summary(start_s), steps(start_s))
    store(db, "clinic", "p2", all_missed(NOON_S), [])
    assert [(day["distance_range_m"], day["uncounted_s"], day["warnings"]) for day in days(db)] == [
        ([96.0, 150.0], 0, []),
        *[(None, None, [])] * 2,
    ]


def test_uncounted_motion_may_lie_on_either_side_of_midnight(db):
    store(db, "clinic", "p1", short_summary(MIDNIGHT_S - 25), steps(MIDNIGHT_S - 25))
    for day in days(db)[:2]:
        assert day["distance_range_m"] == pytest.approx([24, 1.25 * (30 + 20 * 1.2)])
        assert (day["uncounted_s"], day["warnings"]) == (20, ["uncounted_motion"])


def test_a_session_whose_steps_were_all_missed_marks_its_day(db):
    store(db, "clinic", "p1", summary(NOON_S), steps(NOON_S))
    store(db, "clinic", "p1", all_missed(NOON_S + 60), [])
    day, following, _ = days(db)
    assert (day["steps"], day["distance_range_m"], day["warnings"]) == (100, None, ["uncounted_motion"])
    assert following["warnings"] == []


def test_a_released_session_leaves_its_days_doubt_unknown(db):
    store(db, "clinic", "p1", summary(NOON_S), steps(NOON_S))
    store(db, "clinic", "p1", released(summary(NOON_S + 60)), steps(NOON_S + 60))
    day = days(db)[0]
    assert (day["steps"], day["distance_range_m"], day["uncounted_s"]) == (200, None, None)


@pytest.mark.parametrize("end_s", [5.0, 1e15])
def test_a_clock_that_jumps_marks_no_other_day(db, end_s):
    store(db, "clinic", "p1", all_missed(NOON_S) | {"end": end_s}, [])
    assert [bool(day["warnings"]) for day in days(db)] == [True, False, False]
