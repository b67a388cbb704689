"""Walking, steps, distance and speed by the walkers' group, and for patients beside mobgap."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gaitstream.inference.bundle import Bundle
from gaitstream_training.impaired import comparator
from gaitstream_training.length.evaluation import distance_error, mean_speed_error, truly_measured
from gaitstream_training.progress import track
from gaitstream_training.scoring.estimates import Estimate, estimate
from gaitstream_training.scoring.groups import (
    SPEED_BANDS,
    grouped,
    is_patient,
    mean_error,
    source,
    speed_band,
)
from gaitstream_training.scoring.report import Figures, Section, section
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.sources import TRUE_ONLY_IN_GAIT
from gaitstream_training.scoring.tables import Excerpt, Row, Table
from gaitstream_training.steps.evaluation import count_error, truly_counted
from gaitstream_training.walking.evaluation import outside_freezes, sensitivity


class Measure(NamedTuple):
    """Something to score a group of runs by. `key` ends its name in figures.json."""

    title: str
    key: str
    score: Callable[[Sequence[Run]], Estimate]

    def figure(self, found: Estimate) -> float:
        """In the unit that the key names."""
        return found.pct if self.key.endswith("_pct") else found.value

    def text(self, found: Estimate) -> str:
        """A table's cell."""
        return found.text() if self.key.endswith("_pct") else found.text(3, " m/s")


class Case(NamedTuple):
    """A row of the comparison."""

    walkers: str
    key: str
    measure: Measure
    runs: list[Run]


def _total_count_error(runs: Sequence[Run]) -> Estimate:
    counts = [(r.person, len(r.scored_steps), r.recording.true_steps or 0) for r in truly_counted(runs)]
    return estimate((person, (found - true, true)) for person, found, true in counts)


_FOUND = Measure("Walking found", "walking_found_pct", partial(sensitivity, windows=outside_freezes))
_STEPS = Measure("Step error", "steps_error_pct", lambda runs: mean_error(truly_counted(runs), count_error))
_TOTAL = Measure("All steps, less the true ones", "steps_bias_pct", _total_count_error)
_DISTANCE = Measure(
    "Distance error", "distance_error_pct", lambda runs: mean_error(truly_measured(runs), distance_error)
)
_SPEED = Measure(
    "Speed error", "speed_error_mps", lambda runs: mean_error(truly_measured(runs), mean_speed_error)
)


def evaluate_impaired(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """The tables by group; nothing if no recording names one."""
    if not any(r.recording.group for r in runs):
        return "", {}
    figures: Figures = {}
    return section(
        "Groups of walkers",
        out,
        figures,
        "Errors are mean errors of whole walks. A walk's true speed is its true distance over its labelled "
        "walking time, and a walk in which no step is found counts as speed zero. Windows that reach into a "
        "freeze of gait are left out of the walking to be found.",
        _compared(list(_cases(runs)), figures),
        _by_group(runs, figures),
    )


def _cases(runs: Sequence[Run]) -> Iterator[Case]:
    bands = grouped([r for r in runs if r.recording.group == "stroke"], speed_band)
    for measure in (_STEPS, _SPEED):
        for band, words in SPEED_BANDS.items():
            yield Case(f"stroke, {words}", f"stroke_{band}", measure, bands.get(band, []))
    parkinsons = [r for r in runs if r.recording.group == "parkinsons"]
    for name, group in grouped(parkinsons, lambda r: f"{source(r)}, {r.recording.pose or 'unknown'}").items():
        yield Case(f"Parkinson's, {name}", f"parkinsons_{_key(name)}", _FOUND, group)
    for name in TRUE_ONLY_IN_GAIT:
        for measure in (_STEPS, _TOTAL):
            yield Case(f"{name}, inside its bouts", name, measure, [r for r in runs if source(r) == name])


def _compared(cases: Sequence[Case], figures: Figures) -> Table:
    suited = {id(r): r for case in cases if all(map(comparator.suits, case.runs)) for r in case.runs}
    version = comparator.installed_version()
    theirs, note = _by_mobgap(list(suited.values()), version) if version and suited else ({}, "")
    if not version:
        note = "mobgap is not installed, so it is not measured here: the extra `mobgap` adds it."
    rows: list[Row] = []
    for walkers, key, measure, runs in cases:
        if not (ours := measure.score(runs)).people:
            continue
        figures[f"impaired_{key}_{measure.key}"] = measure.figure(ours)
        row = {"Walkers": walkers, "Measure": measure.title, "People": ours.people, "Recordings": len(runs)}
        row["gaitstream"] = measure.text(ours)
        if theirs:  # only beside the very same recordings
            other = measure.score([theirs[id(r)] for r in runs] if all(id(r) in theirs for r in runs) else [])
            figures[f"mobgap_{key}_{measure.key}"] = measure.figure(other)
            row["mobgap"] = measure.text(other)
        rows.append(row)
    note = f"The sensors were worn on the body. {note}"
    return Table("Slow and impaired walkers", rows, note, Excerpt(without=["Recordings"]))


def _by_mobgap(runs: Sequence[Run], version: str) -> tuple[dict[int, Run], str]:
    """Its runs by the `id` of ours, and what the report says of them."""
    theirs, failures = {}, []
    for r in track(runs, "mobgap"):
        try:
            theirs[id(r)] = comparator.run_mobgap(r)
        except Exception as error:  # whatever goes wrong in it must not cost the rest of the report
            failures.append(f"{r.recording.name} ({type(error).__name__})")
    note = f"mobgap {version} {comparator.METHOD}"
    if failures:
        note += (
            f" It failed on {len(failures)} of {len(runs)} recordings, first on {failures[0]}, and has no "
            "figure in their rows."
        )
    return theirs, note


def _by_group(runs: Sequence[Run], figures: Figures) -> Table:
    groups = {(name, _key(name)): group for name, group in grouped(runs, lambda r: r.recording.group).items()}
    bands = grouped(filter(is_patient, runs), speed_band)
    groups |= {(f"patients, {SPEED_BANDS[b]}", f"patients_{b}"): bands[b] for b in SPEED_BANDS if b in bands}
    rows = []
    for (name, key), group in groups.items():
        row = {"Group": name, "People": len({r.person for r in group})}
        for measure in (_FOUND, _STEPS, _DISTANCE, _SPEED):
            found = measure.score(group)
            figures[f"group_{key}_{measure.key}"], row[measure.title] = (
                measure.figure(found),
                measure.text(found),
            )
        rows.append(row)
    note = (
        "Only recordings that name a group are here, and each column rests on those that have its truth. "
        "Patients are all but healthy, older and blind walkers."
    )
    excerpt = Excerpt(keep=lambda row: not str(row["Group"]).startswith("patients, "))
    return Table("By group and speed", rows, note, excerpt)


def _key(name: str) -> str:
    return re.sub(r"\W+", "_", name)
