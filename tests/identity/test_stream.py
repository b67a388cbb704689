import json

import pytest

from gaitstream.gait.identity import Gallery
from gaitstream.gait.tracker import Tracker
from gaitstream.inference.bundle import Model
from gaitstream.samples import Samples
from support.gaits import walk_of, windows_of
from support.mixed_corpus import fidget


@pytest.fixture(scope="module")
def relay():
    """The first walker, twice; after a gap the second; after another a stranger."""
    starts_s = ((0, 0), (0, 24), (1, 60), (4, 100))
    return Samples.concatenate(walk_of(who, 24, rest_s=3, start_s=t, seed=t + 1) for who, t in starts_s)


def identities(events):
    return [event for event in events if event["type"] == "identity"]


def test_each_change_of_walker_is_reported_once(gallery, relay):
    events = identities(Tracker(gallery=gallery).feed(relay))
    assert [event["walker"] for event in events] == ["first", "second", None]
    assert events[0]["t"] < 3 + 10 and events[1]["t"] < 63 + 10
    assert events[0]["score"] >= gallery.threshold > events[2]["score"]


def test_a_pause_starts_the_evidence_afresh(gallery):
    walks = [walk_of(0, 60, rest_s=3), walk_of(2, 20, rest_s=3, start_s=60)]
    events = identities(Tracker(gallery=gallery).feed(Samples.concatenate(walks)))
    assert [event["walker"] for event in events] == ["first", "third"]
    assert events[1]["t"] < 63 + 11


def test_a_phone_handed_on_in_mid_walk_changes_its_name(gallery):
    follower = gallery.follow()
    windows = windows_of(walk_of(0, 120, seed=1))[:-2] + windows_of(walk_of(1, 60, seed=1))[3:]
    answers = [answer[0] for window in windows if (answer := follower.update(window))]
    assert answers[0] == "first" and answers[-1] == "second" and len(answers) <= 3


def test_cutting_saving_and_restoring_change_nothing(gallery, relay):
    tracker, events = Tracker(gallery=gallery), []
    for frame in relay.frames(0.9):
        events += tracker.feed(frame)
        tracker = Tracker.restore(tracker.save(), gallery=gallery)
    assert identities(events) == identities(Tracker(gallery=gallery).feed(relay))


def test_the_state_is_small_and_is_dropped_by_another_encoder(gallery):
    follower = gallery.follow()
    for window in windows_of(walk_of(0, 15, seed=1)):
        follower.update(window)
    state = json.loads(json.dumps(follower.state))
    assert len(json.dumps(state)) < 6000 and state["walker"] == "first"
    assert gallery.follow(state).state == state
    assert gallery.follow(state | {"encoder": "earlier"}).state == gallery.follow().state


def test_the_encoder_runs_only_while_somebody_who_asked_is_walking(gallery, monkeypatch):
    roles, run = [], Model.run
    monkeypatch.setattr(Model, "run", lambda model, inputs: roles.append(model.role) or run(model, inputs))
    assert not identities(Tracker().feed(walk_of(0, 15)))
    assert not identities(Tracker(gallery=gallery).feed(fidget(15, 0)))
    assert [
        (e["walker"], e["score"]) for e in identities(Tracker(gallery=Gallery()).feed(walk_of(0, 15)))
    ] == [(None, None)]
    assert "identity" not in roles
    Tracker(gallery=gallery).feed(walk_of(0, 15))
    assert 5 < roles.count("identity") <= 15 / 1.25
