"""Saved streams, calibrations, templates, bundles and a corpus, as the release wrote them."""

import csv
import json
import shutil

import httpx
import pytest
from typer.testing import CliRunner

from gaitstream import Tracker, analyze
from gaitstream.cli import app
from gaitstream.formats.push import PushStream, decode_push
from gaitstream.gait.identity import Gallery, Template, enrol, identify
from release.checks import STEPS_OFF, assert_one_walk, stored_walk
from support.servers import Server, require_torch
from support.tracking import of_type
from support.wire import binary_frames, push_messages, stream

STREAMS = ("at_rest", "first_steps", "mid_walk", "after_walk", "calibrated", "gallery", "papers")


@pytest.fixture(params=["shipped", "released"])
def models(request):
    """An upgrade brings its own models, unless the user names the old ones."""
    return request.getfixturevalue("bundle") if request.param == "released" else None


def gallery_of(stored, models):
    templates = [(n, Template.from_bytes((stored / f"{n}.template").read_bytes())) for n in ("ann", "bob")]
    return Gallery(templates, models=models)


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize("name", STREAMS)
def test_a_saved_stream_goes_on(request, stored, facts, name, models):
    old, options = facts["streams"][name], {"models": models}
    if name == "papers" and models:
        options["models"] = request.getfixturevalue("papers_bundle")
    if name == "gallery":
        options["gallery"] = gallery_of(stored, models)
    tracker = Tracker.restore((stored / f"{name}.stream").read_bytes(), **options)
    for total in ("start", "duration_s", "walking_s", "steps", "bouts", "distance_m", "pose_s", "activity_s"):
        assert tracker.summary()[total] == old["summary"][total], total

    tracker = Tracker.restore(tracker.save(), **options)  # what was migrated is saved again
    frames = list(stored_walk(stored, "ann_again").frames(0.25))[old["frames"] :]
    events = old["events"] + [event for frame in frames for event in tracker.feed(frame)] + tracker.finish()
    assert_one_walk(events, tracker.summary(), facts["true_steps"]["ann_again"])
    # Wide enough for another model of step length, but not for a lost calibration.
    assert tracker.summary()["distance_m"] == pytest.approx(old["unbroken"]["distance_m"], rel=0.15)
    assert tracker.summary()["profile"]["step_length"] != "network"
    if name == "gallery":
        assert of_type(events, "identity")[-1]["walker"] == "ann"


def test_a_saved_push_gives_the_message_that_it_held_back(stored, facts):
    samples, push = stored_walk(stored, "bob"), PushStream.restore((stored / "push.state").read_bytes())
    messages = [decode_push(json.dumps(m).encode()) for n, m in enumerate(push_messages(samples)) if n != 5]
    parts = [part for message in messages for part in push.add(message)] + push.flush()
    times_s = [t for part in parts for t in part.acc[:, 0]]
    assert times_s == pytest.approx(samples.acc[facts["pushed_rows"] :, 0].tolist(), abs=1e-3, rel=0)


def test_a_calibration_makes_its_walk_come_out_at_its_distance(stored, facts, models):
    walk, calibration = stored_walk(stored, "ann"), json.loads((stored / "calibration.json").read_text())
    own = pytest.approx(facts["calibrated_m"], rel=0.04)
    assert analyze(walk, calibrations=[calibration], models=models)["summary"]["distance_m"] == own
    assert analyze(walk, models=models)["summary"]["distance_m"] != own


def test_a_template_names_its_walker(stored, models):
    gallery = gallery_of(stored, models)
    assert (gallery.names, gallery.stale) == (("ann", "bob"), ())
    assert identify([stored_walk(stored, "ann_again")], gallery)["walker"] == "ann"
    assert identify([stored_walk(stored, "bob")], gallery)["walker"] == "bob"


def test_a_template_scores_as_under_the_released_encoder_and_beside_a_new_one(stored, bundle):
    walk, now, then = stored_walk(stored, "ann_again"), gallery_of(stored, None), gallery_of(stored, bundle)
    assert now.threshold == then.threshold
    assert identify([walk], now, models=bundle) == identify([walk], then)
    ann, bob = Template.from_bytes((stored / "ann.template").read_bytes()), stored_walk(stored, "bob")
    mixed = Gallery([("ann", ann), ("bob", enrol([bob]))])
    assert [identify([probe], mixed)["walker"] for probe in (walk, bob)] == ["ann", "bob"]


def test_the_bundle_is_served(bundle, stored, facts, tmp_path):
    old = facts["streams"]["mid_walk"]["unbroken"]
    with Server(tmp_path, "--models", bundle) as server:
        phone = stream(server, binary_frames(stored_walk(stored, "ann_again")), height_m=1.62, sex="female")
        assert (
            httpx.get(f"{server.url}/v1/models", trust_env=False).json()["version"]
            == old["versions"]["models"]
        )
    summary = phone.last["summary"]
    assert_one_walk(phone.events, summary, facts["true_steps"]["ann_again"])
    assert summary["distance_m"] == pytest.approx(old["distance_m"], rel=0.05)
    for times in ("pose_s", "activity_s"):
        assert max(summary[times], key=summary[times].get) == max(old[times], key=old[times].get)


@pytest.mark.parametrize("formula", ["static", "weinberg", "tian", "kim", "chen", "pendulum"])
def test_a_bundle_of_the_papers_methods_counts_and_measures(papers_bundle, stored, facts, formula):
    summary = analyze(stored_walk(stored, "ann_again"), models=papers_bundle, step_length=formula)["summary"]
    assert summary["steps"] == pytest.approx(facts["true_steps"]["ann_again"], abs=STEPS_OFF)
    assert 0.5 < summary["distance_m"] / summary["steps"] < 1


def test_a_corpus_is_listed_added_to_trained_on_and_scored(stored, facts, bundle, tmp_path):
    require_torch()
    corpus = shutil.copytree(stored / "corpus", tmp_path / "corpus")

    def rows(path):
        return list(csv.DictReader(path.read_text().splitlines()))

    listed = [line.split()[:5] for line in run("corpus", "list", "--corpus", corpus).splitlines()]
    old = [line.split() for line in facts["corpus"].splitlines() if "train" in line or "test" in line]
    assert len(old) == 4 and all(row in listed for row in old)

    before = rows(corpus / "recordings.csv")
    run("corpus", "add", stored / "ann.json", "--corpus", corpus, "--person", "ann", "--activity", "level")
    *kept, added = rows(corpus / "recordings.csv")
    assert [{name: row[name] for name in before[0]} for row in kept] == before
    assert added["subject"] == "ann"

    run("train", "--corpus", corpus, "--base", bundle, "--only", "length", "--out", tmp_path / "models")
    summary = analyze(stored_walk(stored, "ann"), height_m=1.75, models=tmp_path / "models")["summary"]
    assert summary["distance_m"] / summary["steps"] == pytest.approx(0.7, rel=0.1)  # as the corpus has it

    run("evaluate", "--corpus", corpus, "--out", tmp_path / "scores", "--no-closed-set")
    assert [row["subject"] for row in rows(tmp_path / "scores" / "recordings.csv")] == ["p2"] * 3
