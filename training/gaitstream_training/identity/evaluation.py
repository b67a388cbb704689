"""How well the served encoder names people that it never saw, and how often it names a stranger."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitstream.errors import TooLittleWalkingError
from gaitstream.gait.identity import Gallery, Template, enrol
from gaitstream.gait.identity.encoder import ENCODER
from gaitstream.gait.identity.evidence import Evidence
from gaitstream.gait.identity.recordings import MIN_IDENTIFY_S, gather
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Samples
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, Contents, Recording
from gaitstream_training.progress import track
from gaitstream_training.scoring import plots, sources
from gaitstream_training.scoring.estimates import Counts, Estimate, estimate
from gaitstream_training.scoring.groups import grouped
from gaitstream_training.scoring.phones import poorer_phones
from gaitstream_training.scoring.report import Figures, Section, section
from gaitstream_training.scoring.tables import Row, Table, write_csv

ENROL_S, PROBE_S = 60.0, 10.0
MAX_TRIALS = 3
MAX_PROBES = 12
_EDGES = np.linspace(0, 1, 501)
_OWN_RATES = _NAMED, _MISNAMED, _FIRST = "Named rightly", "Named wrongly", "Ranked first"
_STRANGER_RATES = _AMONG_1, _AMONG_5, _AMONG_ALL = "Gallery of 1", "Gallery of 5", "Gallery of all the others"


class Trial(NamedTuple):
    """One recording's level walking: as a template if it is long enough, and as probes."""

    case: str
    recording: Recording
    template: Template | None
    probes: list[Evidence]


class Attempt(NamedTuple):
    """One probe against the galleries of one round.

    Attributes:
        outcomes: for each rate, whether it happened in each gallery that was tried.
        scores: histograms of the scores against the person's own template, and against the others'.
        row: its line in identity.csv.
    """

    person: str
    outcomes: dict[str, list[bool]]
    scores: Counts
    row: Row


def evaluate_identity(recordings: Sequence[Recording], models: Bundle, out: Path) -> Section:
    """A Markdown section and headline figures for the test split. Writes identity.csv and identity.png."""
    if "identity" not in models.models or models.models["identity"].kind != ENCODER:
        return section("Identity", out, {}, "The bundle has no encoder, so nobody can be enrolled.")
    trials = [trial for r in track(_repeated_walks(recordings), "Identity") for trial in _trials(r, models)]
    cases = grouped(trials, lambda trial: trial.case)
    attempts = {name: list(_attempts(case, models)) for name, case in cases.items()}
    attempts = {name: made for name, made in attempts.items() if len({a.person for a in made}) > 1}
    if not attempts:
        needs = "This needs two test people with two recordings of level walking each."
        return section("Identity", out, {}, needs)
    write_csv(out / "identity.csv", [attempt.row for made in attempts.values() for attempt in made])

    figures: Figures = {}
    enrolled, strangers, histograms = [], [], {}
    for name, made in attempts.items():
        rates = {rate: _rate(made, rate) for rate in made[0].outcomes}
        eer = estimate(((a.person, a.scores) for a in made), equal_error_rate)
        probes = [probe for trial in cases[name] for probe in trial.probes]
        short = sum(probe.walking_s < MIN_IDENTIFY_S for probe in probes)
        enrolled.append(
            {"Source": name, "People": eer.people, "Probes": len(probes), "Too little walking": short}
            | {rate: rates[rate].text() for rate in _OWN_RATES}
            | {"Equal error rate": eer.text()}
        )
        strangers.append({"Source": name} | {rate: rates[rate].text() for rate in _STRANGER_RATES})
        histograms[name] = eer.total.reshape(2, -1, 10).sum(axis=2)
        for key, value in (("named", rates[_NAMED]), ("strangers_named", rates[_AMONG_ALL]), ("eer", eer)):
            figures.setdefault(f"identity_{key}_{cases[name][0].recording.dataset}", value.value)
    return section(
        "Identity",
        out,
        figures,
        Table(
            "Enrolled people",
            enrolled,
            f"Everybody is enrolled on up to {ENROL_S:g} s of one recording's level walking, each recording "
            f"in turn. A probe is {PROBE_S:g} s of another of their recordings. A name needs the bundle's "
            "threshold; being ranked first does not. Probes with too little walking get an error, and are "
            "left out of the rates. The equal error rate is the share of own scores refused, at the "
            "threshold that lets as large a share of others' scores pass.",
        ),
        Table(
            "Strangers who get a name",
            strangers,
            "The same probes, against galleries that hold only other people of the same source and pose.",
        ),
        plots.scores(out / "identity.png", histograms, Gallery(models=models).threshold),
    )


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


def _trials(recording: Recording, models: Bundle) -> Iterator[Trial]:
    """The recording as it is and, for the reference source, with its probes from each poorer phone."""
    walks = _level_walks(recording.load())
    template = None
    with suppress(TooLittleWalkingError):
        template = enrol(_first(walks, ENROL_S), models=models)
    pieces = [piece for walk in walks for piece in walk.frames(PROBE_S) if _length_s(piece) > PROBE_S - 0.2]
    by_phone = {"": pieces[:MAX_PROBES]}
    for piece in by_phone[""] if recording.dataset == sources.REFERENCE else ():
        for phone, samples in poorer_phones(piece).items():
            by_phone.setdefault(f"probe {phone}", []).append(samples)
    for phone, probes in by_phone.items():
        case = ", ".join(filter(None, [recording.dataset, recording.pose, phone]))
        yield Trial(case, recording, template, [gather([probe], models, models) for probe in probes])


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


def _attempts(trials: Sequence[Trial], models: Bundle) -> Iterator[Attempt]:
    """Enrol everybody on their first trial and probe with the others, then on their second, and so on."""
    by_person = grouped(trials, lambda trial: trial.recording.person)
    rng = np.random.default_rng(0)
    for turn in range(MAX_TRIALS):
        enrolled = {
            person: template
            for person, own in by_person.items()
            if turn < len(own) and (template := own[turn].template)
        }
        everybody = Gallery(enrolled.items(), models=models)
        for person in enrolled if len(enrolled) > 1 else ():
            own, others = by_person[person], [pair for pair in enrolled.items() if pair[0] != person]
            five = [others[i] for i in rng.permutation(len(others))[:5]]
            without = {
                _AMONG_1: [Gallery([other], models=models) for other in others],
                _AMONG_5: [Gallery(five, models=models)] if len(five) == 5 else [],
                _AMONG_ALL: [Gallery(others, models=models)],
            }
            for trial in own[:turn] + own[turn + 1 :]:
                for number, probe in enumerate(trial.probes):
                    if probe.walking_s >= MIN_IDENTIFY_S:
                        place = {"case": trial.case, "recording": trial.recording.name, "probe": number}
                        place["enrolled_on"] = own[turn].recording.name
                        yield _attempt(probe, person, everybody, without, place)


def _attempt(
    probe: Evidence, person: str, everybody: Gallery, without: dict[str, list[Gallery]], place: Row
) -> Attempt:
    scores, index = everybody.matcher.scores(probe), everybody.names.index(person)
    answer, own, others = everybody.matcher.name(scores), float(scores[index]), np.delete(scores, index)
    rival = float(others.max())
    outcomes = {_NAMED: [answer == person], _MISNAMED: [answer not in (person, None)], _FIRST: [own > rival]}
    for rate, galleries in without.items():
        outcomes[rate] = [
            gallery.matcher.name(gallery.matcher.scores(probe)) is not None for gallery in galleries
        ]
    histograms = np.array([np.histogram(values, _EDGES)[0] for values in (own, others)])
    row = {**place, "answer": answer, "own": round(own, 4), "best_other": round(rival, 4)}
    return Attempt(person, outcomes, histograms, row)


def _rate(attempts: Sequence[Attempt], rate: str) -> Estimate:
    return estimate((a.person, (sum(a.outcomes[rate]), len(a.outcomes[rate]))) for a in attempts)
