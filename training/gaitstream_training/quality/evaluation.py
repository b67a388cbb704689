"""The measures of a bout: against true step times, from visit to visit, and in patients and controls."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitstream.events import Event
from gaitstream.gait.quality import MIN_STEPS
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Rows
from gaitstream_training.corpus.recordings import majority
from gaitstream_training.quality.timing import BLOCK_STEPS, rhythm, unevenness
from gaitstream_training.scoring.agreement import auc, correlation, icc
from gaitstream_training.scoring.estimates import estimate, of_people
from gaitstream_training.scoring.groups import grouped, is_healthy, is_patient, source
from gaitstream_training.scoring.report import Figures, Section, section
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.sources import MISCOUNTED, REVISITED, ROUGH_STEP_INTERVALS
from gaitstream_training.scoring.tables import FILE_ONLY, Excerpt, Row, Table, extremes, is_total, number


class Measure(NamedTuple):
    """A field of the bout event. `in_patients` is 1 if they are expected to be higher, and -1 if lower."""

    title: str
    in_patients: int
    digits: int = 2
    unit: str = ""

    def text(self, value: float) -> str:
        """A table's cell."""
        return number(value, self.digits, self.unit)


QUALITY = {
    "stride_time_s": Measure("Stride time", 1, 3, " s"),
    "stride_time_cv": Measure("Stride time variability", 1, 1, "%"),
    "step_time_cv": Measure("Step time variability", 1, 1, "%"),
    "step_regularity": Measure("Step regularity", -1),
    "stride_regularity": Measure("Stride regularity", -1),
    "symmetry": Measure("Symmetry", -1),
}
MEASURES = QUALITY | {
    "cadence_spm": Measure("Cadence", -1),
    "step_length_m": Measure("Step length", -1),
    "speed_mps": Measure("Speed", -1),
}
EVEN_SHARE = 0.1
SIMILAR_MPS = 0.15
_FEWEST_PEOPLE, _FEWEST_PAIRS = 3, 5
_MARGIN_S = 0.2
_TRUNK = ("waist", "chest")


class Bout(NamedTuple):
    """A bout that is long enough for every measure, with its true pose and activity."""

    run: Run
    event: Event
    pose: str
    activity: str


class Evenness(NamedTuple):
    """The `unevenness` of a walk's found steps, and of its true ones (NaN if unknown)."""

    run: Run
    found: float
    true: float


def evaluate_quality(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """Every table on gait quality that the truths allow; nothing without a walk."""
    figures: Figures = {}
    bouts = [bout for r in runs for bout in _bouts(r)]
    walks = [walk for r in runs if not np.isnan((walk := _evenness(r)).found)]
    tables = [
        _agreement(bouts, figures),
        _retest([r for r in runs if source(r) in REVISITED], figures),
        _separation(runs, figures),
        _typical([b for b in bouts if is_healthy(b.run) and b.activity == "level"], figures),
        _healthy_evenness([walk for walk in walks if is_healthy(walk.run)], figures),
        _limps([w for w in walks if is_patient(w.run) and w.run.recording.pose in _TRUNK], figures),
    ]
    return section("Gait quality", out, figures, *tables) if any(t.rows for t in tables) else ("", {})


def measure_of(runs: Sequence[Run], name: str) -> float:
    """The mean over the bouts that have it, weighted by their steps; NaN if none has."""
    known = [bout for r in runs for bout in r.of_type("bout") if bout.get(name) is not None]
    return (
        float(np.average([b[name] for b in known], weights=[b["steps"] for b in known])) if known else np.nan
    )


def _bouts(r: Run) -> list[Bout]:
    bouts = []
    for event in r.of_type("bout"):
        if event["steps"] >= MIN_STEPS:
            rows = r.contents.rows_at(np.linspace(event["start"], event["t"], event["steps"]))
            pose = majority(r.contents.pose[rows]) or "unknown"
            bouts.append(Bout(r, event, pose, majority(r.contents.activity[rows])))
    return bouts


def _true_steps_s(r: Run) -> Rows:
    """Empty unless their intervals can be trusted."""
    doubtful = source(r) in ROUGH_STEP_INTERVALS or (source(r), r.recording.name) in MISCOUNTED
    return np.empty(0) if doubtful or r.contents.step_times_s is None else r.contents.step_times_s


def _agreement(bouts: Sequence[Bout], figures: Figures) -> Table:
    def true_rhythm(bout: Bout) -> dict[str, float]:
        true_s = _true_steps_s(bout.run)
        true_s = true_s[(true_s > bout.event["start"] - _MARGIN_S) & (true_s < bout.event["t"] + _MARGIN_S)]
        return rhythm(true_s[2:])  # setting off is no part of the rhythm

    timed = [(bout, true_rhythm(bout)) for bout in bouts]
    rows = []
    for name, measure in QUALITY.items():
        known = [(b, true[name]) for b, true in timed if name in true and b.event.get(name) is not None]
        for pose, group in ({"all": known} | grouped(known, lambda pair: pair[0].pose)).items():
            if not group:
                continue
            true, found = np.array([(value, bout.event[name]) for bout, value in group]).T
            error = estimate((bout.run.person, (abs(bout.event[name] - value), 1)) for bout, value in group)
            r = correlation(true, found)
            figures |= {f"quality_{name}_{pose}_error": error.value, f"quality_{name}_{pose}_correlation": r}
            rows.append(
                {
                    "Measure": measure.title,
                    "Pose": "**all**" if pose == "all" else pose,
                    **error.sample("Bouts"),
                }
                | {"True": measure.text(np.median(true)), "Ours": measure.text(np.median(found))}
                | {"Mean error": error.text(measure.digits, measure.unit), "Correlation": number(r, 2, "")}
            )
    note = (
        "Each bout is compared with the true steps within it, whose times have errors too. True is their "
        "median. Variability is the standard deviation over the mean."
    )
    return Table(
        "Against true step times", rows, note, Excerpt(keep=is_total, without=["Pose", "Bouts", "Ours"])
    )


def _retest(runs: Sequence[Run], figures: Figures) -> Table:
    people = [list(grouped(own, lambda r: r.recording.session).values()) for own in _by_person(runs)]
    everybody = [visits[:2] for visits in people if len(visits) > 1]
    groups = {"all": everybody, "patients": [visits for visits in everybody if is_patient(visits[0][0])]}
    rows = []
    for name, measure in MEASURES.items() if len(everybody) >= _FEWEST_PEOPLE else ():
        row: dict[str, object] = {"Measure": measure.title}
        for key, group in groups.items():
            values = np.array([[measure_of(visit, name) for visit in visits] for visits in group]).reshape(
                -1, 2
            )
            found = of_people(values[~np.isnan(values).any(axis=1)], icc)
            figures[f"quality_{name}_icc_{key}"] = found.value
            row |= {"People" if key == "all" else "Patients": found.people, f"ICC, {key}": found.text(2, "")}
        rows.append(row)
    note = (
        f"Each person's two visits in {', '.join(REVISITED)} are compared, so any true change counts against "
        "the measure."
    )
    told = "ICC(2,1) runs from {low[ICC, all]} to {high[ICC, all]}, over {low[People]} people."
    return Table("From one visit to the next", rows, note, Excerpt(ends="ICC, all", told=told))


def _separation(runs: Sequence[Run], figures: Figures) -> Table:
    """Within a source, or the sensor and the course would tell the groups apart."""
    rows: list[Row] = []
    for dataset, own in grouped(runs, source).items():
        patients, controls = (_by_person(list(filter(kind, own))) for kind in (is_patient, is_healthy))
        if min(len(patients), len(controls)) < _FEWEST_PEOPLE:
            continue
        people = patients + controls
        ill = np.arange(len(people)) < len(patients)
        speeds_mps = [np.mean([r.true_speed_mps for r in p if r.true_speed_mps] or np.nan) for p in people]
        for name, measure in MEASURES.items():
            values = np.column_stack(
                [ill, [measure.in_patients * measure_of(p, name) for p in people], speeds_mps]
            )
            values = values[~np.isnan(values[:, 1])]
            pairs = int(_similar(values).sum())
            overall = of_people(values, _auc)
            matched = of_people(values if pairs >= _FEWEST_PAIRS else values[:0], partial(_auc, matched=True))
            stem = f"quality_{name}_auc_{dataset}"
            figures |= {stem: overall.value, f"{stem}_similar_speed": matched.value}
            count = int(values[:, 0].sum())
            rows.append(
                {"Source": dataset, "Measure": measure.title}
                | {"Expected in patients": "higher" if measure.in_patients > 0 else "lower"}
                | {"Patients, controls": f"{count}, {len(values) - count}", "AUC": overall.text(2, "")}
                | {"Similar pairs": str(pairs), "AUC at similar speed": matched.text(2, "")}
            )
    note = (
        "The AUC is the share of pairs of a patient and a control that differ the expected way, so 0.5 is "
        f"chance. Similar speeds are within {SIMILAR_MPS} m/s, and need {_FEWEST_PAIRS} pairs."
    )
    excerpt = extremes("AUC at similar speed", ["Expected in patients", "Similar pairs"])
    return Table("Patients against controls", rows, note, excerpt)


def _auc(people: Rows, matched: bool = False) -> float:
    """Of rows that hold whether a person is a patient, their value and their true speed."""
    ill = people[:, 0] > 0
    return auc(people[ill, 1], people[~ill, 1], _similar(people) if matched else True)


def _similar(people: Rows) -> np.ndarray:
    ill = people[:, 0] > 0
    return np.abs(people[ill, 2, None] - people[~ill, 2]) <= SIMILAR_MPS


def _by_person(runs: Sequence[Run]) -> list[list[Run]]:
    return list(grouped(runs, lambda r: r.person).values())


def _typical(bouts: Sequence[Bout], figures: Figures) -> Table:
    rows = []
    for pose, group in grouped(bouts, lambda bout: bout.pose).items():
        row = {"True pose": pose, "Bouts": len(group)}
        for name, measure in QUALITY.items():
            values = [bout.event[name] for bout in group if bout.event.get(name) is not None]
            median, null = float(np.median(values)) if values else np.nan, 1 - len(values) / len(group)
            figures |= {
                f"quality_{name}_{pose}_median": median,
                f"quality_{name}_{pose}_null_pct": 100 * null,
            }
            row[measure.title] = f"{measure.text(median)} ({null:.0%})"
        rows.append(row)
    note = (
        f"The file has medians over level bouts of {MIN_STEPS} steps or more, with the share of nulls in "
        "brackets."
    )
    return Table("Healthy walkers by pose", rows, note, FILE_ONLY)


def _evenness(r: Run) -> Evenness:
    def on_the_level(times_s: Rows) -> float:
        return unevenness(times_s[r.contents.activity[r.contents.rows_at(times_s)] == "level"])

    return Evenness(r, on_the_level(r.step_times_s), on_the_level(_true_steps_s(r)))


def _healthy_evenness(walks: Sequence[Evenness], figures: Figures) -> Table:
    rows = []
    for name, group in grouped(
        walks, lambda w: f"{source(w.run)}, {w.run.recording.pose or 'unknown'}"
    ).items():
        found = estimate((w.run.person, (w.found, 1)) for w in group)
        true = estimate((w.run.person, (w.true, 1)) for w in group if not np.isnan(w.true))
        even = float(np.mean([w.found <= EVEN_SHARE for w in group]))
        stem = f"unevenness_{name.replace(', ', '_')}"
        figures |= {
            f"{stem}_pct": found.pct,
            f"{stem}_true_pct": true.pct,
            f"{stem}_even_walks_pct": 100 * even,
        }
        rows.append(
            {"Source and pose": name, **found.sample("Walks"), "Unevenness": found.text()}
            | {f"Walks within {EVEN_SHARE:.0%}": number(even, 0), "True unevenness": number(true.value)}
        )
    note = (
        "Unevenness is the difference between the mean times of odd and even steps, as a share of their "
        f"mean, over every {BLOCK_STEPS} level steps."
    )
    told = (
        "It runs from {low[Unevenness]} ({low[Source and pose]}) to {high[Unevenness]} "
        "({high[Source and pose]})."
    )
    excerpt = Excerpt(ends="Unevenness", told=told)
    return Table("Even steps of healthy walkers", rows, note, excerpt)


def _limps(walks: Sequence[Evenness], figures: Figures) -> Table:
    known = [walk for walk in walks if not np.isnan(walk.true)]
    revisited = [own for own in grouped(known, lambda w: w.run.person).values() if len(own) > 1]
    sure = [walk._replace(true=min(w.true for w in own)) for own in revisited for walk in own]
    rows = []
    for key, name, group in (
        ("all", "**all**", known),
        ("even", f"truly within {EVEN_SHARE:.0%}", [w for w in known if w.true <= EVEN_SHARE]),
        ("uneven", f"truly over {EVEN_SHARE:.0%}", [w for w in known if w.true > EVEN_SHARE]),
        ("repeated", "**least of a person's walks**", sure),
        ("lasting", f"that least over {EVEN_SHARE:.0%}", [w for w in sure if w.true > EVEN_SHARE]),
    ):
        if group:
            true, found = np.array([(w.true, w.found) for w in group]).T
            shares = {"true": true.mean(), "found": found.mean(), "seen": np.mean(found > EVEN_SHARE)}
            figures |= {f"limp_{key}_{what}_pct": 100 * float(share) for what, share in shares.items()}
            figures[f"limp_{key}_correlation"] = r = correlation(true, found)
            rows.append(
                {"Walks": name, "People": len({w.run.person for w in group}), "Recordings": len(group)}
                | {"True unevenness": number(shares["true"]), "Ours": number(shares["found"])}
                | {f"Ours over {EVEN_SHARE:.0%}": number(shares["seen"], 0), "Correlation": number(r, 2, "")}
            )
    note = (
        "The sensor is on the trunk. The feet's sensors are sometimes out of time with each other, so the "
        "file also takes as true the least of a person's walks."
    )
    excerpt = Excerpt(
        keep=lambda row: "least" not in str(row["Walks"]),
        without=["Recordings", f"Ours over {EVEN_SHARE:.0%}"],
    )
    return Table("Uneven steps of patients", rows, note, excerpt)
