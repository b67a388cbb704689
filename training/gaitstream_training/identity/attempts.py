"""Put the rounds of a case through the served engine: enrol, build galleries, and probe them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from gaitstream.errors import TooLittleWalkingError
from gaitstream.gait.identity import Gallery, Template, enrol
from gaitstream.gait.identity.evidence import Evidence
from gaitstream.gait.identity.recordings import MIN_IDENTIFY_S
from gaitstream.gait.inspection import windows_of
from gaitstream.gait.tracker import Tracker
from gaitstream.gait.window import Window
from gaitstream.inference.bundle import Bundle, Model
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.identity.cases import GALLERY, Case, Turn, enrolment_of, probes_of
from gaitstream_training.scoring.estimates import Counts
from gaitstream_training.scoring.tables import Row

OWN_RATES = NAMED, MISNAMED, FIRST = "Named rightly", "Named wrongly", "Ranked first"
STRANGER_RATES = AMONG_1, AMONG_5, AMONG_20, AMONG_ALL, STREAMED = (
    *(f"Gallery of {size}" for size in (1, 5, GALLERY, "all the others")),
    f"Stream, gallery of {GALLERY}",
)
_EDGES = np.linspace(0, 1, 501)
_DRAWS = 3


class Attempt(NamedTuple):
    """One probe or stream against the galleries of one round.

    Attributes:
        outcomes: for each rate, whether it happened in each gallery that was tried.
        scores: histograms of the scores against the person's own template, and against the others'.
        row: its line in identity.csv. This and `scores` are None where the person was only a stranger.
    """

    person: str
    outcomes: dict[str, list[bool]]
    scores: Counts | None = None
    row: Row | None = None


class Bench:
    """Keeps what the engine made of each recording, since rounds and cases share them."""

    def __init__(self, models: Bundle) -> None:
        self._models = models
        self._template, self._windows = cache(self._enrol), cache(self._find_windows)
        self._evidence: dict[tuple[Recording, str, str], list[Evidence]] = {}

    def attempts(self, case: Case, encoders: Sequence[Model], *, thorough: bool) -> Iterator[Attempt]:
        """People are dealt to the encoders in turn. `thorough` adds small galleries and streams."""
        rng = np.random.default_rng(0)
        for number, turns in enumerate(case.rounds):
            enrolled = {
                person: template
                for i, (person, turn) in enumerate(turns.items())
                if (template := self._template(turn.enrolment, encoders[(i + number) % len(encoders)].role))
            }
            everybody = Gallery(enrolled.items(), models=self._models)
            for person in enrolled if len(enrolled) > 1 else ():
                turn, others = turns[person], [pair for pair in enrolled.items() if pair[0] != person]
                if turn.probes or not number:
                    without = self._galleries(others, rng, thorough)
                    yield from self._probe(case, person, turn, everybody, without)
                if thorough and not number and without[AMONG_20]:
                    yield Attempt(person, {STREAMED: [self._is_ever_named(turn, without[AMONG_20][0])]})

    def walking_s(self, case: Case) -> list[float]:
        """How much walking the engine finds in each of a case's probes."""
        probed = {r for turns in case.rounds for turn in turns.values() for r in turn.probes}
        gallery = Gallery(models=self._models)
        return [probe.walking_s for r in probed for probe in self._probes(r, case.phone, gallery)]

    def _galleries(
        self, others: list[tuple[str, Template]], rng: np.random.Generator, thorough: bool
    ) -> dict[str, list[Gallery]]:
        def drawn(size: int) -> list[list[tuple[str, Template]]]:
            orders = [rng.permutation(len(others))[:size] for _ in range(_DRAWS * (len(others) >= size))]
            return [[others[i] for i in order] for order in orders]

        members = {AMONG_20: drawn(GALLERY), AMONG_ALL: [others]}
        if thorough:
            members |= {AMONG_1: [[other] for other in others], AMONG_5: drawn(5)}
        return {rate: [Gallery(m, models=self._models) for m in lists] for rate, lists in members.items()}

    def _probe(
        self, case: Case, person: str, turn: Turn, everybody: Gallery, without: dict[str, list[Gallery]]
    ) -> Iterator[Attempt]:
        for recording in turn.probes or turn.enrolment:
            for number, probe in enumerate(self._probes(recording, case.phone, everybody)):
                if probe.walking_s < MIN_IDENTIFY_S:
                    continue
                outcomes = {
                    rate: [_is_named(self._probes(recording, case.phone, g)[number], g) for g in galleries]
                    for rate, galleries in without.items()
                }
                if not turn.probes:
                    yield Attempt(person, outcomes)
                    continue
                scores, index = everybody.matcher.scores(probe), everybody.names.index(person)
                answer, own, others = everybody.matcher.name(scores), scores[index], np.delete(scores, index)
                outcomes |= {NAMED: [answer == person], MISNAMED: [answer not in (person, None)]}
                outcomes[FIRST] = [bool(own > others.max())]
                row: dict[str, object] = {"case": case.name, "recording": recording.name, "probe": number}
                row |= {"enrolled_on": turn.enrolment[0].name, "answer": answer}
                row |= {"own": round(float(own), 4), "best_other": round(float(others.max()), 4)}
                histograms = np.array([np.histogram(values, _EDGES)[0] for values in (own, others)])
                yield Attempt(person, outcomes, histograms, row)

    def _is_ever_named(self, turn: Turn, gallery: Gallery) -> bool:
        tracker = Tracker(models=self._models, gallery=gallery)
        events = [event for walk in enrolment_of(turn.enrolment) for event in tracker.feed(walk)]
        return any(event["type"] == "identity" and event["walker"] for event in events)

    def _enrol(self, recordings: tuple[Recording, ...], role: str) -> Template | None:
        """As the bundle did while the encoder that now has `role` was its current one."""
        then = replace(self._models, models=self._models.models | {"identity": self._models.models[role]})
        try:
            return enrol(enrolment_of(recordings), models=then)
        except TooLittleWalkingError:
            return None

    def _find_windows(self, recording: Recording, phone: str) -> list[list[Window]]:
        return [list(windows_of([probe], self._models)) for probe in probes_of(recording, phone)]

    def _probes(self, recording: Recording, phone: str, gallery: Gallery) -> list[Evidence]:
        key = recording, phone, gallery.matcher.version
        if key not in self._evidence:
            self._evidence[key] = []
            for windows in self._windows(recording, phone):
                self._evidence[key].append(evidence := gallery.matcher.evidence())
                for window in windows:
                    evidence.add(window)
        return self._evidence[key]


def _is_named(probe: Evidence, gallery: Gallery) -> bool:
    return gallery.matcher.name(gallery.matcher.scores(probe)) is not None
