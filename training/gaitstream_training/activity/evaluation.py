"""How well the served engine names the activity of people that it was not fitted on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.activity import ActivityTracker
from gaitstream.gait.probe import Probe
from gaitstream.gait.window import WINDOW_TICKS
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Samples
from gaitstream_training.activity.network import ANY_POSE
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, NOT_GAIT, Contents, Recording, majority
from gaitstream_training.fitting.spans import poorer_phones
from gaitstream_training.progress import track
from gaitstream_training.scoring.studies import Table
from gaitstream_training.scoring.tallies import (
    Counts,
    confusion,
    macro_f1,
    plot_confusions,
    share,
    with_interval,
    write_rows,
)

TARGET = ("motionsense", 0.95)
_LIFTED = "pose limit lifted"
_ANY_LIMITED = "stairs or incline"


def evaluate_activity(
    recordings: Sequence[Recording], models: Bundle, out: Path
) -> tuple[str, dict[str, float]]:
    """A Markdown section and headline figures for the test split. Writes activity.csv and activity.png."""
    if "activity" not in models.models:
        return "## Activity\n\nThe bundle has no activity model.", {}
    labels = [*models.models["activity"].labels, "not walking"]
    tested = [
        recording
        for recording in recordings
        if recording.split == "test"
        and recording.rate_hz >= MIN_RATE_HZ
        and recording.activity not in NOT_GAIT
    ]
    counts: dict[tuple[str, str], dict[str, Counts]] = defaultdict(dict)
    rows = []
    for recording in track(tested, "Activity"):
        for case, matrix in _cases(recording, models):
            if not matrix.any():
                continue
            people = counts[recording.dataset, case]
            people[recording.person] = people.get(recording.person, 0) + matrix
            rows += [
                {"dataset": recording.dataset, "recording": recording.name, "case": case, "true": label}
                | dict(zip(labels, line.tolist(), strict=True))
                for label, line in zip(labels, matrix, strict=True)
                if line.any()
            ]
    if not rows:
        return "## Activity\n\nNo test recording is labelled with a gait that the model knows.", {}
    write_rows(out / "activity.csv", rows)

    special = np.array([label not in ANY_POSE for label in labels[:-1]])
    totals = {key: np.sum(list(people.values()), axis=0) for key, people in sorted(counts.items())}
    with_special = {source for (source, _), total in totals.items() if total[:-1][special].any()}
    shown = [key for key in totals if not key[1] or key[0] in with_special]
    plotted = [key for key in shown if key[0] in with_special and key[1] in ("", _LIFTED)] or shown
    plot_confusions(out / "activity.png", {_title(*key): totals[key] for key in plotted[:4]}, labels)

    def false_claims(matrix: Counts) -> float:
        plain = matrix[:-1, :-1][~special]
        return share(np.array([plain[:, special].sum(), plain.sum()]))

    seen = {used["dataset"] for used in models.manifest["models"]["activity"]["data"]}
    table = Table(
        "Activity by source",
        ["Source", "People", "Windows", "Macro F1", "With missed walking", "Right", f"False {_ANY_LIMITED}"],
        [
            [
                _title(*key) + ("" if key[0] in seen else " (unseen source)"),
                len(counts[key]),
                totals[key].sum(),
                with_interval(counts[key].values(), _walking_f1) if _has_classes(totals[key]) else "–",
                f"{macro_f1(totals[key]):.1%}" if _has_classes(totals[key]) else "–",
                with_interval(counts[key].values(), _right),
                with_interval(counts[key].values(), false_claims),
            ]
            for key in shown
        ],
        f"Target: macro F1 of {TARGET[1]:.0%} on {TARGET[0]}. The unit is a served `window` event whose 2.5 "
        "s have one gait label. Windows in which the engine found no walking are left out, except in the "
        "column that counts them as wrong. False claims are a share of level walking and running. With the "
        "pose limit lifted, the same model and smoothing may claim stairs in any pose, which the service "
        "never does. Brackets are 95% intervals from resampling people.",
    )
    figures = {
        f"activity_macro_f1_{source}": _walking_f1(totals[source, ""])
        for source in sorted(with_special)
        if totals[source, ""][:-1, :-1].any()
    }
    return f"## Activity\n\n{table.markdown()}", figures


def _cases(recording: Recording, models: Bundle) -> Iterator[tuple[str, Counts]]:
    contents = recording.load()
    served, lifted = _confusions(contents, contents.samples, models)
    yield "", served
    if recording.dataset == TARGET[0]:
        for case, samples in poorer_phones(contents.samples).items():
            yield case, _confusions(contents, samples, models)[0]
    else:
        yield _LIFTED, lifted


def _confusions(contents: Contents, samples: Samples, models: Bundle) -> tuple[Counts, Counts]:
    """As served, and as it would be if the phone were always in a pose that the model was trained on."""
    model, probe = models.models["activity"], Probe(models=models)
    served = [e["activity"] for events in probe.run([samples]) for e in events if e["type"] == "window"]
    pose = next((poses[0] for poses in model.settings["poses"].values()), None)
    unlimited = ActivityTracker(model)
    places = {label: place for place, label in enumerate([*model.labels, None])}
    triples = []
    for window, answer in zip(probe.windows, served, strict=True):
        lifted = unlimited.update(window._replace(pose=pose))
        first, last = contents.rows_at(np.array([window.end_s - WINDOW_TICKS / RATE_HZ, window.end_s]))
        if (truth := majority(contents.activity[first : last + 1], 1.0)) in places:
            triples.append((places[truth], places[answer], places[lifted]))
    truths, answers, lifted_answers = np.reshape(triples, (-1, 3)).T
    return confusion(truths, answers, len(places)), confusion(truths, lifted_answers, len(places))


def _title(source: str, case: str) -> str:
    return f"{source}, {case}" if case else source


def _has_classes(matrix: Counts) -> bool:
    return bool(np.count_nonzero(matrix.sum(axis=1)) > 1)


def _walking_f1(matrix: Counts) -> float:
    return macro_f1(matrix[:-1, :-1])


def _right(matrix: Counts) -> float:
    return share(np.array([np.trace(matrix), matrix[:-1, :-1].sum()]))
