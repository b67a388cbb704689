"""How often a recording that is not a Timed Up and Go or a chair stand gets a number all the same."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Samples
from gaitstream_training.corpus.recordings import NOT_GAIT
from gaitstream_training.progress import track
from gaitstream_training.scoring.report import Figures
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.tables import Row, Table
from gaitstream_training.walk_tests.trials import WRONGLY_VALID, result_of, some, wrongly_valid

_MOST = 60
_LONGEST_S = 70.0
Valid = Sequence[tuple[Run, Mapping[str, Any]]]
"""Real tests and their results."""
Trials = list[tuple[Run, Samples]]


def refusals(runs: Sequence[Run], tugs: Valid, stands: Valid, models: Bundle, figures: Figures) -> Table:
    """Other recordings, and the real tests spoilt in one way each."""
    others = [
        r for r in runs if r.recording.test not in ("tug", "sit_to_stand") and len(r.contents.samples.gyro)
    ]
    kinds = {
        "walking, running or stairs": [r for r in others if r.recording.activity not in NOT_GAIT],
        "exercise, gestures, chores or bending": [
            r for r in others if r.recording.activity in ("other", "jump")
        ],
        "rest or a ride": [r for r in others if r.recording.activity in ("still", "vehicle", "cycle")],
    }
    series = [(run, result) for run, result in stands if result["stands"] > 1]
    cases: dict[tuple[str, str], Trials] = {}
    for test, own, rival in (("tug", tugs, stands), ("chair_stand", series, tugs)):
        for kind, chosen in (kinds | {"the other test": [run for run, _ in rival]}).items():
            cases[test, kind] = [
                (r, _without(r, r.contents.times_s[0] + _LONGEST_S, math.inf)) for r in some(chosen, _MOST)
            ]
        for kind, shares in (
            ("the first fifth missing", (-math.inf, 0.2)),
            ("the last fifth missing", (0.8, math.inf)),
            ("a gap of a tenth", (0.45, 0.55)),
        ):
            cases[test, kind] = [
                (
                    run,
                    _without(
                        run, *(found["start"] + share * (found["end"] - found["start"]) for share in shares)
                    ),
                )
                for run, found in some(own, _MOST)
            ]
    rows: list[Row] = []
    for (test, kind), trials in track([case for case in cases.items() if case[1]], "Not a chair test"):
        results = [result_of(run, models, test, samples) for run, samples in trials]
        rows.append(wrongly_valid(test, kind, results, figures))
    return Table(
        "Recordings that are not a chair test",
        rows,
        f"Each was tried for up to {_LONGEST_S:.0f} s, and none should get a number.",
        WRONGLY_VALID,
    )


def _without(run: Run, start_s: float, end_s: float) -> Samples:
    return Samples(*(rows[(rows[:, 0] < start_s) | (rows[:, 0] >= end_s)] for rows in run.contents.samples))
