"""How well the served encoder names people that it never saw, and how often it names a stranger."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gaitstream.errors import TooLittleWalkingError
from gaitstream.gait.identity import Gallery, Template, enrol
from gaitstream.gait.identity.evidence import ENCODER, Evidence
from gaitstream.gait.identity.recordings import MIN_IDENTIFY_S, gather
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Samples
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, Contents, Recording
from gaitstream_training.fitting.spans import poorer_phones
from gaitstream_training.progress import track
from gaitstream_training.scoring.studies import Table
from gaitstream_training.scoring.tallies import Counts, share, with_interval, write_rows

TARGET_SOURCE = "motionsense"
ENROL_S, PROBE_S = 60.0, 10.0
MAX_TRIALS = 3
MAX_PROBES = 12
_EDGES = np.linspace(0, 1, 501)
_RATES = ("named", "wrong", "best", "stranger_1", "stranger_5", "stranger_all")


@dataclass
class Trial:
    """One recording's level walking: as a template if it is long enough, and as probes."""

    recording: Recording
    template: Template | None
    probes: list[Evidence]


@dataclass
class Tally:
    """One person's probes: (hits, tries) of each rate, and histograms of their own and others' scores."""

    rates: dict[str, Counts] = field(default_factory=lambda: {rate: np.zeros(2, int) for rate in _RATES})
    scores: Counts = field(default_factory=lambda: np.zeros((2, len(_EDGES) - 1), int))


def evaluate_identity(
    recordings: Sequence[Recording], models: Bundle, out: Path
) -> tuple[str, dict[str, float]]:
    """A Markdown section and headline figures for the test split. Writes identity.csv and identity.png."""
    if "identity" not in models.models or models.models["identity"].kind != ENCODER:
        return "## Identity\n\nThe bundle has no encoder, so nobody can be enrolled.", {}
    cases: dict[str, list[Trial]] = defaultdict(list)
    for recording in track(_repeated_walks(recordings), "Identity"):
        walks = _level_walks(recording.load())
        template = None
        with suppress(TooLittleWalkingError):
            template = enrol(_first(walks, ENROL_S), models=models)
        pieces = [
            piece for walk in walks for piece in walk.frames(PROBE_S) if _length_s(piece) > PROBE_S - 0.2
        ]
        variants = [{"": piece} for piece in pieces[:MAX_PROBES]]
        if recording.dataset == TARGET_SOURCE:
            variants = [variant | poorer_phones(variant[""]) for variant in variants]
        for variant in variants[0] if variants else [""]:
            name = ", ".join(
                filter(None, [recording.dataset, recording.pose, variant and f"probe {variant}"])
            )
            probes = [gather([by_phone[variant]], models, models) for by_phone in variants]
            cases[name].append(Trial(recording, template, probes))

    rows: list[dict[str, Any]] = []
    tallies = {name: _tally(name, trials, models, rows) for name, trials in sorted(cases.items())}
    tallies = {name: people for name, people in tallies.items() if len(people) > 1}
    if not tallies:
        return "## Identity\n\nThis needs two test people with two recordings of level walking each.", {}
    write_rows(out / "identity.csv", rows)
    _plot(out / "identity.png", tallies, Gallery(models=models).threshold)
    figures: dict[str, float] = {}
    for name, people in tallies.items():
        if (source := cases[name][0].recording.dataset) and f"identity_named_{source}" not in figures:
            for rate, title in (("named", "named"), ("stranger_all", "strangers_named")):
                figures[f"identity_{title}_{source}"] = share(np.sum([t.rates[rate] for t in people], axis=0))
            figures[f"identity_eer_{source}"] = equal_error_rate(np.sum([t.scores for t in people], axis=0))
    return f"## Identity\n\n{_tables(cases, tallies)}", figures


def equal_error_rate(histograms: Counts) -> float:
    """Where the share of own scores below a threshold meets that of others' scores above it."""
    below = histograms.cumsum(axis=1) / histograms.sum(axis=1, keepdims=True)
    return float(np.maximum(below[0], 1 - below[1]).min())


def _repeated_walks(recordings: Sequence[Recording]) -> list[Recording]:
    """Up to three test recordings a person, where five people (or else two) share a source and a pose."""
    groups: dict[tuple[str, str], dict[str, list[Recording]]] = defaultdict(lambda: defaultdict(list))
    for r in recordings:
        if r.split == "test" and r.activity in ("level", "mixed") and r.rate_hz >= MIN_RATE_HZ:
            groups[r.dataset, r.pose][r.person] += [r] * (r.duration_s >= 2 * PROBE_S)
    repeated = [[own[:MAX_TRIALS] for own in people.values() if len(own) > 1] for people in groups.values()]
    fewest = 5 if any(len(people) >= 5 for people in repeated) else 2
    return [recording for people in repeated if len(people) >= fewest for own in people for recording in own]


def _level_walks(contents: Contents) -> list[Samples]:
    edges = np.flatnonzero(np.diff(contents.activity == "level", prepend=False, append=False)).reshape(-1, 2)
    return [_between(contents.samples, *contents.times_s[[start, end - 1]]) for start, end in edges]


def _between(samples: Samples, start_s: float, end_s: float) -> Samples:
    return Samples(*(rows[(start_s <= rows[:, 0]) & (rows[:, 0] <= end_s)] for rows in samples))


def _length_s(samples: Samples) -> float:
    return float(np.ptp(samples.acc[:, 0])) if len(samples.acc) else 0.0


def _first(walks: list[Samples], left_s: float) -> list[Samples]:
    kept = []
    for walk in walks:
        if left_s > 0:
            kept.append(_between(walk, walk.acc[0, 0], walk.acc[0, 0] + left_s))
        left_s -= _length_s(walk)
    return kept


def _tally(case: str, trials: list[Trial], models: Bundle, rows: list[dict[str, Any]]) -> list[Tally]:
    """Enrol everybody on their first trial and probe with the others, then on their second, and so on."""
    by_person: dict[str, list[Trial]] = defaultdict(list)
    for trial in trials:
        by_person[trial.recording.person].append(trial)
    tallies: dict[str, Tally] = defaultdict(Tally)
    rng = np.random.default_rng(0)
    for turn in range(MAX_TRIALS):
        enrolled = {
            person: template
            for person, own in by_person.items()
            if turn < len(own) and (template := own[turn].template)
        }
        everybody = Gallery(enrolled.items(), models=models)
        for person in enrolled if len(enrolled) > 1 else ():
            others = [(name, template) for name, template in enrolled.items() if name != person]
            five = [others[i] for i in rng.permutation(len(others))[:5]]
            galleries = [("stranger_1", [other]) for other in others] + [("stranger_all", others)]
            galleries += [("stranger_5", five)] * (len(five) == 5)
            without = [(rate, Gallery(members, models=models)) for rate, members in galleries]
            for trial in by_person[person][:turn] + by_person[person][turn + 1 :]:
                for number, probe in enumerate(trial.probes):
                    if probe.walking_s >= MIN_IDENTIFY_S:
                        place = {"case": case, "recording": trial.recording.name, "probe": number}
                        place["enrolled_on"] = by_person[person][turn].recording.name
                        rows.append(place | _judge(probe, person, everybody, without, tallies[person]))
    return list(tallies.values())


def _judge(
    probe: Evidence, person: str, everybody: Gallery, without: list[tuple[str, Gallery]], tally: Tally
) -> dict[str, Any]:
    scores, own = everybody._scores(probe), everybody.names.index(person)
    answer, others = everybody._name(scores), np.delete(scores, own)
    outcomes = [("named", answer == person), ("wrong", answer not in (person, None))]
    outcomes += [("best", scores[own] > others.max())]
    outcomes += [(rate, gallery._name(gallery._scores(probe)) is not None) for rate, gallery in without]
    for rate, outcome in outcomes:
        tally.rates[rate] += (int(outcome), 1)
    tally.scores += [np.histogram(values, _EDGES)[0] for values in (scores[own], others)]
    return {
        "answer": answer,
        "own": round(float(scores[own]), 4),
        "best_other": round(float(others.max()), 4),
    }


def _tables(cases: dict[str, list[Trial]], tallies: dict[str, list[Tally]]) -> str:
    def rates(people: list[Tally], *names: str) -> list[str]:
        return [with_interval([tally.rates[name] for tally in people], share) for name in names]

    enrolled = Table(
        "Enrolled people",
        [
            "Source",
            "People",
            "Probes",
            "Too little walking",
            "Named rightly",
            "Named wrongly",
            "Best score",
            "EER",
        ],
        [
            [
                name,
                len(people),
                sum(len(trial.probes) for trial in cases[name]),
                sum(probe.walking_s < MIN_IDENTIFY_S for trial in cases[name] for probe in trial.probes),
                *rates(people, "named", "wrong", "best"),
                with_interval([tally.scores for tally in people], equal_error_rate),
            ]
            for name, people in tallies.items()
        ],
        f"Targets on {TARGET_SOURCE}: 97% named rightly, and an equal error rate (EER) of at most 3%. "
        f"Everybody is enrolled on up to {ENROL_S:g} s of one recording's level walking and probed with "
        f"{PROBE_S:g} s pieces of their others, each recording in turn. A name needs the bundle's "
        "threshold; the best score does not. Probes with too little walking get an error, and are left out "
        "of the rates. Brackets are 95% intervals from resampling people.",
    )
    strangers = Table(
        "Strangers who get a name",
        ["Source", "Gallery of 1", "Gallery of 5", "Gallery of all the others"],
        [[name, *rates(people, *_RATES[3:])] for name, people in tallies.items()],
        "Target: at most 5%. The same probes, against galleries of other people of the same source and pose.",
    )
    return f"{enrolled.markdown()}\n\n{strangers.markdown()}"


def _plot(path: Path, tallies: dict[str, list[Tally]], threshold: float) -> None:
    figure = Figure(figsize=(7, 0.6 + 1.5 * len(tallies)), layout="constrained")
    all_axes = figure.subplots(len(tallies), sharex=True, squeeze=False)[:, 0]
    for axes, (name, people) in zip(all_axes, tallies.items(), strict=True):
        coarse = np.sum([tally.scores for tally in people], axis=0).reshape(2, -1, 10).sum(axis=2)
        for counts, label in zip(coarse, ("the same person", "another person"), strict=True):
            axes.stairs(counts / counts.sum(), _EDGES[::10], fill=True, alpha=0.6, label=label)
        axes.axvline(threshold, color="black", linestyle="--", label="threshold for up to 5 names")
        axes.set(title=name, ylabel="share", ylim=(0, 0.2))
    all_axes[-1].set(xlabel="score (the bar at 0 is cut off)", xlim=(0, 1))
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(path, dpi=110)
