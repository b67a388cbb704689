"""Tables 3 to 5 of Casado et al. (doi:10.3390/s20041189), on people that no method was fitted on."""

import sys
from collections.abc import Sequence
from functools import partial

import numpy as np

from gaitstream.dsp.channels import RING_TICKS, Signal
from gaitstream.dsp.front import trace
from gaitstream.gait.methods import walking_detector
from gaitstream.gait.walking.network import hear
from gaitstream.gait.walking.recogniser import Recogniser
from gaitstream.gait.window import HOP_TICKS
from gaitstream.inference.bundle import Bundle
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.progress import track
from gaitstream_training.scoring import published, runs, studies
from gaitstream_training.scoring.estimates import confusion, share
from gaitstream_training.scoring.studies import Cache, Options, Result, bundle_name, bundle_with, microseconds
from gaitstream_training.scoring.tables import Excerpt, Row, Table, is_total, number
from gaitstream_training.walking.casado.trainer import Trainer
from gaitstream_training.walking.casado.windows import Flags, Windows, draw, find_windows, read_windows
from gaitstream_training.walking.methods import Method, check_method

TEST_EACH = 2732
"""Twice this is the size of the paper's test set."""
_GROUPS = ("features and networks", "shapes", "ensembles")
_HEADLINE = [check_method(name).name for name in ("forest", "cnn-a", "sdtw-pam", "stack", "threshold")]
"""One method from each approach."""
_EXCERPT = Excerpt(
    "one of each approach, the best and the worst",
    lambda row: is_total(row) or row["Method"] in _HEADLINE,
    "Accuracy",
    ["Inputs", "TP", "FP", "TN", "FN"],
)
_IN_WORDS = Excerpt(
    ends="Accuracy",
    told="Accuracy runs from {low[Accuracy]} (`{low[Method]}`) to {high[Accuracy]} (`{high[Method]}`).",
)


def run(recordings: Sequence[Recording], options: Options) -> list[Table]:
    """Fit, export and test each method, and put the bundle's own model beside them."""
    methods = list(dict.fromkeys(map(check_method, options.methods or published.WALKING)))
    train, test = studies.split_by_person(recordings, options.seed)
    cache = Cache(options.cache, "walking", recordings, options.seed)
    trainer = Trainer(train, options.seed, cache.arrays)
    trained = trainer.balanced
    tested = Windows(**cache.arrays("test", lambda: _test_windows(test, options.seed).arrays()))
    signal = _a_walk(test, tested)

    def measure(method: Method) -> Result:
        learned = trainer.fit(method)
        models = bundle_with([learned.export(method, train)], options.models)
        inputs = sum(member.inputs(tested).shape[1] for member in getattr(learned, "members", []))
        said = np.flatnonzero(learned.p_walking(tested) >= 0.5).tolist()
        return {"inputs": inputs or 1, "said": said, **_cost(models, signal)}

    results = {}
    for place, method in enumerate(methods, 1):
        print(f"Method {place} of {len(methods)}: {method.name}", file=sys.stderr)
        results[method] = cache.value(method.name, partial(measure, method))
    ours = {"inputs": "–", "said": _served(test, tested, options.models)}
    ours |= _cost(options.models, signal)

    tables: list[Table] = []
    for group in _GROUPS:
        named = {method.name: result for method, result in results.items() if _group(method) == group}
        rows = [_row(name, result, tested) for name, result in named.items()]
        if group == _GROUPS[0]:
            rows.insert(0, _row(bundle_name(options.models), ours, tested))
        if rows:
            note = "" if tables else _note(trained, tested, options.seed)
            tables.append(
                Table(f"Walking: {group}", rows, note, _EXCERPT if group == _GROUPS[0] else _IN_WORDS)
            )
    best = {bundle_name(options.models): ours}
    best |= {method.name: result for method, result in results.items() if _is_headline(method, len(methods))}
    return [tables[0], _by_activity(best, tested), *tables[1:]]


def _test_windows(test: Sequence[Recording], seed: int) -> Windows:
    return read_windows(test, draw(test, find_windows(test, 1), TEST_EACH, seed, balanced=False))


def _a_walk(test: Sequence[Recording], tested: Windows) -> Signal:
    """A ring that ends with a walking window, to time the models on."""
    place = tested.places[tested.walking][-1]
    signal = trace(test[place["recording"]].load().samples)[place["stretch"]].signal
    return signal[np.maximum(np.arange(-RING_TICKS, 0) + place["end_tick"], 0)]


def _cost(models: Bundle, signal: Signal) -> Result:
    """The size of a model, and the time from the engine's signal to its probability for one window."""
    model, detector = models.require("walking"), walking_detector(models)
    if isinstance(detector, Recogniser):
        time_us = microseconds(partial(detector.p_walking, signal[-HOP_TICKS:], True))
    else:
        time_us = microseconds(partial(hear, model, signal, len(signal)))
    return {"bytes": sum(map(len, model.files.values())), "us": time_us}


def _served(test: Sequence[Recording], tested: Windows, models: Bundle) -> list[int]:
    """The test windows that the engine reports as walking. Its windows end where ours do."""
    said: list[int] = []
    for index in track(np.unique(tested.places["recording"]).tolist(), "Running the engine"):
        served = runs.run(test[index], models)
        walking_s = served.window_ends_s[served.walking]
        rows = np.flatnonzero(tested.places["recording"] == index)
        said += rows[(np.abs(tested.places["end_s"][rows, None] - walking_s) < 0.1).any(axis=1)].tolist()
    return said


def _said(result: Result, tested: Windows) -> Flags:
    return np.isin(np.arange(len(tested.places)), result["said"])


def _row(name: str, result: Result, tested: Windows) -> Row:
    (tn, fp), (fn, tp) = confusion(tested.walking, _said(result, tested), 2).tolist()
    shares = {"Sensitivity": (tp, tp + fn), "Specificity": (tn, tn + fp)}
    shares["Accuracy"] = tp + tn, len(tested.places)
    paper = published.WALKING.get(name)
    return {
        **{"Method": name, "Inputs": result["inputs"], "TP": tp, "FP": fp, "TN": tn, "FN": fn},
        **{column: number(share(np.array(counts))) for column, counts in shares.items()},
        "Paper": "–" if paper is None else f"{paper:.2f}%",
        **studies.cost(result),
    }


def _by_activity(results: dict[str, Result], tested: Windows) -> Table:
    labels = [*np.unique(tested.activity[tested.walking]), *np.unique(tested.activity[~tested.walking])]
    groups = {str(label): tested.activity == label for label in labels if label}
    rows = [{"Method": "(windows)"} | {label: str(members.sum()) for label, members in groups.items()}]
    for name, result in results.items():
        right = _said(result, tested) == tested.walking
        rows.append({"Method": name} | {label: number(right[rs].mean()) for label, rs in groups.items()})
    return Table(
        "Walking: share judged rightly, by activity",
        rows,
        excerpt=Excerpt(without=list(np.unique(tested.activity[tested.walking]))),
    )


def _group(method: Method) -> str:
    return _GROUPS[2 if method.family in ("average", "stack") else int(method.family.startswith("sdtw"))]


def _is_headline(method: Method, among: int) -> bool:
    """The table by activity has all of a few methods, or one from each approach."""
    return among <= 10 or method.name in _HEADLINE


def _note(trained: Windows, tested: Windows, seed: int) -> str:
    return (
        f"Fitted on {len(trained.places):,} windows of {len(set(trained.person))} people (networks not "
        f"marked plain: on their oversampled windows), and tested on {len(tested.places):,} windows of "
        f"{len(set(tested.person))} others. Windows are drawn with seed {seed}, evenly from sources and "
        "people. µs is CPU time a window, from the 100 Hz signal to the probability."
    )
