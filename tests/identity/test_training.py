import csv
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import torch

from gaitstream.dsp.body import body_motion
from gaitstream.errors import BundleError, InputError
from gaitstream.gait.identity import Gallery, encoder_version, enrol, identify
from gaitstream.gait.identity.gallery import encoders_of
from gaitstream.gait.tracker import Tracker
from gaitstream.inference.bundle import load_bundle
from gaitstream_training.corpus.recordings import read_corpus
from gaitstream_training.fitting.bundles import write_bundle
from gaitstream_training.identity import evaluate_closed_set, evaluate_identity, fit_identity, study
from gaitstream_training.identity.cases import cases_of
from gaitstream_training.identity.closed_set import ClosedSet
from gaitstream_training.identity.evaluation import equal_error_rate
from gaitstream_training.identity.features import Features
from gaitstream_training.identity.protocols import Walkers
from gaitstream_training.scoring.studies import Options
from support.gaits import walk_of, windows_of, write_corpus


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    torch.set_num_threads(1)
    walks = [
        (f"s{person}", "train" if person < 4 else "test", "level", "pocket", walk_of(person, 26, seed=trial))
        for person in range(7)
        for trial in range(2)
    ]
    return read_corpus(write_corpus(tmp_path_factory.mktemp("corpus"), walks))


@pytest.fixture(scope="module")
def closed_set(recordings):
    return fit_identity(recordings[:6], load_bundle(), name="closed-set")


@pytest.fixture(scope="module")
def encoder(recordings):
    return fit_identity(recordings[:8], load_bundle())


def test_a_new_encoder_enrols_unseen_people_beside_those_already_enrolled(encoder, templates, tmp_path):
    bundle = write_bundle(tmp_path, [encoder], base=load_bundle())
    pairs = [(f"s{person}", enrol([walk_of(person)], models=bundle)) for person in (4, 5, 6)]
    gallery = Gallery([*pairs, *templates.items()], models=bundle)
    assert encoder_version(bundle) == pairs[0][1].encoder != encoder_version() and not gallery.stale
    assert next(iter(identify([walk_of(5, 12, seed=3)], gallery)["scores"])) == "s5"
    assert identify([walk_of(1, 12, seed=3)], gallery)["walker"] == "second"


def test_every_encoder_is_carried_along_once(encoder, closed_set, tmp_path):
    shipped = load_bundle()
    first = write_bundle(tmp_path, [encoder], base=shipped)
    assert encoders_of(first).keys() == {encoder.digest, *encoders_of(shipped)}
    assert write_bundle(tmp_path, [encoder], base=first).version == first.version
    card = first.manifest["models"][first.earlier("identity")[0].role]["card"]
    assert "An earlier encoder" in (tmp_path / card).read_text()

    closed = write_bundle(tmp_path, [closed_set], base=first)
    assert not encoders_of(closed)
    assert write_bundle(tmp_path, [encoder], base=closed).version == first.version


def test_a_mirror_keeps_one_sort_of_feature_and_flips_the_other():
    window = windows_of(walk_of(2, 8))[-1].signal
    mirrored = window * np.r_[-1, 1, 1, 1, -1, -1, np.ones(8)].astype("f4")
    kept, flipped = Features()(
        torch.from_numpy(np.vstack([body_motion(w, True) for w in (window, mirrored)]))
    )
    np.testing.assert_allclose(kept[0], kept[1], atol=0.01)
    np.testing.assert_allclose(flipped[0], -flipped[1], atol=0.01)
    assert flipped.abs().mean() > 0.05


def test_the_closed_set_has_the_papers_size():
    # PyTorch keeps two biases for each gate, where Keras keeps one.
    assert sum(p.numel() for p in ClosedSet(15, channels=[0]).parameters()) - 2 * 400 == 141_755


def test_a_closed_set_bundle_names_its_own_people(closed_set, templates, tmp_path):
    bundle = write_bundle(tmp_path, [closed_set], base=load_bundle())
    gallery, walk = Gallery(templates.items(), models=bundle), walk_of(1, 15, seed=3)
    answer = identify([walk], gallery)
    assert answer["walker"] == "s1" and sum(answer["scores"].values()) == pytest.approx(1, abs=1e-3)
    events = Tracker(models=bundle, gallery=gallery).feed(walk)
    assert [event["walker"] for event in events if event["type"] == "identity"] == ["s1"]
    assert gallery.names == ("s0", "s1", "s2") and gallery.stale == tuple(sorted(templates))
    with pytest.raises(InputError, match="closed set"):
        enrol([walk_of(1)], models=bundle)
    assert evaluate_identity([], bundle, tmp_path)[1] == {}


def test_an_unknown_kind_of_model_is_refused(closed_set, tmp_path):
    with pytest.raises(BundleError, match="kind 'later'"):
        Gallery(models=write_bundle(tmp_path, [replace(closed_set, kind="later")]))


def test_errors_list_what_there_is(recordings):
    with pytest.raises(InputError, match="Choose from: encoder, closed-set"):
        fit_identity(recordings, load_bundle(), name="other")
    with pytest.raises(InputError, match="simulated/s0, simulated/s1") as caught:
        fit_identity(recordings[:4], load_bundle())
    assert caught.value.code == "missing_labels"


def test_the_evaluation_probes_only_test_people_on_other_trials(recordings, tmp_path):
    text, figures = evaluate_identity(recordings, load_bundle(), tmp_path)
    with (tmp_path / "identity.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["recording"] for row in rows} == {r.name for r in recordings if r.split == "test"}
    assert all(row["recording"] != row["enrolled_on"] for row in rows)
    people = {recording.name: recording.person for recording in recordings}
    right = np.mean([row["answer"] == people[row["recording"]] for row in rows])
    assert figures["identity_named_simulated"] == right > 0.5
    assert text.startswith("## Identity") and (tmp_path / "identity.png").stat().st_size
    assert "Templates of an earlier encoder" in text


def test_cases_change_one_thing_between_enrolment_and_probe(recordings):
    walks = [
        replace(recordings[-1], subject=who, name=f"{pace}_{side}", side=side, session=str(9 - number))
        for who in "ab"
        for number, (pace, side) in enumerate(product(("normal", "fast"), ("left", "right")))
    ]
    turns = {case.detail: case.rounds[0]["simulated/a"] for case in cases_of(walks)}
    names = {detail: [[r.name for r in part] for part in turn] for detail, turn in turns.items()}
    assert names["other pocket"] == [["normal_left"], ["normal_right"]]
    assert names["faster pace"] == [["normal_left"], ["fast_left"]]
    assert names["later walks"] == [["fast_right"], ["fast_left", "normal_right", "normal_left"]]


def test_the_equal_error_rate_of_known_scores():
    assert equal_error_rate(np.array([[0, 0, 5, 5], [7, 3, 0, 0]])) == 0
    assert equal_error_rate(np.array([[0, 1, 9, 0], [80, 10, 10, 0]])) == pytest.approx(0.1)


def test_held_out_trials_share_no_recording_with_training(recordings):
    walkers = Walkers(recordings, seed=0)
    assert walkers.held_out["random"].mean() == pytest.approx(0.3, abs=0.01)
    by_recording = walkers.held_out["trials"].reshape(len(recordings), -1)
    assert by_recording.all(axis=1).tolist() == by_recording.any(axis=1).tolist() == [False, True] * 7


def test_the_closed_set_evaluation_and_study_agree(recordings, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "SENSORS", ["both"])
    monkeypatch.setattr("gaitstream_training.identity.closed_set.MIN_STEPS", 30)
    accuracy = evaluate_closed_set(recordings[:4], load_bundle(), tmp_path)[1]["closed_set_accuracy"]
    (table,) = study.run(recordings[:4], Options(0, tmp_path, load_bundle()))
    assert table.rows[0]["Random split"].startswith(f"{accuracy:.1%}") and accuracy > 0.8


def test_real_people_of_the_test_split_are_named(corpus_dir, tmp_path):
    recordings = [r for r in read_corpus(corpus_dir, "test") if r.dataset == "motionsense"]
    if not recordings:
        pytest.skip("the corpus has no motionsense")
    figures = evaluate_identity(recordings, load_bundle(), tmp_path)[1]
    assert figures["identity_named_motionsense"] >= 0.97
    assert figures["identity_eer_motionsense"] <= 0.03
    assert figures["identity_strangers_named_motionsense"] <= 0.02
