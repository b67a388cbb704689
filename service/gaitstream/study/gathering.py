"""One participant's results, gathered into their rows of each table."""

from collections.abc import Sequence
from datetime import timedelta, tzinfo
from typing import Any

from gaitstream.outcomes import rows
from gaitstream.outcomes.days import Recorded, local_days
from gaitstream.outcomes.rows import Row
from gaitstream.report.overview import Person
from gaitstream.study.job import Result, recorded
from gaitstream.study.participants import Participant
from gaitstream.study.writers import Tables

_OVERLAP_S = 5.0
_NAMED = 5
_KEPT = (
    "path",
    "error",
    "date",
    "start_time",
    "duration_s",
    "walking_s",
    "bouts",
    "warnings",
    "may_be_short",
)
_MEASURES = ("steps", "distance_m", "speed_mps", "cadence_spm", "step_length_m", "calibration_m")


class Gathering:
    """Writes each recording's rows as it comes, and the days and the participant's own row at the end."""

    def __init__(self, person: Participant, zone: tzinfo, tables: Tables, identity: Row) -> None:
        self._person, self._zone, self._tables, self._identity = person, zone, tables, identity
        self._rows: list[Row] = []
        self._recorded: list[Recorded] = []

    def add(self, name: str, result: Result) -> None:
        """Take the result of the recording with this path."""
        own = self._identity | {"path": name}
        row = rows.recording_row(result, self._zone) | own
        self._tables.add("recordings", [row])
        self._rows.append({key: row.get(key) for key in (*_KEPT, *_MEASURES, *rows.QUALITY_NAMES)})
        if "summary" in result:
            bouts = rows.event_rows(result["summary"], result["events"], "bout", self._zone)
            self._tables.add("bouts", (bout | own for bout in bouts))
            self._recorded.append(recorded(result))

    def finish(self, warnings: list[str]) -> Person:
        """Returns what the overview shows, and adds to the study's warnings."""
        person, good = self._person, [row for row in self._rows if not row["error"]]
        days = local_days(self._recorded, self._zone)
        self._tables.add("days", (rows.day_row(day) | self._identity for day in days))
        with_data = [day for day in days if day["steps"] is not None]

        def total(name: str, over: Sequence[Row] = good) -> Any:
            return sum(row[name] for row in over) if over else None

        def ratio(above: float | None, below: float | None, factor: int = 1) -> float | None:
            return factor * above / below if above is not None and below else None

        steps, distance_m, walking_s = map(total, ("steps", "distance_m", "walking_s"))
        row = {
            **{name: total(name) for name in ("steps", "distance_m", "walking_s", "bouts")},
            **rows.mean_quality(good),
            "height_m": person.height_m,
            "sex": person.sex,
            "tz": str(self._zone),
            "calibration_m": good[0]["calibration_m"] if good else None,
            "recordings": len(good),
            "failed": len(self._rows) - len(good),
            "first_date": days[0]["date"] if days else None,
            "last_date": days[-1]["date"] if days else None,
            "days_recorded": len(with_data),
            "recorded_s": total("duration_s") or 0.0,
            "steps_per_day": ratio(total("steps", with_data), len(with_data)),
            "speed_mps": ratio(distance_m, walking_s),
            "cadence_spm": ratio(steps, walking_s, 60),
            "step_length_m": ratio(distance_m, steps),
            "may_be_short": any(row["may_be_short"] for row in good) if good else None,
            "warnings": " ".join(sorted({code for row in good for code in row["warnings"].split()})),
        }
        self._tables.add("participants", [row | self._identity])
        if twice := _overlapping(good):
            warnings.append(
                f"Recordings of {person.name} cover the same time: {listing(twice)}. days.csv counts it "
                "once, but participants.csv twice. Remove one of each pair."
            )
        return Person.of(person.name, row, self._rows, days)


def listing(names: Sequence[str], most: int = _NAMED) -> str:
    """The first few, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _overlapping(recordings: Sequence[Row]) -> list[str]:
    """Pairs that overlap by their dates or, without dates, that have the very same results."""
    pairs, alike, latest = [], dict[tuple[float, ...], str](), None
    for row in sorted(
        (row for row in recordings if row["date"]), key=lambda row: row["start_time"].timestamp()
    ):
        ends = row["start_time"] + timedelta(seconds=row["duration_s"])
        if latest and (latest[0] - row["start_time"]).total_seconds() > _OVERLAP_S:
            pairs.append(f"{latest[1]} with {row['path']}")
        latest = max(latest or (ends, row["path"]), (ends, row["path"]))
    for row in (row for row in recordings if not row["date"] and row["steps"]):
        if (first := alike.setdefault((row["duration_s"], row["distance_m"]), row["path"])) != row["path"]:
            pairs.append(f"{first} with {row['path']}")
    return pairs
