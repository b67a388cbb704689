"""Local days, and their outcomes beside mobgap's. Run this file where mobgap is installed to record those."""

import json
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gaitstream.dating import Dating
from gaitstream.outcomes import columns
from gaitstream.outcomes.days import Recorded, bout_outcomes, local_days
from gaitstream.outcomes.tally import Tally, Walk

RECORDED = Path(__file__).with_name("mobgap_days.json")
OURS = {c.meaning.split("Mobilise-D: ")[1][:-1]: c.name for c in columns.DAY if "Mobilise-D: " in c.meaning}


def seeded_days():
    rng = np.random.default_rng(0)
    for count in (1, 4, 30, 400):
        durations_s = [*rng.lognormal(2.6, 1.0, count).round(1) + 2, *[10.0, 30.0, 60.0] * (count > 4)]
        steps = [round(s * rng.uniform(1.2, 2.1)) for s in durations_s]
        yield [
            Walk(0.0, float(s), n, round(n * rng.uniform(0.3, 0.8), 2))
            for s, n in zip(durations_s, steps, strict=True)
        ]


def by_mobgap():
    import pandas as pd
    from mobgap.aggregation import MobilisedAggregator

    for walks in seeded_days():
        bouts = pd.DataFrame(walks).rename_axis("wb_id")
        bouts["walking_speed_mps"] = bouts.distance_m / bouts.duration_s
        bouts["cadence_spm"] = 60 * bouts.steps / bouts.duration_s
        bouts["stride_length_m"] = 2 * bouts.distance_m / bouts.steps
        aggregator = MobilisedAggregator(groupby=None, use_original_names=True)
        row = aggregator.aggregate(bouts).aggregated_data_.iloc[0]
        yield {name: None if pd.isna(row[name]) else float(row[name]) for name in OURS}


def test_the_outcomes_are_mobgaps():
    assert len(OURS) == 15
    for walks, theirs in zip(seeded_days(), json.loads(RECORDED.read_text()), strict=True):
        ours = bout_outcomes(walks)
        assert {name: ours[own] for name, own in OURS.items()} == pytest.approx(theirs, abs=0.0011)


def test_the_recorded_outcomes_are_what_mobgap_gives():
    pytest.importorskip("mobgap", reason="the extra mobgap is not installed")
    assert list(by_mobgap()) == [pytest.approx(day) for day in json.loads(RECORDED.read_text())]


def test_the_columns_are_the_outcomes():
    assert list(bout_outcomes([])) == [column.name for column in columns.BOUT_OUTCOMES]


def recorded(start, hours, dating=Dating()):  # noqa: B008
    start_s, duration_s = start.timestamp(), 3600 * hours
    windows = [{"type": "window", "t": t} for t in np.arange(start_s + 2.5, start_s + duration_s, 1.25)]
    summary = {"start": start_s, "end": start_s + duration_s, "duration_s": duration_s, "uncounted_s": 0.0}
    return Recorded(summary, Tally().add(windows).settle_file(summary, dating), dating.local)


@pytest.mark.parametrize(
    ("zone", "first", "hours"),
    [
        ("Europe/Madrid", (2026, 3, 28, 20), [4, 23, 3]),
        ("Europe/Madrid", (2026, 10, 24, 20), [4, 25, 1]),
        ("Asia/Kathmandu", (2026, 3, 28, 20), [4, 24, 2]),
    ],
)
def test_a_day_is_as_long_as_its_zone_makes_it(zone, first, hours):
    days = local_days([recorded(datetime(*first, tzinfo=ZoneInfo(zone)), 30)], ZoneInfo(zone))
    assert [day["recorded_s"] for day in days] == pytest.approx(3600 * np.array(hours), abs=3)
    assert sum(day["recorded_s"] for day in days) == pytest.approx(30 * 3600, abs=0.02)


def test_a_wall_clock_stays_on_its_own_day():
    late = recorded(datetime(2026, 3, 14, 23, tzinfo=ZoneInfo("UTC")), 0.5, Dating(local=True))
    assert [day["date"] for day in local_days([late], ZoneInfo("Asia/Tokyo"))] == [date(2026, 3, 14)]


def test_a_wrong_year_does_not_list_all_the_days_between():
    utc = ZoneInfo("UTC")
    assert (
        len(local_days([recorded(datetime(year, 1, 2, tzinfo=utc), 0.1) for year in (2000, 2026)], utc)) == 2
    )


if __name__ == "__main__":
    RECORDED.write_text(json.dumps(list(by_mobgap()), indent=1) + "\n")
