"""Whether the ranges hold the truth, and whether a short count comes with a warning."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitstream.errors import InputError
from gaitstream.gait.calibration import measure_walk
from gaitstream.gait.methods import length_model
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Samples
from gaitstream_training.length.evaluation import distances_m, mean_speeds_mps
from gaitstream_training.length.fitting import UNFIT_SOURCES
from gaitstream_training.progress import track
from gaitstream_training.scoring import phones
from gaitstream_training.scoring.estimates import Estimate, estimate
from gaitstream_training.scoring.groups import grouped, source
from gaitstream_training.scoring.report import Figures, Section, section
from gaitstream_training.scoring.runs import Run, rerun
from gaitstream_training.scoring.sources import ROUGH_DISTANCE
from gaitstream_training.scoring.tables import Excerpt, Row, Table, figure_in, number
from gaitstream_training.steps.evaluation import count_error, truly_counted

WARNING = "uncounted_motion"
LOST_SHARE, GOOD_SHARE = 0.25, 0.1
ALTERED_WALKS = 60
_ALTERATIONS: dict[str, tuple[str, Callable[[Samples], Samples]]] = {
    "no_gravity": ("without gravity", phones.without_gravity),
    "8_hz": ("at 8 Hz", partial(phones.at_rate, rate_hz=8)),
    "5_hz": ("at 5 Hz", partial(phones.at_rate, rate_hz=5)),
    "damped": ("damped to a quarter", partial(phones.damped, share=0.25)),
    "damped_more": ("damped to a tenth", partial(phones.damped, share=0.1)),
}
_NOT_WALKS = {"rides": ("vehicle", "cycle"), "rests": ("still",), "other_motion": ("other", "jump")}
_FITTED, _RANGES_ONLY, _UNSEEN = "yes", "ranges only", "no"
_AS_KNOWN = "height if known"


class Claim(NamedTuple):
    """Whether a range holds the truth, and its width as a share of the estimate; NaN if there is none."""

    held: bool
    width: float


def evaluate_doubt(runs: Sequence[Run], models: Bundle, out: Path) -> Section:
    """Both tables; nothing if no recording can judge either."""
    figures: Figures = {}
    parts = [evaluate_ranges(runs, models, figures), evaluate_warning(runs, models, figures)]
    if not any(part.rows if isinstance(part, Table) else part for part in parts):
        return "", {}
    return section("Doubt", out, figures, *parts)


def claims(r: Run) -> dict[str, Claim]:
    """Of distance and of speed.

    The ranges are of the whole recording. Where the truth is of a part, they are scaled to that part.
    """

    def claim(bounds: list[float] | None, whole: float | None, true: float, reported: float) -> Claim:
        if not bounds or not whole:
            return Claim(False, np.nan)
        low, high = (bound / whole for bound in bounds)
        return Claim(low * reported <= true <= high * reported, high - low)

    summary = r.summary
    return {
        "distance": claim(summary["distance_range_m"], summary["distance_m"], *distances_m(r)),
        "speed": claim(summary["speed_range_mps"], summary["speed_mps"], *mean_speeds_mps(r)),
    }


def evaluate_ranges(runs: Sequence[Run], models: Bundle, figures: Figures) -> Table | str:
    """By source and by what the engine was told of the walker. Adds to `figures`."""
    if not (measured := [r for r in runs if r.recording.true_distance_m]):
        return ""
    length = length_model(models)
    if length.default not in length.spreads:
        return "This bundle gives no ranges of distance and speed."
    listed = {used["dataset"] for used in models.manifest["models"]["length"]["data"]}

    def fitted(r: Run) -> str:
        return _UNSEEN if source(r) not in listed else _RANGES_ONLY if source(r) in UNFIT_SOURCES else _FITTED

    sound = [r for r in measured if source(r) not in ROUGH_DISTANCE]
    told = {
        "no height": [
            rerun(r, models, height_m=None, sex=None) if r.recording.height_m else r for r in measured
        ],
        "height": [r for r in measured if r.recording.height_m],
        "calibrated": _calibrated(sound, models),
    }
    rows = [
        _range_row(figures, key, name, "", _AS_KNOWN, group)
        for key, name, group in (
            ("all", "**all**", sound),
            ("unfitted", "**not fitted on**", [r for r in sound if fitted(r) != _FITTED]),
        )
        if group
    ]
    if same := {r.recording for r in told["calibrated"] if r.recording.height_m}:
        for profile, walks in told.items():
            group = [r for r in walks if r.recording in same]
            rows.append(
                _range_row(figures, f"same_walks_{profile}", "**the same walks**", "", profile, group)
            )
    for name, own in grouped(measured, source).items():
        for profile, walks in told.items():
            if group := [r for r in walks if source(r) == name]:
                rows.append(_range_row(figures, f"{name}_{profile}", name, fitted(own[0]), profile, group))
    note = (
        "The figures say how often the range held the truth. A missing range did not. The width is a median "
        "share of the estimate, and fitted on refers to the length model. The file adds calibration on each "
        "person's walk of middle duration."
    )
    if rough := sorted(set(map(source, measured)) & set(ROUGH_DISTANCE)):
        note += f" Too roughly measured for the totals: {', '.join(rough)}."
    excerpt = Excerpt(
        "the totals and rows under 50%",
        lambda row: row["Given"] == _AS_KNOWN or figure_in(row["Speed held"]) < 50,
        without=["Fitted on", "Speed width"],
    )
    return Table("Ranges of distance and speed", rows, note, excerpt)


def evaluate_warning(runs: Sequence[Run], models: Bundle, figures: Figures) -> Table:
    """How often short counts get the warning, and how often what does not need it. Adds to `figures`."""
    rows: list[Row] = []

    def add(key: str, how: str, what: str, group: Sequence[Run]) -> None:
        if group:
            share = _warned(group)
            figures[key] = share.pct
            rows.append({"Signal": how, "What": what, **share.sample("Recordings"), "Warned": share.text()})

    lost, good = f"walks that lose over {LOST_SHARE:.0%} of their steps", f"walks within {GOOD_SHARE:.0%}"
    counted = truly_counted(runs)
    add("uncounted_lost_warned_pct", "as recorded", lost, _lost(counted))
    add("uncounted_good_warned_pct", "as recorded", good, _good(counted))
    for name, activities in _NOT_WALKS.items():
        group = [r for r in runs if r.recording.activity in activities]
        add(f"uncounted_{name}_warned_pct", "as recorded", name.replace("_", " "), group)
    sample = _spread(_good(counted), ALTERED_WALKS)
    altered = {
        key: [rerun(r, models, alter(r.contents.samples)) for r in sample]
        for key, (_, alter) in track(_ALTERATIONS.items(), "Poor phones")
    }
    pooled = list(chain(*altered.values()))
    add("uncounted_altered_lost_warned_pct", "**altered, all ways**", lost, _lost(pooled))
    add("uncounted_altered_good_warned_pct", "**altered, all ways**", good, _good(pooled))
    for key, (how, _) in _ALTERATIONS.items():
        add(f"altered_{key}_lost_warned_pct", f"altered: {how}", lost, _lost(altered[key]))
    note = f"The warning is `{WARNING}`."
    if sample:
        note += (
            f" Altered are {len(sample)} real walks with good counts, changed in software as a poor phone or "
            "a soft bag would change them."
        )
    excerpt = Excerpt(keep=lambda row: not str(row["Signal"]).startswith("altered:"), without=["Recordings"])
    return Table("Warning of uncounted motion", rows, note, excerpt)


def _range_row(figures: Figures, key: str, name: str, fitted: str, profile: str, runs: Sequence[Run]) -> Row:
    row = {"Source": name, "Fitted on": fitted, "Given": profile, "Walks": len(runs)}
    made = [(r.person, claims(r)) for r in runs]
    for quantity in ("distance", "speed"):
        held = estimate((person, (found[quantity].held, 1)) for person, found in made)
        widths = [width for _, found in made if not np.isnan(width := found[quantity].width)]
        width = float(np.median(widths)) if widths else np.nan
        stem = f"range_{key.replace(' ', '_')}_{quantity}"
        figures |= {f"{stem}_held_pct": held.pct, f"{stem}_width_pct": 100 * width}
        row |= {f"{quantity.title()} held": held.text(0), f"{quantity.title()} width": number(width, 0)}
    return row


def _calibrated(runs: Sequence[Run], models: Bundle) -> list[Run]:
    scored = []
    for own in grouped(runs, lambda r: r.person).values():
        whole = sorted((r for r in own if r.scored_rows.all()), key=lambda r: r.recording.duration_s)
        if len(own) < 2 or not whole:
            continue
        walk = whole[len(whole) // 2]
        try:
            known = measure_walk([walk.contents.samples], distances_m(walk)[0], models=models)
        except InputError:  # a user would be asked to walk again
            continue
        scored += [rerun(r, models, calibrations=[known]) for r in own if r is not walk]
    return scored


def _lost(runs: Sequence[Run]) -> list[Run]:
    return [r for r in runs if count_error(r) < -LOST_SHARE]


def _good(runs: Sequence[Run]) -> list[Run]:
    return [r for r in runs if abs(count_error(r)) <= GOOD_SHARE]


def _warned(runs: Sequence[Run]) -> Estimate:
    return estimate((r.person, (r.warned(WARNING), 1)) for r in runs)


def _spread(runs: Sequence[Run], most: int) -> list[Run]:
    """A seeded draw, from each source in turn."""
    rng = np.random.default_rng(0)
    drawn = [[own[i] for i in rng.permutation(len(own))] for own in grouped(runs, source).values()]
    return [r for turn in zip_longest(*drawn) for r in turn if r is not None][:most]
