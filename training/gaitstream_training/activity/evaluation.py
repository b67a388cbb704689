"""How well the served engine names the activity of people that it was not fitted on."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitstream.gait.activity import METHODS
from gaitstream.gait.inspection import windows_of
from gaitstream.gait.window import WINDOW_TICKS
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Samples
from gaitstream_training.activity.network import ANY_POSE
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, NOT_GAIT, Recording, majority
from gaitstream_training.progress import track
from gaitstream_training.scoring import plots, sources
from gaitstream_training.scoring.estimates import Counts, confusion, estimate, macro_f1, share
from gaitstream_training.scoring.groups import grouped
from gaitstream_training.scoring.phones import poorer_phones
from gaitstream_training.scoring.report import Section, section
from gaitstream_training.scoring.runs import WINDOW_S
from gaitstream_training.scoring.tables import Row, Table, number, write_csv

_LIFTED = "pose limit lifted"
_WEAK_SHARE = 0.95


class Case(NamedTuple):
    """A recording's confusion counts, whose last class is "not walking". As served, its name is empty."""

    recording: Recording
    name: str
    counts: Counts


def evaluate_activity(recordings: Sequence[Recording], models: Bundle, out: Path) -> Section:
    """A Markdown section and headline figures for the test split. Writes activity.csv and activity.png."""
    if "activity" not in models.models:
        return section("Activity", out, {}, "The bundle has no activity model.")
    labels = [*models.models["activity"].labels, "not walking"]
    tested = [
        r for r in recordings if r.split == "test" and r.rate_hz >= MIN_RATE_HZ and r.activity not in NOT_GAIT
    ]
    cases = [case for r in track(tested, "Activity") for case in _cases(r, models) if case.counts.any()]
    if not cases:
        return section("Activity", out, {}, "No test recording is labelled with a gait that the model knows.")
    write_csv(out / "activity.csv", [row for case in cases for row in _csv_rows(case, labels)])

    limited = np.array([label not in ANY_POSE for label in labels[:-1]])
    with_limited = {case.recording.dataset for case in cases if case.counts[:-1][limited].any()}
    seen = {used["dataset"] for used in models.manifest["models"]["activity"]["data"]}

    def title(case: Case) -> str:
        """The pose and the other cases matter only where there are classes that the pose limits."""
        dataset = case.recording.dataset
        name = dataset if dataset in seen else f"{dataset} (unseen source)"
        if dataset in with_limited:
            return ", ".join(filter(None, [name, case.recording.pose, case.name]))
        return "" if case.name else name

    groups = grouped(cases, title)
    rows = {name: {"Source": name, **_scores(group, limited)} for name, group in groups.items()}
    totals = {name: _total(group) for name, group in groups.items()}
    varied = [name for name, group in groups.items() if group[0].recording.dataset in with_limited]
    shown = [row for name, row in rows.items() if name in varied or _right(totals[name]) < _WEAK_SHARE]
    plotted = [name for name in varied if not groups[name][0].name] or list(groups)[:3]
    served = grouped([case for case in cases if not case.name], lambda case: case.recording.dataset)
    scores = {name: _walking_f1(_total(served[name])) for name in sorted(with_limited)}
    return section(
        "Activity",
        out,
        {f"activity_macro_f1_{name}": score for name, score in scores.items() if not np.isnan(score)},
        Table(
            "Activity by source",
            list(rows.values()),
            f"The unit is a `window` event whose {WINDOW_S:g} s have one gait label. Macro F1 gives each "
            "gait equal weight, and falls when one is missed or claimed falsely. Windows in which the engine "
            "found no walking are left out, except in the column that counts them as wrong. False stairs or "
            "inclines are a share of level walking and running. With the pose limit lifted, the same model "
            "may claim stairs in any pose, which the service never does.",
            (f"the sources that have stairs or inclines, and others under {_WEAK_SHARE:.0%} right", shown),
        ),
        plots.confusions(out / "activity.png", {name: totals[name] for name in plotted}, labels),
    )


def _cases(recording: Recording, models: Bundle) -> Iterator[Case]:
    served, lifted = _confusions(recording, models)
    yield Case(recording, "", served)
    if recording.dataset == sources.REFERENCE:
        for name, samples in poorer_phones(recording.load().samples).items():
            yield Case(recording, name, _confusions(recording, models, samples)[0])
    else:
        yield Case(recording, _LIFTED, lifted)


def _confusions(
    recording: Recording, models: Bundle, samples: Samples | None = None
) -> tuple[Counts, Counts]:
    """As served, and as it would be if the phone were always in a pose that the model was trained on."""
    model, contents = models.models["activity"], recording.load()
    pose = next((poses[0] for poses in model.settings["poses"].values()), None)
    served, unlimited = (models.serve("activity", METHODS) for _ in range(2))
    places = {label: place for place, label in enumerate([*model.labels, None])}
    triples = []
    for window in windows_of([samples or contents.samples], models):
        if window.real_ticks == WINDOW_TICKS:  # the first after a gap
            served.reset()
            unlimited.reset()
        answer, lifted = served.update(window), unlimited.update(window._replace(pose=pose))
        first, last = contents.rows_at(np.array([window.end_s - WINDOW_S, window.end_s]))
        if (truth := majority(contents.activity[first : last + 1], 1.0)) in places:
            triples.append((places[truth], places[answer], places[lifted]))
    truths, answers, lifted_answers = np.reshape(triples, (-1, 3)).T
    return confusion(truths, answers, len(places)), confusion(truths, lifted_answers, len(places))


def _csv_rows(case: Case, labels: Sequence[str]) -> Iterator[Row]:
    place = {"dataset": case.recording.dataset, "recording": case.recording.name, "case": case.name}
    for label, line in zip(labels, case.counts, strict=True):
        if line.any():
            yield place | {"true": label} | dict(zip(labels, line.tolist(), strict=True))


def _scores(cases: Sequence[Case], limited: Counts) -> Row:
    def false_claims(matrix: Counts) -> float:
        plain = matrix[:-1, :-1][~limited]
        return share(np.array([plain[:, limited].sum(), plain.sum()]))

    parts = [(case.recording.person, case.counts) for case in cases]
    right = estimate(parts, _right)
    several = np.count_nonzero(right.total.sum(axis=1)) > 1
    return {
        "People": right.people,
        "Windows": f"{right.total.sum():,}",
        "Named rightly": right.text(),
        "Macro F1": estimate(parts, _walking_f1).text() if several else "–",
        "Macro F1 with missed walking": number(macro_f1(right.total)) if several else "–",
        "False stairs or incline": estimate(parts, false_claims).text(),
    }


def _total(cases: Sequence[Case]) -> Counts:
    return np.sum([case.counts for case in cases], axis=0)


def _walking_f1(matrix: Counts) -> float:
    return macro_f1(matrix[:-1, :-1])


def _right(matrix: Counts) -> float:
    return share(np.array([np.trace(matrix), matrix[:-1, :-1].sum()]))
