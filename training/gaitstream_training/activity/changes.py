"""How soon a change of activity shows, and whether steps are credited to the right one."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gaitstream.gait.activity import FLIGHTS, LEVEL
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Samples
from gaitstream_training.corpus.recordings import NOT_GAIT, Contents
from gaitstream_training.scoring.episodes import episodes
from gaitstream_training.scoring.estimates import estimate
from gaitstream_training.scoring.groups import grouped
from gaitstream_training.scoring.report import Figures
from gaitstream_training.scoring.runs import WINDOW_S, Run, rerun
from gaitstream_training.scoring.tables import Excerpt, Row, Table, number

SOON_S = 3.0
SHORT_FLIGHT_S = (4.0, 8.0)
_PIECES_S = ((LEVEL, 8.0), (FLIGHTS[0], 5.5), (LEVEL, 8.0), (FLIGHTS[1], 5.5), (LEVEL, 8.0))
_FROM_S = 3.0


def joined(runs: Sequence[Run], models: Bundle) -> Iterator[Run]:
    """For each person and pose whose gaits were recorded apart, pieces of them in a row."""
    whole = [r for r in runs if r.recording.duration_s > 2 * _FROM_S + _PIECES_S[0][1]]
    for own in grouped(whole, lambda r: f"{r.person} {r.recording.pose}").values():
        by_gait = {r.recording.activity: r.contents.samples for r in own}
        if {gait for gait, _ in _PIECES_S} <= by_gait.keys():
            pieces, at_s = [], 0.0
            for gait, length_s in _PIECES_S:
                pieces.append(_piece(by_gait[gait], length_s, at_s))
                at_s += length_s
            activity = np.repeat([gait for gait, _ in _PIECES_S], [len(piece.acc) for piece in pieces])
            contents = Contents(Samples.concatenate(pieces), activity, np.full(len(activity), ""), None, None)
            yield rerun(replace(own[0], contents=contents), models)


def changes(groups: Mapping[str, Sequence[Run]], figures: Figures) -> Table:
    """A row for each group that has changes and short flights. Adds to `figures`."""
    rows: list[Row] = []
    for name, runs in groups.items():
        delays_s = [delay_s for r in runs for delay_s in _delays_s(r)]
        flights = [found for r in runs for found in _short_flights(r)]
        if delays_s and flights:
            soon, median_s = float(np.mean(np.less_equal(delays_s, SOON_S))), float(np.median(delays_s))
            figures[f"activity_soon_{'_'.join(re.findall('[a-z0-9_]+', name))}_pct"] = 100 * soon
            rows.append(
                {"Source": name, "Changes": len(delays_s)}
                | {"Median delay": number(median_s, 1, " s") if np.isfinite(median_s) else "never"}
                | {f"Within {SOON_S:g} s": number(soon, 0), "Short flights": len(flights)}
                | {"Found": number(float(np.mean(flights)), 0)}
                | {"Steps credited rightly": estimate((r.person, _credited(r)) for r in runs).text()}
            )
    note = (
        "The delay is to the first window that names the new gait. Joined walks are pieced together from "
        "separate recordings."
    )
    told = (
        "The worst source ({low[Source]}) has a median delay of {low[Median delay]}, and {low[Found]} of its "
        f"flights of {SHORT_FLIGHT_S[0]:g} to {SHORT_FLIGHT_S[1]:g} s are named in some window."
    )
    return Table("Changes of activity", rows, note, Excerpt(ends="Found", told=told))


def _piece(samples: Samples, length_s: float, at_s: float) -> Samples:
    start_s = samples.acc[0, 0] + _FROM_S
    kept = (rows[(rows[:, 0] >= start_s) & (rows[:, 0] < start_s + length_s)] for rows in samples[:2])
    return Samples(*(np.column_stack([rows[:, 0] - start_s + at_s, rows[:, 1:]]) for rows in kept))


def _named_at_s(r: Run, label: str, start_s: float, end_s: float) -> float:
    return next(
        (w["t"] for w in r.windows if start_s < w["t"] < end_s + WINDOW_S and w["activity"] == label), np.inf
    )


def _delays_s(r: Run) -> Iterator[float]:
    for before, after in pairwise(episodes(r.contents.times_s, r.contents.activity)):
        gaits = not {before.label, after.label} & {"", *NOT_GAIT}
        if gaits and min(before.duration_s, after.duration_s) > SHORT_FLIGHT_S[0]:
            yield _named_at_s(r, *after) - after.start_s


def _short_flights(r: Run) -> Iterator[bool]:
    for flight in episodes(r.contents.times_s, r.contents.activity):
        if flight.label in FLIGHTS and SHORT_FLIGHT_S[0] <= flight.duration_s <= SHORT_FLIGHT_S[1]:
            yield bool(np.isfinite(_named_at_s(r, *flight)))


def _credited(r: Run) -> tuple[int, int]:
    """How many steps are under their true activity, and how many have one."""
    right = known = 0
    for bout in r.of_type("bout"):
        times_s = r.step_times_s[(r.step_times_s >= bout["start"]) & (r.step_times_s <= bout["t"])]
        true = Counter(r.contents.activity[r.contents.rows_at(times_s)].tolist())
        if sum(true[label] for label in ("", *NOT_GAIT)) <= 0.1 * len(times_s):
            gaits = Counter({label: count for label, count in true.items() if label not in ("", *NOT_GAIT)})
            right, known = right + (gaits & Counter(bout["activity_steps"])).total(), known + gaits.total()
    return right, known
