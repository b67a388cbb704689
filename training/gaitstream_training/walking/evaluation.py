"""Walking windows, and steps counted when nobody walks."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gaitstream.inference.bundle import Bundle
from gaitstream_training.corpus.recordings import NOT_GAIT, is_gait
from gaitstream_training.scoring import plots
from gaitstream_training.scoring.estimates import Estimate, estimate
from gaitstream_training.scoring.groups import Groups, breakdown, grouped, source
from gaitstream_training.scoring.report import Section, section
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.tables import Excerpt, Row, Table, figure_in, is_total

_NAMES = {"other": "hand and other motion", "cycle": "cycling", "jump": "jumping"}
_WEAK_PCT, _MANY_A_MINUTE = 90, 5
_SHORT_S = (4.0, 8.0)
_SHORT = f"**walks of {_SHORT_S[0]:g} to {_SHORT_S[1]:g} s**"
_EDGE_S = 1.5
"""Some sources leave the moment of setting off and of stopping unlabelled."""


def evaluate_walking(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """How much of the walking is found, how much of the rest is refused, and false steps by activity."""
    by_source = grouped(runs, source)
    groups = {"**all**": runs, **by_source}
    walks = breakdown([run for run in runs if run.gait_windows.any()])
    found = {name: sensitivity(group) for name, group in {**groups, **walks}.items()}
    short = {name: sensitivity(group, in_short_walks) for name, group in by_source.items()}
    found[_SHORT] = sensitivity(runs, in_short_walks)
    found |= {f"{_SHORT.strip('*')}, {name}": share for name, share in short.items()}
    refused = {name: specificity(group) for name, group in groups.items()}
    (hits, gait), (refusals, other) = found["**all**"].total, refused["**all**"].total
    counts = np.array([[hits, gait - hits], [other - refusals, refusals]], int)
    figures = {f"false_steps_{name}_per_min": false_steps(runs, name).value for name in NOT_GAIT}
    figures |= {f"walking_found_{name}_pct": found[name].pct for name in by_source}
    figures["short_walks_found_pct"] = found[_SHORT].pct
    figures |= {f"short_walks_found_{name}_pct": share.pct for name, share in short.items()}
    return section(
        "Walking",
        out,
        {"walking_sensitivity_pct": found["**all**"].pct, "walking_specificity_pct": refused["**all**"].pct}
        | figures,
        "A window counts when 75% of it is labelled as going on foot, or 75% as something else. A "
        "short walk counts as one when what comes before and after it is labelled as something else.",
        _windows("Walking found", "Found (sensitivity)", found),
        _windows("Other motion and rest refused", "Refused (specificity)", refused),
        plots.confusions(out / "walking.png", {"Walking, by window": counts}, ["walking", "not walking"]),
        _false_steps(groups),
    )


def sensitivity(
    runs: Sequence[Run], windows: Callable[[Run], NDArray[np.bool_]] = lambda r: r.gait_windows
) -> Estimate:
    """The share of gait windows, or of some of them, that are reported as walking."""
    found = ((r.person, r.walking[windows(r)]) for r in runs)
    return estimate((person, (walking.sum(), len(walking))) for person, walking in found)


def in_short_walks(r: Run) -> NDArray[np.bool_]:
    """The gait windows of short walks. A clip, or a labelled piece of a longer walk, is not one."""
    if not (r.gait_windows.any() and r.other_windows.any()):
        return np.zeros_like(r.gait_windows)
    times_s, gait = r.contents.times_s, is_gait(r.contents.activity)
    other_s, short = times_s[~gait & (r.contents.activity != "")], np.zeros_like(gait)
    for first, end in np.flatnonzero(np.diff(gait, prepend=False, append=False)).reshape(-1, 2):
        start_s, end_s = times_s[first], times_s[end - 1]
        around = np.searchsorted(other_s, [start_s - _EDGE_S, start_s, end_s, end_s + _EDGE_S])
        bounded = around[0] < around[1] and around[2] < around[3]
        short[first:end] = bounded and _SHORT_S[0] <= end_s - start_s <= _SHORT_S[1]
    return r.mostly(short)


def outside_freezes(r: Run) -> NDArray[np.bool_]:
    """The gait windows that no freeze of gait reaches into."""
    freezing = r.contents.freezing
    return r.gait_windows if freezing is None else r.gait_windows & r.mostly(~freezing, 1.0)


def specificity(runs: Sequence[Run]) -> Estimate:
    """The share of other windows that are not."""
    return estimate((r.person, ((~r.walking)[r.other_windows].sum(), r.other_windows.sum())) for r in runs)


def false_steps(runs: Sequence[Run], activity: str) -> Estimate:
    """Steps a minute during an activity that is not gait."""

    def counts(r: Run) -> tuple[float, float]:
        during = r.contents.activity == activity
        return during[r.contents.rows_at(r.step_times_s)].sum(), during.mean() * r.summary["duration_s"] / 60

    return estimate((r.person, counts(r)) for r in runs)


def _windows(title: str, column: str, shares: Mapping[str, Estimate]) -> Table:
    rows = [{"Group": n, **s.sample("Windows"), column: s.text(2)} for n, s in shares.items() if s.people]
    excerpt = Excerpt(
        f"the best and all under {_WEAK_PCT}%",
        lambda row: is_total(row) or figure_in(row[column]) < _WEAK_PCT,
        column,
        ["Windows"],
    )
    return Table(title, rows, excerpt=excerpt)


def _false_steps(groups: Groups) -> Table:
    rows: list[Row] = []
    for activity in NOT_GAIT:
        for name, group in groups.items():
            if (rate := false_steps(group, activity)).people:
                row = {"Activity": _NAMES.get(activity, activity), "Source": name}
                rows.append({**row, **rate.sample("Minutes", 1), "False steps a minute": rate.text(2, "")})
    excerpt = Excerpt(
        f"all sources of cycling, and others with {_MANY_A_MINUTE} or more",
        lambda row: (
            is_total(row)
            or row["Activity"] == _NAMES["cycle"]
            or figure_in(row["False steps a minute"]) >= _MANY_A_MINUTE
        ),
        without=["Minutes"],
    )
    return Table("False steps", rows, "A step is false if its time is labelled as not on foot.", excerpt)
