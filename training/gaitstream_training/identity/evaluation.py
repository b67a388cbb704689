"""How well the served encoder names people that it never saw, and how often it names a stranger."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gaitstream.gait.identity import Gallery
from gaitstream.gait.identity.gallery import encoders_of
from gaitstream.gait.identity.recordings import MIN_IDENTIFY_S
from gaitstream.inference.bundle import Bundle, Model
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.identity.attempts import (
    AMONG_1,
    AMONG_5,
    AMONG_20,
    AMONG_ALL,
    FIRST,
    NAMED,
    OWN_RATES,
    STRANGER_RATES,
    Attempt,
    Bench,
)
from gaitstream_training.identity.cases import ENROL_S, GALLERY, PROBE_S, Case, cases_of
from gaitstream_training.progress import track
from gaitstream_training.scoring import plots, sources
from gaitstream_training.scoring.estimates import Counts, Estimate, estimate
from gaitstream_training.scoring.report import Figures, Section, section
from gaitstream_training.scoring.tables import Excerpt, Row, Table, figure_in, write_csv

_ENROLLED = (
    f"Everybody is enrolled on up to {ENROL_S:g} s of level walking, from each recording in turn, and probed "
    f"with {PROBE_S:g} s of another, which in {', '.join(sources.REVISITED)} is another visit. For later "
    "walks they are enrolled on their first, and for another pocket or pace at their normal pace. Probes "
    "with too little walking are left out. The file adds ranks, equal error rates and altered probes."
)
_STRANGERS = (
    "Probes meet galleries of other people of the same source and pose. A stream is up to "
    f"{ENROL_S:g} s of one walk, and counts if it is ever named."
)
_EARLIER = (
    f"Strangers meet up to {GALLERY} people, who were enrolled by the bundle's earlier encoder, or by each "
    "encoder in turn in a mixed gallery."
)
_ENROLLED_SHOWN = Excerpt(
    keep=lambda row: ", probe " not in str(row["Source"]),
    without=["Probes", "Too little walking", FIRST, "Equal error rate"],
)
_STRANGERS_SHOWN = Excerpt(
    "the cases in which any stranger was named",
    lambda row: any(figure_in(row[rate]) > 0 for rate in STRANGER_RATES),
    without=[AMONG_1, AMONG_5, AMONG_ALL],
)
_EARLIER_SHOWN = Excerpt(
    ends="Earlier: strangers named",
    told="With the earlier one alone, up to {high[Earlier: strangers named]} are named ({high[Source]}).",
)


def evaluate_identity(recordings: Sequence[Recording], models: Bundle, out: Path) -> Section:
    """A Markdown section and headline figures for the test split. Writes identity.csv and identity.png."""
    if "identity" not in models.models or not encoders_of(models):
        return section("Identity", out, {}, "The bundle has no encoder, so nobody can be enrolled.")
    current, *earlier = encoders_of(models).values()
    bench = Bench(models)
    figures: Figures = {}
    rows: list[Row] = []
    enrolled, strangers, kept, histograms = [], [], [], {}
    for case in track([case for case in cases_of(recordings) if case.rounds], "Identity"):
        made = list(bench.attempts(case, [current], thorough=True))
        if len({attempt.person for attempt in made}) < 2:
            continue
        strangers.append({"Source": case.name} | {rate: _rate(made, rate).text() for rate in STRANGER_RATES})
        eer = estimate(((a.person, a.scores) for a in made if a.scores is not None), equal_error_rate)
        if eer.people < 2:
            continue
        rows += [attempt.row for attempt in made if attempt.row]
        histograms[case.name] = eer.total.reshape(2, -1, 10).sum(axis=2)
        walking_s = np.array(bench.walking_s(case))
        enrolled.append(
            {"Source": case.name, "People": eer.people, "Probes": len(walking_s)}
            | {"Too little walking": int(np.sum(walking_s < MIN_IDENTIFY_S))}
            | {rate: _rate(made, rate).text() for rate in OWN_RATES}
            | {"Equal error rate": eer.text()}
        )
        if not case.phone:
            suffix = "_".join([case.source, *case.detail.split()])
            found = {"named": _rate(made, NAMED), "strangers_named": _rate(made, AMONG_ALL), "eer": eer}
            for key, figure in found.items():
                figures.setdefault(f"identity_{key}_{suffix}", figure.value)
            kept += [_with_earlier(bench, case, current, old) for old in earlier]
    if not enrolled:
        needs = "This needs two test people with two recordings of level walking each."
        return section("Identity", out, {}, needs)
    write_csv(out / "identity.csv", rows)
    return section(
        "Identity",
        out,
        figures,
        Table("Enrolled people", enrolled, _ENROLLED, _ENROLLED_SHOWN),
        Table("Strangers who get a name", strangers, _STRANGERS, _STRANGERS_SHOWN),
        Table("Templates of an earlier encoder", kept, _EARLIER, _EARLIER_SHOWN),
        plots.scores(out / "identity.png", histograms, Gallery(models=models).threshold),
    )


def equal_error_rate(histograms: Counts) -> float:
    """Where the share of own scores below a threshold meets that of others' scores above it."""
    below = histograms.cumsum(axis=1) / histograms.sum(axis=1, keepdims=True)
    return float(np.maximum(below[0], 1 - below[1]).min())


def _with_earlier(bench: Bench, case: Case, current: Model, earlier: Model) -> Row:
    row = {"Source": case.name, "Encoder": earlier.digest[:8]}
    for gallery, encoders in (("Earlier", [earlier]), ("Mixed", [current, earlier])):
        made = list(bench.attempts(case, encoders, thorough=False))
        among = AMONG_20 if any(attempt.outcomes[AMONG_20] for attempt in made) else AMONG_ALL
        row[f"{gallery}: named rightly"] = _rate(made, NAMED).text()
        row[f"{gallery}: strangers named"] = _rate(made, among).text()
    return row


def _rate(attempts: Sequence[Attempt], rate: str) -> Estimate:
    tried = ((attempt.person, attempt.outcomes.get(rate, [])) for attempt in attempts)
    return estimate((person, (sum(outcomes), len(outcomes))) for person, outcomes in tried)
