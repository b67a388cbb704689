"""Streams whose models run in one batch. The walks are simulated."""

from functools import partial

import numpy as np
import pytest

from gaitstream import Gallery, Tracker, enrol
from gaitstream.inference.together import MAX_BATCH, Network, Together
from gaitstream_client.simulate import simulate_walk

POSES = ("pocket", "texting", "swinging", "calling")


class Session:
    """Doubles its rows. A `fickle` one adds the size of the batch."""

    name, shape = "input", ("batch", 3)

    def __init__(self, fickle=False):
        self.fickle, self.sizes = fickle, []

    def get_inputs(self):
        return [self]

    get_outputs = get_inputs

    def run(self, _, inputs):
        rows = inputs["input"]
        self.sizes.append(len(rows))
        if np.isnan(rows).any():
            raise ValueError("not a number")
        return [2 * rows + self.fickle * len(rows)]


def ask_together(session, values):
    network, answers = Network(session), {}

    def ask(number, value):
        try:
            answers[number] = network(np.full((1, 3), value, np.float32)).item(0)
        except ValueError as error:
            answers[number] = str(error)

    Together().run(partial(ask, *pair) for pair in enumerate(values))
    return [answers[number] for number in range(len(values))]


def test_jobs_share_a_run_and_each_gets_its_own_answer():
    session = Session()
    assert ask_together(session, range(MAX_BATCH + 2)) == list(range(0, 2 * MAX_BATCH + 4, 2))
    assert max(session.sizes) == MAX_BATCH and session.sizes[-1] == 2


def test_a_model_whose_answers_depend_on_the_batch_runs_for_each_alone():
    assert ask_together(Session(fickle=True), [1, 2, 3]) == [3, 5, 7]


def test_one_jobs_error_is_its_own():
    assert ask_together(Session(), [1, np.nan, 3]) == [2, "not a number", 6]


@pytest.mark.parametrize("count", [2, 9])
def test_the_events_do_not_depend_on_who_else_is_fed(count):
    walks = [
        simulate_walk(22, pose=POSES[n % 4], cadence_spm=70 + 7 * n, seed=n).samples for n in range(count)
    ]
    gallery = Gallery([("one", enrol(simulate_walk(30).samples))])
    alone = [Tracker(gallery=gallery).feed(walk) for walk in walks]
    together, trackers, events = Together(), [Tracker(gallery=gallery) for _ in walks], [[] for _ in walks]

    def feed(number, frame):
        events[number] += trackers[number].feed(frame)

    for frames in zip(*(walk.frames(2.0) for walk in walks), strict=True):
        together.run(partial(feed, *pair) for pair in enumerate(frames))
    assert events == alone
    assert all(any(event["type"] == "identity" for event in own) for own in events)
