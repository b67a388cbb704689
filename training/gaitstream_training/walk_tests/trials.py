"""Which recordings are timed or short walks, and how any test is tried on recordings."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Samples
from gaitstream_training.scoring.report import Figures
from gaitstream_training.scoring.runs import Run, rerun
from gaitstream_training.scoring.sources import STRAIGHT_WALKS, TIMED_WALK_COURSE_M
from gaitstream_training.scoring.tables import Excerpt, Row

TEST_S = 120.0
WRONGLY_VALID = Excerpt("the kinds that did", lambda row: bool(row["Got a number"]))
_LONGEST_SHORT_M = 20.0
Item = TypeVar("Item")


def stated_course_m(run: Run) -> float | None:
    """The length that a 2-minute walk's source gives for its course; None for any other recording."""
    by_group = TIMED_WALK_COURSE_M.get(run.recording.dataset, {})
    return by_group.get(run.recording.group, by_group.get(""))


def is_short_walk(run: Run) -> bool:
    """Whether it is a straight, measured walk from standing to standing."""
    return (
        run.recording.dataset in STRAIGHT_WALKS
        and 0 < (run.recording.true_distance_m or 0) < _LONGEST_SHORT_M
    )


def result_of(
    run: Run, models: Bundle, test: str, samples: Samples | None = None, **settings: float | None
) -> Mapping[str, Any]:
    """The result of a test on the recording, or on `samples` in the place of its own."""
    return rerun(run, models, samples, test=test, **settings).summary["test"] or {}


def some(items: Sequence[Item], most: int) -> Sequence[Item]:
    """Evenly spread."""
    return items[:: max(math.ceil(len(items) / most), 1)]


def wrongly_valid(test: str, kind: str, results: Sequence[Mapping[str, Any]], figures: Figures) -> Row:
    """The row for the results of recordings that should all be refused. It is added to the test's figures."""
    valid = sum(result["valid"] for result in results)
    for key, count in ((f"{test}_others_tried", len(results)), (f"{test}_others_valid", valid)):
        figures[key] = figures.get(key, 0) + count
    return {"Test": test, "Recording": kind, "Tried": len(results), "Got a number": valid}
