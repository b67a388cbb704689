"""Which recordings of the test split people are enrolled on, and which they are then probed with."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gaitstream.samples import Samples
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, Recording
from gaitstream_training.scoring import sources
from gaitstream_training.scoring.groups import grouped
from gaitstream_training.scoring.phones import poorer_phones

ENROL_S, PROBE_S = 60.0, 10.0
MAX_TRIALS = 3
MAX_PROBES = 12
GALLERY = 20
_PHONES = ("no gyroscope", "20 Hz", "mirrored")


class Turn(NamedTuple):
    """One person's part in a round. With no probes, they only fill galleries and act as a stranger."""

    enrolment: tuple[Recording, ...]
    probes: Sequence[Recording]


class Case(NamedTuple):
    """A row of the tables.

    Attributes:
        detail: what sets it apart from the plain case of its source and pose.
        rounds: in each, everybody is enrolled once.
        phone: how the probes are altered, if they are.
    """

    source: str
    pose: str
    detail: str
    rounds: list[dict[str, Turn]]
    phone: str = ""

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.source, self.pose, self.detail]))


def cases_of(recordings: Sequence[Recording]) -> Iterator[Case]:
    """Those that the recordings allow. People are compared only within a source and a pose."""
    level = [r for r in recordings if r.activity in ("level", "mixed") and r.rate_hz >= MIN_RATE_HZ]
    groups = grouped((r for r in level if r.split == "test"), lambda r: f"{r.dataset} {r.pose}").values()
    long = [grouped((r for r in g if r.duration_s >= 2 * PROBE_S), lambda r: r.person) for g in groups]
    repeated = [sum(len(own) > 1 for own in people.values()) for people in long]
    fewest = 5 if max(repeated, default=0) >= 5 else 2
    for group, people, count in zip(groups, long, repeated, strict=True):
        source, pose = group[0].dataset, group[0].pose
        if count >= fewest or len(people) > GALLERY:
            rounds = _in_turn(people)
            yield Case(source, pose, "", rounds)
            for phone in _PHONES if source == sources.REFERENCE else ():
                yield Case(source, pose, f"probe {phone}", rounds, phone)
        if sum(len(own) > MAX_TRIALS for own in people.values()) >= fewest and _numbered(group):
            ordered = {person: sorted(own, key=lambda r: int(r.session)) for person, own in people.items()}
            first = {person: Turn((own[0],), own[1:]) for person, own in ordered.items()}
            yield Case(source, pose, "later walks", [first])
        if pose == "pocket":
            yield Case(source, pose, "other pocket", _changed(group, "normal", str.__ne__))
            yield Case(source, pose, "faster pace", _changed(group, "fast", str.__eq__))


def enrolment_of(recordings: Sequence[Recording]) -> list[Samples]:
    """The first ENROL_S of their level walking, with a gap wherever it was broken."""
    kept: list[Samples] = []
    left_s = ENROL_S
    for walk in (walk for recording in recordings for walk in _level_walks(recording)):
        if left_s > 0:
            start_s = walk.acc[0, 0]
            shift_s = 2 * ENROL_S * len(kept) - start_s
            part = _between(walk, start_s, start_s + left_s)
            kept.append(Samples(*(np.column_stack([rows[:, 0] + shift_s, rows[:, 1:]]) for rows in part)))
        left_s -= _length_s(walk)
    return kept


def probes_of(recording: Recording, phone: str = "") -> list[Samples]:
    """Its first pieces of PROBE_S of level walking."""
    pieces = [piece for walk in _level_walks(recording) for piece in walk.frames(PROBE_S)]
    pieces = [piece for piece in pieces if _length_s(piece) > PROBE_S - 0.2][:MAX_PROBES]
    if phone == "mirrored":  # rotation is an axial vector, so it mirrors the other way
        return [Samples(piece.acc * [1, -1, 1, 1], piece.gyro * [1, 1, -1, -1]) for piece in pieces]
    return [poorer_phones(piece)[phone] for piece in pieces] if phone else pieces


def _in_turn(people: dict[str, list[Recording]]) -> list[dict[str, Turn]]:
    """Everybody is enrolled on their first recording, then on their second, or again on their last."""
    trials = {person: own[:MAX_TRIALS] for person, own in people.items()}
    return [
        {
            person: Turn((own[turn],), own[:turn] + own[turn + 1 :])
            if turn < len(own)
            else Turn((own[-1],), [])
            for person, own in trials.items()
        }
        for turn in range(max(map(len, trials.values())))
    ]


def _changed(
    group: Sequence[Recording], pace: str, sides: Callable[[str, str], bool]
) -> list[dict[str, Turn]]:
    """Enrolled at the normal pace on each side in turn. Only a recording's name tells its pace."""
    rounds = []
    for side in sorted({recording.side for recording in group}):
        turns = {}
        for person, own in grouped(group, lambda recording: recording.person).items():
            enrolment = tuple(r for r in own if r.side == side and "normal" in r.name.split("_"))
            probes = [r for r in own if sides(r.side, side) and pace in r.name.split("_")]
            if enrolment and probes:
                turns[person] = Turn(enrolment, probes)
        rounds += [turns] * (len(turns) > 1)
    return rounds


def _numbered(recordings: Sequence[Recording]) -> bool:
    return all(recording.session.isdecimal() for recording in recordings)


def _level_walks(recording: Recording) -> list[Samples]:
    contents = recording.load()
    edges = np.flatnonzero(np.diff(contents.activity == "level", prepend=False, append=False)).reshape(-1, 2)
    return [_between(contents.samples, *contents.times_s[[start, end - 1]]) for start, end in edges]


def _between(samples: Samples, start_s: float, end_s: float) -> Samples:
    return Samples(*(rows[(start_s <= rows[:, 0]) & (rows[:, 0] <= end_s)] for rows in samples))


def _length_s(samples: Samples) -> float:
    return float(np.ptp(samples.acc[:, 0])) if len(samples.acc) else 0.0
