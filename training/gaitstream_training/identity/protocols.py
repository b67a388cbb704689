"""The closed-set LSTM under the paper's random split, and with whole trials held out."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaitstream.errors import InputError
from gaitstream.inference.bundle import Bundle, open_session
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.fitting.export import INPUT, export_network
from gaitstream_training.fitting.spans import read_spans
from gaitstream_training.identity.closed_set import fit_closed_set, paper_windows
from gaitstream_training.identity.evaluation import TARGET_SOURCE
from gaitstream_training.identity.fitting import level_walkers
from gaitstream_training.scoring.studies import Table
from gaitstream_training.scoring.tallies import Counts, share, with_interval, write_rows

SENSORS = {"acceleration": (0,), "gyroscope": (1,), "both": (0, 1)}
TEST_SHARE = 0.3


class Result(NamedTuple):
    """An exported model and, for each person, the test windows that it got right and all of them."""

    onnx: bytes
    counts: Counts


class Walkers:
    """The level walking of all people of one source, of both splits: a closed set must have seen everybody.

    Attributes:
        held_out: for each protocol that the recordings allow, which windows are for testing.
    """

    def __init__(self, recordings: Sequence[Recording], seed: int) -> None:
        candidates = [recording for recording in recordings if recording.activity in ("level", "mixed")]
        sizes = Counter(dataset for dataset, _ in {(r.dataset, r.subject) for r in candidates})
        self.source = (
            TARGET_SOURCE if TARGET_SOURCE in sizes else max(sorted(sizes), key=sizes.__getitem__, default="")
        )
        spans = level_walkers(read_spans([r for r in candidates if r.dataset == self.source]), 2)
        self.inputs, of_span = paper_windows(spans)
        self.names, people = np.unique([span.recording.person for span in spans], return_inverse=True)
        self.people, self._seed = people[of_span], seed
        self.has_gyro = any(span.has_gyro for span in spans)
        order = np.random.default_rng(seed).permutation(len(of_span))
        self.held_out = {"random": order < TEST_SHARE * len(order)}
        by_trial = self._second_longest(np.array([span.recording.name for span in spans])[of_span])
        if by_trial.any():
            self.held_out["trials"] = by_trial

    def run(self, protocol: str, sensors: str) -> Result:
        """Fit, export, and test the exported model."""
        test = self.held_out[protocol]
        network = fit_closed_set(self.inputs[~test], self.people[~test], self._seed, SENSORS[sensors])
        onnx = export_network(network, self.inputs[:32], ["probabilities"])
        session, truth = open_session(onnx), self.people[test]
        answers = np.array(
            [session.run(None, {INPUT: window[None]})[0].argmax() for window in self.inputs[test]]
        )
        counts = [
            np.bincount(people, minlength=len(self.names)) for people in (truth[answers == truth], truth)
        ]
        return Result(onnx, np.transpose(counts))

    def _second_longest(self, trials: NDArray[np.str_]) -> NDArray[np.bool_]:
        lengths: dict[int, Counter[str]] = defaultdict(Counter)
        for person, trial in zip(self.people, trials, strict=True):
            lengths[person][trial] += 1
        return np.isin(trials, [own.most_common(2)[1][0] for own in lengths.values() if len(own) > 1])


def evaluate_closed_set(
    recordings: Sequence[Recording], models: Bundle, out: Path
) -> tuple[str, dict[str, float]]:
    """Train the paper's model under the paper's protocol; `models` plays no part. Writes closed_set.csv."""
    heading = "## Closed-set identity\n\n"
    try:
        walkers = Walkers(recordings, seed=0)
    except InputError as error:
        if error.code != "missing_labels":
            raise
        return heading + error.message, {}
    counts = walkers.run("random", "both").counts
    write_rows(
        out / "closed_set.csv",
        [
            {"person": str(name), "right": row[0], "windows": row[1]}
            for name, row in zip(walkers.names, counts, strict=True)
        ],
    )
    table = Table(
        "The paper's LSTM, under the paper's protocol",
        ["Source", "People", "Test windows", "Accuracy", "Target"],
        [[walkers.source, len(counts), counts[:, 1].sum(), with_interval(counts, share), "97%"]],
        "Trained for this table on 70% of the 3 s windows, drawn at random, with acceleration and "
        "rotation, and tested through ONNX. The windows overlap by half, so this protocol flatters: "
        "`gaitstream study identity` also holds out whole trials. Brackets are a 95% interval from "
        "resampling people.",
    )
    return heading + table.markdown(), {"closed_set_accuracy": share(counts.sum(axis=0))}
