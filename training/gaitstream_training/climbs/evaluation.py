"""Flights and rides found, false climbs on the level, and slopes on a simulated ramp."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from gaitstream.events import Event
from gaitstream.gait.activity import FLIGHTS, INCLINES, LEVEL
from gaitstream.gait.climbs.kinds import RIDE, SLOPE, STAIRS
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Samples
from gaitstream_training.scoring.episodes import Episode, episodes
from gaitstream_training.scoring.estimates import estimate
from gaitstream_training.scoring.groups import grouped, source
from gaitstream_training.scoring.report import Figures, Section, section
from gaitstream_training.scoring.runs import Run, rerun
from gaitstream_training.scoring.tables import Excerpt, Row, Table, extremes, number

RIDES = ("lift", "escalator")
LEAST_FLIGHT_S = 5.0
"""About ten stairs."""
GRADES = (0.04, 0.08, -0.08, 0.12)
LEAST_RAMP_S, SETTLING_S = 45.0, 25.0
_LANDING_S, _MARGIN_S = 5.0, 3.0
_HPA_PER_M = 0.119


def evaluate_climbs(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """Nothing without a barometer."""
    if not (measured := [r for r in runs if r.summary["climbed_m"] is not None]):
        return "", {}
    figures: Figures = {}
    tables = _found(measured, figures), _false(measured, figures), _ramps(measured, models, figures)
    return section("Climbs", out, figures, *tables)


def true_climbs(r: Run) -> list[Episode]:
    """Stairs by their direction, joined across landings, and lifts and escalators."""
    contents, joined = r.contents, list[Episode]()
    labels = contents.activity
    if len(contents.phase):
        labels = np.where(np.isin(contents.phase, RIDES), contents.phase, labels)
    for episode in episodes(contents.times_s, labels):
        if episode.label in (*FLIGHTS, *RIDES):
            if (
                joined
                and joined[-1].label == episode.label
                and episode.start_s - joined[-1].end_s < _LANDING_S
            ):
                episode = episode._replace(start_s=joined.pop().start_s)
            joined.append(episode)
    return joined


def is_found(r: Run, true: Episode) -> bool:
    """Whether most of the rise reported during it is of its kind and sign, and there is any."""
    kind, up = STAIRS, true.label == FLIGHTS[0]
    if true.label in RIDES:  # no label says which way it went
        before, after = np.interp([true.start_s, true.end_s], *r.contents.samples.pressure.T)
        kind, up = RIDE, bool(after < before)
    votes_m = [
        abs(climb["rise_m"]) * (1 if (climb["by"], climb["rise_m"] > 0) == (kind, up) else -1)
        for climb in r.of_type("climb")
        if _overlap(climb, true, 0.0)
    ]
    return sum(votes_m) > 0


def false_climbs(r: Run) -> list[Event]:
    """Those near no true one, whose middle has a label."""
    true, contents = true_climbs(r), r.contents
    return [
        climb
        for climb in r.of_type("climb")
        if not any(_overlap(climb, episode, _MARGIN_S) for episode in true)
        and contents.activity[contents.rows_at(np.array(climb["start"] + climb["t"]) / 2)]
    ]


def on_a_ramp(r: Run, walk: Episode, grade: float) -> Samples:
    """The recording, with the pressure that a steady grade would have added during one walk."""
    steps = [step for step in r.of_type("step") if walk.start_s <= step["t"] <= walk.end_s]
    covered_m = np.cumsum([step["length_m"] for step in steps])
    pressure = r.contents.samples.pressure.copy()
    pressure[:, 1] -= _HPA_PER_M * grade * np.interp(pressure[:, 0], [step["t"] for step in steps], covered_m)
    return r.contents.samples._replace(pressure=pressure)


def _overlap(climb: Event, true: Episode, margin_s: float) -> bool:
    return climb["start"] < true.end_s + margin_s and climb["t"] > true.start_s - margin_s


def _found(runs: Sequence[Run], figures: Figures) -> Table:
    known = [
        (r, true)
        for r in runs
        for true in true_climbs(r)
        if true.duration_s >= LEAST_FLIGHT_S or true.label in RIDES
    ]
    rows: list[Row] = []
    for name, group in (
        {"**all**": known} | grouped(known, lambda k: f"{source(k[0])}, {k[1].label}")
    ).items():
        if group:
            found = estimate((r.person, (is_found(r, true), 1)) for r, true in group)
            figures[f"climbs_found_{name.strip('*').replace(', ', '_')}_pct"] = found.pct
            rows.append({"What": name, **found.sample("True"), "Found": found.text()})
    note = (
        f"A ride, or a flight of {LEAST_FLIGHT_S:g} s or more, is found if most of the rise reported during "
        "it has its kind and sign."
    )
    return Table("Flights and rides", rows, note, extremes("Found"))


def _false(runs: Sequence[Run], figures: Figures) -> Table:
    rows: list[Row] = []
    for name, group in grouped(runs, source).items():
        level = [r.contents.activity == LEVEL for r in group]
        minutes = sum(rows.mean() * r.recording.duration_s for r, rows in zip(group, level, strict=True)) / 60
        if minutes:
            count = sum(len(false_climbs(r)) for r in group)
            claims = [
                w["activity"] in INCLINES for r, rows in zip(group, level, strict=True) for w in _in(r, rows)
            ]
            figures[f"false_climbs_{name}_per_hour"] = rate = 60 * count / minutes
            figures[f"false_incline_{name}_pct"] = 100 * (claimed := float(np.mean(claims or np.nan)))
            rows.append(
                {"Source": name, "Level walking": number(minutes, 0, " min"), "False climbs": count}
                | {"An hour": number(rate, 1, ""), "Windows called an incline": number(claimed)}
            )
    note = "These are near no labelled flight or ride. A label of level may hide a real slope."
    return Table("False climbs", rows, note)


def _ramps(runs: Sequence[Run], models: Bundle, figures: Figures) -> Table:
    walks = list(_long_walks(runs))
    rows: list[Row] = []
    for grade in GRADES if walks else ():
        found, named = [], []
        for r, walk in walks:
            ramped, times_s = rerun(r, models, on_a_ramp(r, walk, grade)), r.contents.times_s
            climbs = [climb for climb in ramped.of_type("climb") if _overlap(climb, walk, 0.0)]
            found.append(any(climb["by"] == SLOPE and climb["rise_m"] * grade > 0 for climb in climbs))
            settled = (times_s > walk.start_s + SETTLING_S) & (times_s <= walk.end_s)
            named += [window["activity"] == INCLINES[grade < 0] for window in _in(ramped, settled)]
        shares = {"found": float(np.mean(found)), "named": float(np.mean(named))}
        stem = f"simulated_ramp_{'up' if grade > 0 else 'down'}_{abs(grade) * 100:.0f}"
        figures |= {f"{stem}_{what}_pct": 100 * share for what, share in shares.items()}
        rows.append(
            {"Grade": f"{grade:+.0%}", "Walks": len(walks), "Slope reported": number(shares["found"], 0)}
            | {"Windows named rightly": number(shares["named"], 0)}
        )
    note = (
        f"**No real slope was measured.** These are real level walks of {LEAST_RAMP_S:g} s or more, with a "
        "ramp added to their pressure."
    )
    told = (
        "The slope is reported in {low[Slope reported]} of them at {low[Grade]}, and {high[Slope reported]} "
        "at {high[Grade]}."
    )
    return Table("Slopes, on a simulated ramp", rows, note, Excerpt(ends="Slope reported", told=told))


def _long_walks(runs: Sequence[Run]) -> Iterator[tuple[Run, Episode]]:
    for r in runs:
        for walk in episodes(r.contents.times_s, r.contents.activity):
            stepped = np.any((r.step_times_s > walk.start_s) & (r.step_times_s < walk.end_s))
            if walk.label == LEVEL and walk.duration_s >= LEAST_RAMP_S and stepped:
                yield r, walk


def _in(r: Run, rows: np.typing.NDArray[np.bool_]) -> list[Event]:
    return [
        window
        for window, inside in zip(r.windows, r.mostly(rows, 1.0), strict=True)
        if inside and window["walking"]
    ]
