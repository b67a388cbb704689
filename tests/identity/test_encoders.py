"""Galleries that hold templates of the shipped encoder, of the one before it, or of both."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gaitstream.gait.identity import Gallery, enrol, identify
from gaitstream.gait.tracker import Tracker
from gaitstream.inference.bundle import Model, load_bundle
from support.gaits import walk_of, windows_of
from support.tracking import of_type


@pytest.fixture(scope="module")
def before():
    """The shipped bundle as it was when its earlier encoder was the only one."""
    bundle = load_bundle()
    models = {role: model for role, model in bundle.models.items() if not role.startswith("identity")}
    return replace(bundle, version="before", models=models | {"identity": bundle.earlier("identity")[0]})


@pytest.fixture(scope="module")
def old(before):
    return {name: enrol([walk_of(person)], models=before) for person, name in enumerate(("first", "second"))}


@pytest.fixture(scope="module")
def mixed(old, templates):
    """The first walker is known to the earlier encoder, the third to the current one, the second to both."""
    return Gallery([*old.items(), ("second", templates["second"]), ("third", templates["third"])])


def test_old_templates_alone_answer_as_they_did(old, before, templates):
    now, then = Gallery(old.items()), Gallery(old.items(), models=before)
    assert old["first"].encoder != templates["first"].encoder
    assert (now.names, now.stale, now.threshold) == (then.names, (), then.threshold)
    answer = identify([walk_of(1, 10, seed=1)], now)
    assert answer == identify([walk_of(1, 10, seed=1)], then) and answer["walker"] == "second"


def test_an_encoder_runs_only_where_it_has_a_template(old, gallery, mixed, monkeypatch):
    ran, run, windows = set(), Model.run, windows_of(walk_of(0, 8))
    monkeypatch.setattr(Model, "run", lambda model, inputs: ran.add(model.digest) or run(model, inputs))
    earlier, current = old["first"].encoder, load_bundle().models["identity"].digest
    for enrolled, wanted in (
        (Gallery(old.items()), {earlier}),
        (gallery, {current}),
        (mixed, {earlier, current}),
    ):
        ran.clear()
        follower = enrolled.follow()
        for window in windows:
            follower.update(window)
        assert ran == wanted


@pytest.mark.parametrize(("person", "name"), [(0, "first"), (1, "second"), (2, "third"), (4, None)])
def test_a_mixed_gallery_names_the_walkers_of_both(mixed, person, name):
    answer = identify([walk_of(person, 10, seed=1)], mixed)
    assert answer["walker"] == name and sorted(answer["scores"]) == ["first", "second", "third"]


def test_an_old_template_passes_in_a_mixed_gallery_just_where_it_passes_alone(old, templates):
    walk, template, passes = windows_of(walk_of(0, 10, seed=1)), old["first"], []
    noise = np.random.default_rng(0).normal(0, 1 / 16, template.views.shape).astype("f4")
    for blur in np.arange(0, 3, 0.25):
        views = template.views + float(blur) * noise
        pair = "first", replace(template, views=views / np.linalg.norm(views, axis=1, keepdims=True))
        for gallery in (Gallery([pair]), Gallery([pair, ("third", templates["third"])])):
            evidence = gallery.matcher.evidence()
            for window in walk:
                evidence.add(window)
            passes.append(bool(gallery.matcher.scores(evidence)[0] >= gallery.threshold))
    assert passes[::2] == passes[1::2] and passes[0] and not passes[-1]


def test_a_walker_of_two_encoders_counts_twice_towards_the_threshold(old, templates):
    new = [(str(i), templates["first"]) for i in range(60)]
    both = Gallery(new[:30] + [(name, old["first"]) for name, _ in new[:30]])
    assert both.threshold == Gallery(new).threshold > Gallery(new[:30]).threshold


def test_a_mixed_stream_is_saved_and_restored(mixed, gallery):
    follower = mixed.follow()
    for window in windows_of(walk_of(0, 12, seed=1)):
        follower.update(window)
    state = json.loads(json.dumps(follower.state))
    assert state["walker"] == "first" and mixed.follow(state).state == state
    assert gallery.follow(state).state == gallery.follow().state


def test_a_stream_keeps_its_evidence_through_a_change_of_encoder(old, before):
    frames = list(walk_of(0, 14, seed=1).frames(7))
    tracker = Tracker(models=before, gallery=Gallery(old.items(), models=before))
    assert not of_type(tracker.feed(frames[0]), "identity")
    resumed = Tracker.restore(tracker.save(), gallery=Gallery(old.items()))
    (unbroken,) = of_type(tracker.feed(frames[1]), "identity")
    (event,) = of_type(resumed.feed(frames[1]), "identity")
    assert (event["t"], event["walker"]) == (unbroken["t"], "first")
