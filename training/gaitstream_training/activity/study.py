"""The comparison of Lopez-Nava et al. (doi:10.3390/s20174756) on stairs and on inclines, beside a 1-D CNN."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from gaitstream.dsp.gaf import FEATURES, Floats
from gaitstream.dsp.rhythm import rhythm_input
from gaitstream.gait.activity import RHYTHM
from gaitstream.inference.bundle import open_session
from gaitstream_training.activity.clips import activity_spans
from gaitstream_training.activity.fitting import classes, require_steps
from gaitstream_training.activity.network import network_onnx
from gaitstream_training.activity.paper import GAF, SHALLOW, describe, fit_on_steps
from gaitstream_training.activity.steps import TREATMENTS, Step, at_most, read_steps, treat
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, NOT_GAIT, MissingLabelsError, Recording
from gaitstream_training.fitting.export import INPUT
from gaitstream_training.scoring import studies
from gaitstream_training.scoring.estimates import confusion, f1_scores, macro_f1
from gaitstream_training.scoring.studies import Cache, Options, Result, bundle_name, microseconds
from gaitstream_training.scoring.tables import FILE_ONLY, Excerpt, Row, Table, number

TRAIN_STEPS, TEST_STEPS = 5000, 3000
NETWORK_WINDOWS = 30_000
_PUBLISHED = {
    "bayes": (0.625, 0.528, 0.583),
    "tree": (0.696, 0.540, 0.812),
    "svm": (0.633, 0.603, 0.672),
    "knn": (0.687, 0.526, 0.797),
    GAF: (0.895, 0.905, 0.927),
}
"""Weighted F of their tables 2, 4 and 6 to 9, in the order of TREATMENTS."""
_TREADMILL = {"dsads": ("treadmill_flat", "treadmill_incline")}
"""Its other level walks are in a car park: a model would learn the treadmill, and not the slope."""


class Contest:
    """Steps of some people to train on and of others to test on, and the methods' results on them."""

    def __init__(self, recordings: Sequence[Recording], options: Options) -> None:
        self._train, self._test = studies.split_by_person(recordings, options.seed)
        self._options, self._spans = options, activity_spans(self._train)
        self.labels = classes(self._spans)
        settings = options.seed, options.models.version, TRAIN_STEPS, TEST_STEPS, NETWORK_WINDOWS
        self._cache = Cache(options.cache, "activity", recordings, *settings)

    def sizes(self) -> str:
        """What was trained and tested on, in words."""
        parts = self._cache.value(
            "sizes", lambda: [f"{len(s)} steps of {len({step.person for step in s})}" for s in self._steps]
        )
        return f"trained on {parts[0]} people and tested on {parts[1]} others"

    def paper(self, name: str, treatment: str, columns: Sequence[int] | None = None) -> Result:
        """One of the paper's methods, optionally on some of the features."""

        def inputs(steps: Sequence[Step]) -> Floats:
            return describe(name, steps) if columns is None else describe(name, steps)[:, columns]

        def measure() -> Result:
            steps = treat(self._steps[0], treatment, np.random.default_rng(self._options.seed))
            return self._score(fit_on_steps(name, steps, self.labels, self._options.seed, columns), inputs)

        return self._cache.value(f"{name} {treatment} {columns}", measure)

    def network(self) -> Result:
        """The 1-D CNN, briefly trained on the same people."""
        fit = partial(network_onnx, self._spans, self.labels, self._options.seed, NETWORK_WINDOWS)
        return self._cache.value("cnn", lambda: self._score(fit(), _contexts))

    def bundled(self) -> Result | None:
        """The bundle's model without its smoothing, if it is a 1-D CNN with these classes."""
        model = self._options.models.models.get("activity")
        if model is None or model.kind != RHYTHM or list(model.labels) != self.labels:
            return None
        return self._cache.value("bundle", lambda: self._score(model.files["activity.onnx"], _contexts))

    @cached_property
    def _steps(self) -> list[list[Step]]:
        rng, models = np.random.default_rng(self._options.seed), self._options.models
        train = at_most(read_steps(self._train, self.labels, models), TRAIN_STEPS, rng)
        require_steps(train, self.labels)
        if not (test := at_most(read_steps(self._test, self.labels, models), TEST_STEPS, rng)):
            raise MissingLabelsError("The test people have no labelled steps. Add recordings.")
        return [train, test]

    def _score(self, onnx: bytes, inputs: Callable[[Sequence[Step]], Floats]) -> Result:
        session, steps = open_session(onnx), self._steps[1]

        def answer(batch: Sequence[Step]) -> Any:
            return session.run(["probabilities"], {INPUT: inputs(batch)})[0].argmax(axis=1)

        answers = np.concatenate([answer(steps[i : i + 200]) for i in range(0, len(steps), 200)])
        matrix = confusion([self.labels.index(step.activity) for step in steps], answers, len(self.labels))
        return {"matrix": matrix.tolist(), "bytes": len(onnx), "us": microseconds(lambda: answer(steps[:1]))}


def run(recordings: Sequence[Recording], options: Options) -> list[Table]:
    """Tables for the sources that have stairs, and for those that have inclines."""
    gait = [r for r in recordings if r.rate_hz >= MIN_RATE_HZ and r.activity not in NOT_GAIT]
    stairs, inclines = _sources_with(gait, "stairs"), _sources_with(gait, "incline")
    if not stairs and not inclines:
        raise MissingLabelsError(
            "The activity study needs stairs or inclines from two or more people of one data set. The corpus "
            f"labels: {', '.join(sorted({r.activity for r in recordings} - {''})) or 'nothing'}."
        )
    tables = []
    if stairs:
        contest = Contest([r for r in gait if r.dataset in stairs], options)
        tables += [_methods(contest, ", ".join(stairs), options), _signals(contest)]
    if inclines:
        tables.append(_inclines([r for r in gait if r.dataset in inclines], options))
    return tables


def _sources_with(recordings: Sequence[Recording], kind: str) -> list[str]:
    """Where two people have such a gait, and not only in the test split. Mixed recordings are looked into."""
    people: dict[str, set[str]] = {}
    trained = {r.dataset for r in recordings if r.split != "test"}
    for r in recordings:
        if r.dataset in trained or not trained:
            labels = np.unique(r.load().activity) if r.activity == "mixed" else [r.activity]
            if any(label.startswith(kind) for label in labels):
                people.setdefault(r.dataset, set()).add(r.person)
    return sorted(source for source, of_source in people.items() if len(of_source) > 1)


def _methods(contest: Contest, sources: str, options: Options) -> Table:
    def row(name: str, treatment: str, published: str, result: Result) -> Row:
        matrix = np.array(result["matrix"])
        each = f1_scores(matrix)
        scores = {"Weighted": np.nansum(each * matrix.sum(axis=1)) / matrix.sum(), "Macro": macro_f1(matrix)}
        scores.update(zip(contest.labels, each, strict=True))
        method = {"Method": name, "Treatment": treatment, "Paper, weighted": published}
        return {**method, **{key: number(f1, 3, "") for key, f1 in scores.items()}, **studies.cost(result)}

    rows = [
        row(name, treatment, f"{published:.3f}", contest.paper(name, treatment))
        for name in (*SHALLOW, GAF)
        for treatment, published in zip(TREATMENTS, _PUBLISHED[name], strict=True)
    ]
    rows.append(row("cnn", "its own", "–", contest.network()))
    if bundled := contest.bundled():
        rows.append(row(bundle_name(options.models), "its own", "–", bundled))
    return Table(
        f"F1 of single steps on {sources}",
        rows,
        f"A random sample of the detected steps: {contest.sizes()}. Nothing is smoothed. The 1-D CNN sees "
        "the 4 s that end with the step, and draws its training windows from the same people's whole "
        "recordings. µs is the time for one step, with the preparing of its input.",
        Excerpt(
            keep=lambda row: row["Treatment"] in ("augmented", "its own"), without=[*contest.labels, "kB"]
        ),
    )


def _signals(contest: Contest) -> Table:
    def cell(sensors: tuple[str, ...], signals: tuple[str, ...]) -> str:
        wanted = ("width", *(f"{sensor}_{signal}" for sensor in sensors for signal in signals))
        columns = [i for i, feature in enumerate(FEATURES) if feature.startswith(wanted)]
        return _macro_f1(contest.paper("tree", "augmented", columns))

    choices = {"Forward": ("forward",), "Magnitude": ("norm",), "Both": ("forward", "norm")}
    rows = [
        {"Sensor": " and ".join(sensors)} | {name: cell(sensors, used) for name, used in choices.items()}
        for sensors in (("acc",), ("gyro",), ("acc", "gyro"))
    ]
    return Table("Macro F1 of the tree on augmented steps, by signal", rows, excerpt=FILE_ONLY)


def _inclines(recordings: Sequence[Recording], options: Options) -> Table:
    kept = [r for r in recordings if r.dataset not in _TREADMILL or r.session in _TREADMILL[r.dataset]]
    rows, notes = [], []
    for source, pose in sorted({(r.dataset, r.pose) for r in kept if r.activity not in ("level", "run")}):
        contest = Contest([r for r in kept if (r.dataset, r.pose) == (source, pose)], options)
        row = {"Source": source, "Pose": pose or "unknown", "Classes": ", ".join(contest.labels)}
        row |= {name: _macro_f1(contest.paper(name, "unbalanced")) for name in (*SHALLOW, GAF)}
        rows.append(row | {"cnn": _macro_f1(contest.network())})
        notes.append(f"{row['Pose']}: {contest.sizes()}")
    return Table("Macro F1 of single steps on inclines", rows, f"By pose, {'; '.join(notes)}.")


def _macro_f1(result: Result) -> str:
    return number(macro_f1(np.array(result["matrix"])), 3, "")


def _contexts(steps: Sequence[Step]) -> Floats:
    return np.concatenate([rhythm_input(step.context, len(step.context)) for step in steps])
