"""Where each part of a recording is placed in real time. The events are made up."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from gaitstream.dating import Dating
from gaitstream.outcomes.clocks import Clock
from gaitstream.outcomes.days import Recorded, local_days
from gaitstream.outcomes.tally import MAX_CLOCKS, Tally

NOW = datetime(2026, 3, 14, 12, tzinfo=UTC).timestamp()
DAY_S = 86_400
YEAR_S = 365 * DAY_S


def walked(start_s, duration_s=60.0, period_s=0.5):
    """Windows, steps and the bout of a walk with 2 s of rest at each end."""
    windows = [{"type": "window", "t": t} for t in start_s + np.arange(2.5, duration_s + 0.01, 1.25)]
    times_s = start_s + np.arange(2, duration_s - 2, period_s)
    steps = [{"type": "step", "t": t, "length_m": 0.5} for t in times_s]
    bout = {"type": "bout", "t": times_s[-1], "start": times_s[0], "duration_s": period_s * len(steps)}
    return [
        *sorted(windows + steps, key=lambda e: e["t"]),
        bout | {"steps": len(steps), "distance_m": len(steps) / 2},
    ]


def rested(start_s, duration_s):
    return [event for event in walked(start_s, duration_s) if event["type"] == "window"]


def streamed(*starts_s, live, began_at=NOW, now=NOW):
    """When walks of a minute are taken to have begun, after NOW. They arrive in real time, or all at once."""
    tally = Tally()
    for start_s in starts_s:
        for batch in np.array_split(walked(start_s), 4):
            now += 15 * live
            tally = Tally(tally.clocks, now=now).add(batch).settle({}, began_at=began_at)
    return [clock.start_s + clock.offset_s - NOW for clock in tally.clocks]


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize(
    "starts_s",
    [
        pytest.param((3 * DAY_S, 20), id="an uptime clock reboots"),
        pytest.param((100, NOW + 60), id="a clock from 1970 is set"),
        pytest.param((NOW - 16 * YEAR_S, NOW + 60), id="a clock from 2010 is set"),
        pytest.param((NOW, NOW - 16 * YEAR_S), id="a right clock falls back to 2010"),
        pytest.param((NOW, NOW - DAY_S), id="a right clock is set back by a day"),
        pytest.param((NOW, NOW + DAY_S), id="a right clock is set ahead by a day"),
        pytest.param((NOW + 3600, NOW + 60), id="a fast clock is set right"),
        pytest.param((NOW + 57 * YEAR_S, 5), id="from 2083 to 1970"),
    ],
)
def test_two_walks_in_a_row_stay_so_whatever_the_clock_does(starts_s, live):
    assert streamed(*starts_s, live=live) == pytest.approx([0, 60], abs=2)


def test_a_slow_clock_is_known_by_being_set_right_while_it_is_live():
    assert streamed(NOW - 3 * DAY_S, NOW + 60, live=True) == pytest.approx([0, 60], abs=2)
    assert streamed(NOW - 3 * DAY_S, NOW + 60, live=False) == [-3 * DAY_S], "a backlog, with a gap"


def test_a_backlog_on_an_uptime_clock_begins_with_its_session_and_ends_by_its_arrival():
    assert streamed(500, live=False, now=NOW + 20 * DAY_S) == [0]
    assert streamed(500, 500 + 2 * DAY_S, live=False) == [-2 * DAY_S - 60]


def test_a_phone_that_was_off_for_a_night_is_placed_by_its_arrival():
    tally = Tally(now=NOW + 60).add(walked(3 * DAY_S)).settle({}, began_at=NOW)
    for number, batch in enumerate(np.array_split(walked(20), 4), 1):
        tally = Tally(tally.clocks, now=NOW + DAY_S + 15 * number).add(batch).settle({})
    assert [clock.start_s + clock.offset_s - NOW for clock in tally.clocks] == pytest.approx(
        [0, DAY_S], abs=2
    )


def test_the_number_of_clocks_has_a_limit():
    events = [{"type": "window", "t": 1e6 - 100 * i} for i in range(2 * MAX_CLOCKS)]
    assert len(Tally().add(events).clocks) == MAX_CLOCKS


def day_of(*recordings):
    def recorded(events):
        windows = sum(event["type"] == "window" for event in events)
        summary = {"duration_s": 1.25 * (windows + 1), "uncounted_s": 1.0}
        return Recorded(summary, Tally().add(events).settle_file(summary, Dating()))

    (day,) = local_days(map(recorded, recordings), UTC)
    assert day["date"] == date(2026, 3, 14)
    return day


def test_a_file_that_begins_without_a_date_is_on_the_day_that_it_gets():
    assert day_of(walked(0) + walked(NOW))["steps"] == 2 * day_of(walked(NOW))["steps"]


@pytest.mark.parametrize("skew_s", [0, 0.2, -1.6, 2])
def test_a_second_phone_on_the_same_walk_adds_no_step(skew_s):
    one, two = day_of(walked(NOW)), day_of(walked(NOW), walked(NOW + skew_s))
    assert two["recorded_s"] == pytest.approx(60 + abs(skew_s))
    assert two | {"recorded_s": 60, "uncounted_s": 1} == one


def test_a_phone_on_the_table_takes_nothing_away():
    assert day_of(rested(NOW - 600, 1200), walked(NOW))["steps"] == day_of(walked(NOW))["steps"]


def test_each_phone_adds_what_only_it_saw_and_their_bouts_are_one():
    whole, joined = day_of(walked(NOW, 100)), day_of(walked(NOW, 60), walked(NOW + 40, 60))
    assert joined | {"uncounted_s": 1} == whole


def test_a_walk_goes_on_with_the_other_phone():
    first = walked(NOW, 60) + [window for window in rested(NOW, 120) if window["t"] > NOW + 60]
    second = [window for window in rested(NOW, 60) if window["t"] < NOW + 52] + walked(NOW + 50, 70)
    assert day_of(first, second)["steps"] == day_of(walked(NOW, 120))["steps"]


def test_a_backlog_that_is_held_up_on_its_way_is_not_taken_for_live():
    clock = Clock(0, start_s=0.0, end_s=0.0)
    for end_s, now in [(10, 0), (100, 1), (110, 11), (120, 21), (130, 31)]:
        clock.end_s = end_s
        clock.hear(NOW + now)
    assert not clock.live
    clock.end_s = 170
    clock.hear(NOW + 71)
    assert clock.live
