"""The closed-set LSTM under the paper's random split, and with whole trials held out."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gaitstream.inference.bundle import Bundle, open_session
from gaitstream_training.corpus.recordings import MissingLabelsError, Recording
from gaitstream_training.fitting.export import INPUT, export_network
from gaitstream_training.identity.closed_set import fit_closed_set, paper_windows
from gaitstream_training.identity.fitting import level_walkers
from gaitstream_training.identity.spans import gait_spans
from gaitstream_training.scoring.estimates import Counts, estimate
from gaitstream_training.scoring.report import Section, section
from gaitstream_training.scoring.sources import REFERENCE
from gaitstream_training.scoring.tables import Table, write_csv

SENSORS = {"acceleration": (0,), "gyroscope": (1,), "both": (0, 1)}
TEST_SHARE = 0.3


class Walkers:
    """The level walking of all people of one source, of both splits: a closed set must have seen everybody.

    Attributes:
        held_out: for each protocol that the recordings allow, which windows are for testing.
    """

    def __init__(self, recordings: Sequence[Recording], seed: int) -> None:
        candidates = [recording for recording in recordings if recording.activity in ("level", "mixed")]
        sizes = Counter(dataset for dataset, _ in {(r.dataset, r.subject) for r in candidates})
        largest = max(sorted(sizes), key=sizes.__getitem__, default="")
        self.source = REFERENCE if REFERENCE in sizes else largest
        spans = level_walkers(gait_spans([r for r in candidates if r.dataset == self.source]), 2)
        self.inputs, of_span = paper_windows(spans)
        self.names, people = np.unique([span.recording.person for span in spans], return_inverse=True)
        self.people, self._seed = people[of_span], seed
        self.has_gyro = any(span.has_gyro for span in spans)
        order = np.random.default_rng(seed).permutation(len(of_span))
        self.held_out = {"random": order < TEST_SHARE * len(order)}
        by_trial = self._second_longest(np.array([span.recording.name for span in spans])[of_span])
        if by_trial.any():
            self.held_out["trials"] = by_trial

    def run(self, protocol: str, sensors: str) -> tuple[bytes, Counts]:
        """The exported model and, for each person, the test windows that it got right and all of them."""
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
        return onnx, np.transpose(counts)

    def _second_longest(self, trials: NDArray[np.str_]) -> NDArray[np.bool_]:
        lengths: dict[int, Counter[str]] = defaultdict(Counter)
        for person, trial in zip(self.people, trials, strict=True):
            lengths[person][trial] += 1
        return np.isin(trials, [own.most_common(2)[1][0] for own in lengths.values() if len(own) > 1])


def evaluate_closed_set(recordings: Sequence[Recording], models: Bundle, out: Path) -> Section:
    """Train the paper's model under the paper's protocol; `models` plays no part. Writes closed_set.csv."""
    try:
        walkers = Walkers(recordings, seed=0)
    except MissingLabelsError as error:
        return section("Closed-set identity", out, {}, error.message)
    people = list(zip(walkers.names.tolist(), walkers.run("random", "both")[1], strict=True))
    write_csv(out / "closed_set.csv", [{"person": p, "right": n[0], "windows": n[1]} for p, n in people])
    accuracy = estimate(people)
    table = Table(
        "The paper's LSTM, under the paper's protocol",
        [{"Source": walkers.source, **accuracy.sample("Test windows"), "Accuracy": accuracy.text()}],
        "Trained for this table on 70% of the 3 s windows, drawn at random, with acceleration and "
        "rotation, and tested through ONNX. The windows overlap by half, so this protocol flatters: "
        "`gaitstream study identity` also holds out whole trials.",
    )
    return section("Closed-set identity", out, {"closed_set_accuracy": accuracy.value}, table)
