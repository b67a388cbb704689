"""How well the served engine names the activity of people that it was not fitted on."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitstream.gait.activity import FLIGHTS, LEVEL
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Samples
from gaitstream_training.activity.changes import changes, joined
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, NOT_GAIT, Recording
from gaitstream_training.progress import track
from gaitstream_training.scoring import plots, sources
from gaitstream_training.scoring.estimates import Counts, confusion, estimate, macro_f1, share
from gaitstream_training.scoring.groups import grouped, source
from gaitstream_training.scoring.phones import poorer_phones
from gaitstream_training.scoring.report import Section, section
from gaitstream_training.scoring.runs import WINDOW_S, Run, rerun, run
from gaitstream_training.scoring.tables import Excerpt, Row, Table, number, write_csv

_FALSE = "Level called stairs or running"


class Case(NamedTuple):
    """A run and its confusion counts, whose last class is "not walking". As recorded, its name is empty."""

    run: Run
    name: str
    counts: Counts


def evaluate_activity(recordings: Sequence[Recording], models: Bundle, out: Path) -> Section:
    """A Markdown section and headline figures for the test split. Writes activity.csv and activity.png."""
    tested = [
        r for r in recordings if r.split == "test" and r.rate_hz >= MIN_RATE_HZ and r.activity not in NOT_GAIT
    ]
    return evaluate_runs([run(recording, models) for recording in track(tested, "Activity")], models, out)


def evaluate_runs(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """The same, of recordings that have been tracked."""
    if "activity" not in models.models:
        return section("Activity", out, {}, "The bundle has no activity model.")
    labels = [*models.models["activity"].labels, "not walking"]
    cases = [case for r in runs for case in _cases(r, models, labels[:-1])]
    if not cases:
        return section("Activity", out, {}, "No test recording is labelled with a gait that the model knows.")
    write_csv(out / "activity.csv", [row for case in cases for row in _csv_rows(case, labels)])

    level = np.array([label == LEVEL for label in labels[:-1]])
    varied = {source(case.run) for case in cases if case.counts[:-1][np.isin(labels[:-1], FLIGHTS)].any()}
    seen = {used["dataset"] for used in models.manifest["models"]["activity"]["data"]}

    def title(case: Case) -> str:
        """The pose and the other cases matter only where there are stairs."""
        name = source(case.run) + " (unseen source)" * (source(case.run) not in seen)
        if source(case.run) in varied:
            return ", ".join(filter(None, [name, case.run.recording.pose, case.name]))
        return "" if case.name else name

    groups = grouped(cases, title)
    totals = {name: _total(group) for name, group in groups.items()}
    rows = {name: {"Source": name, **_scores(group, level)} for name, group in groups.items()}
    with_stairs = [name for name, group in groups.items() if source(group[0].run) in varied]
    shown = [name for name in with_stairs if groups[name][0].name in ("", "no barometer")]
    plotted = [name for name in with_stairs if not groups[name][0].name] or list(groups)[:3]
    served = grouped([case for case in cases if not case.name], lambda case: source(case.run))
    figures = {f"activity_macro_f1_{name}": _walking_f1(_total(served[name])) for name in sorted(varied)}
    figures |= {
        f"activity_false_{name}_pct": 100 * _false(_total(own), level) for name, own in served.items()
    }
    tracked = {name: [case.run for case in groups[name]] for name in plotted}
    tracked |= {f"{name}, joined": list(joined(own, models)) for name, own in tracked.items()}
    table = changes(tracked, figures)
    return section(
        "Activity",
        out,
        {name: value for name, value in figures.items() if not np.isnan(value)},
        Table(
            "Activity by source",
            list(rows.values()),
            f"The unit is a window whose {WINDOW_S:g} s have one gait label and in which the engine found "
            "walking. Macro F1 gives each gait equal weight, and falls when one is missed or claimed "
            "falsely. Inclines count as level.",
            Excerpt(
                "the sources with stairs, and the best and worst in the last column",
                lambda row: row["Source"] in shown,
                _FALSE,
                ["Windows", "Named rightly", "Macro F1 with missed walking"],
            ),
        ),
        plots.confusions(out / "activity.png", {name: totals[name] for name in plotted}, labels),
        table,
    )


def _cases(r: Run, models: Bundle, labels: Sequence[str]) -> Iterator[Case]:
    if not (counts := _confusion(r, labels)).any():
        return
    yield Case(r, "", counts)
    samples = r.contents.samples
    others = poorer_phones(samples) if source(r) == sources.REFERENCE else {}
    if len(samples.pressure):
        others["no barometer"] = Samples(*samples)
    for name, altered in others.items():
        again = rerun(r, models, altered)
        yield Case(again, name, _confusion(again, labels))


def _confusion(r: Run, labels: Sequence[str]) -> Counts:
    places = {label: place for place, label in enumerate([*labels, None])}
    answers = np.array([places.get(w["activity"], places.get(LEVEL, len(labels))) for w in r.windows], int)
    counts = np.zeros((len(places), len(places)), int)
    for place, label in enumerate(labels):
        if (rows := r.contents.activity == label).any():
            own = answers[r.mostly(rows, 1.0)]
            counts += confusion(np.full(len(own), place), own, len(places))
    return counts


def _csv_rows(case: Case, labels: Sequence[str]) -> Iterator[Row]:
    place = {"dataset": source(case.run), "recording": case.run.recording.name, "case": case.name}
    for label, line in zip(labels, case.counts, strict=True):
        if line.any():
            yield place | {"true": label} | dict(zip(labels, line.tolist(), strict=True))


def _scores(cases: Sequence[Case], level: Counts) -> Row:
    parts = [(case.run.person, case.counts) for case in cases]
    right = estimate(parts, _right)
    several = np.count_nonzero(right.total.sum(axis=1)) > 1
    return {
        "People": right.people,
        "Windows": f"{right.total.sum():,}",
        "Named rightly": right.text(),
        "Macro F1": estimate(parts, _walking_f1).text() if several else "–",
        "Macro F1 with missed walking": number(macro_f1(right.total)) if several else "–",
        _FALSE: estimate(parts, lambda matrix: _false(matrix, level)).text(),
    }


def _total(cases: Sequence[Case]) -> Counts:
    return np.sum([case.counts for case in cases], axis=0)


def _walking_f1(matrix: Counts) -> float:
    return macro_f1(matrix[:-1, :-1])


def _right(matrix: Counts) -> float:
    return share(np.array([np.trace(matrix), matrix[:-1, :-1].sum()]))


def _false(matrix: Counts, level: Counts) -> float:
    truly_level = matrix[:-1, :-1][level]
    return share(np.array([truly_level[:, ~level].sum(), truly_level.sum()]))
