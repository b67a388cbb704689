import json
from dataclasses import dataclass, field

import numpy as np
import pytest

from gaitstream.dsp.channels import CHANNELS
from gaitstream.errors import BundleError
from gaitstream.gait.activity import METHODS
from gaitstream.gait.bout import Bout
from gaitstream.gait.totals import Totals
from gaitstream.gait.tracker import Tracker
from gaitstream.gait.window import Window
from gaitstream.inference.bundle import load_bundle
from support.gaits import run_of, turned, walk_of
from support.tracking import altered

WINDOW = Window(0.0, np.ones((400, CHANNELS), np.float32), 400, True, "pocket", 130.0, [])
LEVEL, STAIRS, RUN = [0.95, 0.05, 0.0], [0.05, 0.95, 0.0], [0.0, 0.05, 0.95]


@dataclass
class Scripted:
    """A model that gives the verdicts it was handed."""

    verdicts: list
    kind: str = "cnn"
    labels: tuple = ("level", "stairs_up", "run")
    settings: dict = field(default_factory=lambda: {"poses": {"stairs_up": ["pocket"]}})

    def run(self, inputs):
        return np.array([self.verdicts.pop(0)])


def follow(model):
    return METHODS[model.kind](model)


def answers(verdicts, window=WINDOW, **options):
    tracker = follow(Scripted(list(verdicts), **options))
    return [tracker.update(window) for _ in verdicts]


def test_doubtful_windows_do_not_flicker():
    assert set(answers([LEVEL] * 3 + [[0.2, 0.8, 0.0], LEVEL] * 2)) == {"level"}


def test_a_real_change_shows_by_the_second_window():
    assert answers([LEVEL] * 20 + [STAIRS] * 2)[-1] == "stairs_up"


@pytest.mark.parametrize("pose", ["texting", "calling", "swinging", "other", None])
def test_a_class_that_is_limited_to_the_pocket_counts_as_level_elsewhere(pose):
    window = WINDOW._replace(pose=pose)
    assert answers([STAIRS] * 3, window) == ["level"] * 3
    assert answers([RUN], window) == ["run"]
    assert answers([[0.3, 0.3, 0.4]], window) == ["level"]


def test_slow_steps_are_no_run_however_hard():
    assert answers([RUN] * 3, WINDOW._replace(cadence_spm=104.0)) == ["level"] * 3


def test_doubt_at_a_runners_pace_goes_to_running():
    doubt = [[0.5, 0.1, 0.4]]
    assert answers(doubt) + answers(doubt, WINDOW._replace(cadence_spm=160.0)) == ["level", "run"]


def test_stairs_end_at_once_when_the_phone_leaves_the_pocket():
    tracker = follow(Scripted([STAIRS] * 2))
    assert [tracker.update(WINDOW._replace(pose=pose)) for pose in ("pocket", "texting")] == [
        "stairs_up",
        "level",
    ]


def test_a_model_with_nothing_that_it_may_claim_says_nothing():
    options = {"labels": ("up", "down"), "settings": {"poses": {"up": ["other"], "down": ["other"]}}}
    assert answers([[0.9, 0.1]], **options) == [None]


def test_standing_runs_no_model_and_forgets_the_walk():
    tracker = follow(Scripted([STAIRS, LEVEL]))
    windows = [WINDOW, WINDOW._replace(walking=False), WINDOW]
    assert [tracker.update(window) for window in windows] == ["stairs_up", None, "level"]


def test_a_model_of_steps_keeps_its_answer_through_a_window_without_any():
    tracker = follow(Scripted([STAIRS], kind="features"))
    windows = [WINDOW, WINDOW._replace(step_rows=[300, 355]), WINDOW._replace(step_rows=[10, 390])]
    assert [tracker.update(window) for window in windows] == [None, "stairs_up", "stairs_up"]


def test_saved_state_goes_on_as_if_unbroken():
    verdicts = np.random.default_rng(0).dirichlet([0.3] * 3, 60).tolist()
    model, state, restored = Scripted(list(verdicts)), {}, []
    for _ in verdicts:
        tracker = follow(model)
        tracker.restore(state)
        restored.append(tracker.update(WINDOW))
        state = json.loads(json.dumps(tracker.save()))
    assert restored == answers(verdicts) and len(set(restored)) == 3


def test_an_unknown_kind_is_refused():
    with pytest.raises(BundleError, match="kind 'later'"):
        Tracker(models=altered(load_bundle(), "activity", kind="later"))


def test_the_shipped_model_declares_what_it_knows():
    model = load_bundle().models["activity"]
    assert model.labels == ("level", "stairs_up", "stairs_down", "run")
    assert model.settings["poses"] == {}


def test_every_step_of_a_walk_is_counted_under_its_activity():
    tracker = Tracker()
    events = tracker.feed(walk_of(0, 25, rest_s=4, pose="texting")) + tracker.finish()
    windows = [event for event in events if event["type"] == "window"]
    assert {(w["walking"], w["activity"]) for w in windows} == {(False, None), (True, "level")}
    assert tracker.summary()["activity_steps"] == {"level": tracker.summary()["steps"]}


def test_a_step_counts_towards_the_window_that_has_felt_it():
    totals, bout = Totals(), Bout()
    for t in np.arange(0.25, 10, 0.25):
        if t % 0.5 == 0:
            totals.add_step(t, 0.7)
            bout.add_step(t, 0.7, 0.5)
        if t % 1.25 == 0:
            totals.add_activity(t, "level" if t <= 5 else "stairs_up")
    by_activity = {"level": 7, "stairs_up": 12}  # those up to 3.5 s, and the rest
    assert totals.describe(bout, 10, 1000)["activity_steps"] == totals.add_bout(bout) == by_activity


def test_running_is_told_however_the_phone_is_turned():
    for seed in range(3):
        tracker = Tracker()
        tracker.feed(turned(run_of(15), seed))
        assert list(tracker.summary()["activity_s"]) == ["run"]
