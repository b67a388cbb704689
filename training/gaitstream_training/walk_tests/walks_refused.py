"""How often a recording that is not a timed or short walk gets a number all the same."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Rows, Samples
from gaitstream_training.corpus.recordings import NOT_GAIT
from gaitstream_training.progress import track
from gaitstream_training.scoring.report import Figures
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.tables import Row, Table
from gaitstream_training.walk_tests.trials import (
    TEST_S,
    WRONGLY_VALID,
    result_of,
    some,
    stated_course_m,
    wrongly_valid,
)

_MOST = 40
_LONGEST_S = 150.0


class Case(NamedTuple):
    """Recordings to be refused, the course to give with each, and the part of its walk to leave out."""

    test: str
    name: str
    runs: Sequence[Run]
    course_m: Callable[[Run], float | None] = lambda run: None
    left_out: tuple[float, float] = (0.0, 0.0)
    test_s: float | None = None


def refusals(
    runs: Sequence[Run], timed: Sequence[Run], short: Sequence[Run], models: Bundle, figures: Figures
) -> Table:
    """Other recordings, and the real tests spoilt in one way each."""
    rows: list[Row] = []
    for case in track([case for case in _cases(runs, timed, short) if case.runs], "Not the test"):
        results = [
            result_of(
                r, models, case.test, _kept(r, *case.left_out), course_m=case.course_m(r), test_s=case.test_s
            )
            for r in some(case.runs, _MOST)
        ]
        rows.append(wrongly_valid(case.test, case.name, results, figures))
    return Table(
        "Recordings that are not a timed or short walk",
        rows,
        f"Each was tried for up to {_LONGEST_S:.0f} s, and none should get a number.",
        WRONGLY_VALID,
    )


def _cases(runs: Sequence[Run], timed: Sequence[Run], short: Sequence[Run]) -> list[Case]:
    def doing(*activities: str, least_s: float = 0.0) -> list[Run]:
        return [r for r in runs if r.recording.activity in activities and r.recording.duration_s > least_s]

    def times(factor: float) -> Callable[[Run], float]:
        return lambda r: factor * (stated_course_m(r) or r.recording.true_distance_m or 0.0)

    not_level = "run", "stairs_up", "stairs_down"
    roaming = [r for r in runs if len(r.contents.positions_m) and r.recording.duration_s > 60]
    return [
        Case("timed_walk", "no walking, over 40 s", doing(*NOT_GAIT, least_s=40)),
        Case("timed_walk", "running or stairs, over 40 s", doing(*not_level, least_s=40)),
        Case("timed_walk", "another path, given as a 15 m course", roaming, lambda r: 15.0),
        Case("timed_walk", "the last fifth missing", timed, times(1), (0.8, math.inf), TEST_S),
        Case("timed_walk", "a gap of 6 s", timed, times(1), (0.5, 0.55), TEST_S),
        Case("timed_walk", "the course given twice too long", timed, times(2)),
        Case("timed_walk", "the course given half as long", timed, times(0.5)),
        Case("short_walk", "no walking", doing(*NOT_GAIT)),
        Case("short_walk", "running or stairs", doing(*not_level)),
        Case("short_walk", "a longer walk", doing("level", least_s=40)),
        Case("short_walk", "Timed Up and Go", [r for r in runs if "sit_down" in r.contents.phase]),
        Case("short_walk", "the first quarter missing", short, times(1), (0.0, 0.25)),
        Case("short_walk", "the last quarter missing", short, times(1), (0.75, math.inf)),
        Case("short_walk", "15 m given as 10", short, times(2 / 3)),
        Case("short_walk", "15 m given as 22", short, times(1.5)),
    ]


def _kept(run: Run, first: float, last: float) -> Samples:
    until_s = run.contents.times_s[0] + _LONGEST_S
    walk_s = (run.step_times_s if len(run.step_times_s) else run.contents.times_s)[[0, -1]]

    def keep(rows: Rows) -> Rows:
        share = np.interp(rows[:, 0], walk_s, [0, 1])
        return rows[(rows[:, 0] < until_s) & ((share < first) | (share >= last))]

    return Samples(*map(keep, run.contents.samples))
