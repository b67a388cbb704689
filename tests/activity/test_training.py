import csv
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from gaitstream import Samples
from gaitstream.errors import InputError
from gaitstream.gait.tracker import Tracker, warm_up
from gaitstream.inference.bundle import load_bundle
from gaitstream_training.activity import METHODS, evaluate_activity, fit_activity, steps, study
from gaitstream_training.activity.changes import changes
from gaitstream_training.activity.paper import ImageNetwork
from gaitstream_training.corpus.recordings import Contents, read_corpus
from gaitstream_training.fitting.bundles import write_bundle
from gaitstream_training.scoring.estimates import confusion, estimate, macro_f1
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.studies import Options
from gaitstream_training.scoring.tables import write_csv
from support.gaits import run_of, walk_of, write_corpus

GAITS = ("level", "incline_down", "run")


def gait(activity, seed, duration_s=18):
    if activity == "run":
        return run_of(duration_s, seed)
    kind, cadence_spm = (0, 110) if activity == "level" else (3, 130)
    return walk_of(kind, duration_s, seed=seed, cadence_spm=cadence_spm + seed % 3)


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    torch.set_num_threads(1)
    walks = [
        (f"s{person}", "train" if person < 2 else "test", activity, "pocket", gait(activity, person))
        for person in range(3)
        for activity in GAITS
    ]
    return read_corpus(write_corpus(tmp_path_factory.mktemp("corpus"), walks))


@pytest.mark.parametrize("name", METHODS)
def test_each_method_learns_a_new_class_and_serves_it(name, recordings, tmp_path):
    bundle = write_bundle(
        tmp_path, [fit_activity(recordings[:6], load_bundle(), name=name)], base=load_bundle()
    )
    warm_up(bundle)
    assert bundle.models["activity"].labels == ("level", "incline_down", "run")
    assert bundle.models["activity"].settings["poses"] == {"incline_down": ["pocket"]}
    for activity in GAITS:
        tracker = Tracker(models=bundle)
        tracker.feed(gait(activity, seed=7))
        assert Counter(tracker.summary()["activity_steps"]).most_common(1)[0][0] == activity


def test_the_same_seed_gives_the_same_model(recordings):
    first, second = (fit_activity(recordings[:6], load_bundle(), name="tree:augmented") for _ in range(2))
    assert first.files == second.files


@pytest.mark.parametrize("name", ["forest", "cnn:augmented", "gaf:more", "tree:"])
def test_an_unknown_method_lists_the_known(name):
    with pytest.raises(InputError, match=r"cnn, gaf, bayes, tree, svm, knn.*:subsampled"):
        fit_activity([], load_bundle(), name=name)


def test_one_gait_is_not_enough(recordings):
    with pytest.raises(InputError, match=r"has: level \(\d+ s\)") as caught:
        fit_activity(recordings[::3], load_bundle())
    assert caught.value.code == "missing_labels"


def test_the_image_network_has_the_papers_layers():
    kinds = Counter(type(layer).__name__ for layer in ImageNetwork(5).modules())
    assert (kinds["Conv2d"], kinds["MaxPool2d"], kinds["Linear"]) == (5, 3, 2)


@pytest.mark.parametrize(
    ("treatment", "sizes"), [("unbalanced", [30, 5]), ("subsampled", [5, 5]), ("augmented", [30, 30])]
)
def test_treatments_balance_the_classes(treatment, sizes):
    rng = np.random.default_rng(0)
    given = [steps.Step(rng.random((6, 50), "f4"), None, label, "s0") for label in "a" * 30 + "b" * 5]
    treated = steps.treat(given, treatment, rng)
    assert list(Counter(step.activity for step in treated).values()) == sizes
    assert len({step.segment.tobytes() for step in treated}) == len(treated)


def test_three_augmentations_change_the_values_and_two_the_length():
    rng = np.random.default_rng(0)
    segment = rng.normal(size=(6, 20)).astype("f4")
    for _ in range(50):
        scaled, jittered, smoothed, *shortened = (augment(segment, rng) for augment in steps.AUGMENTATIONS)
        assert np.std(scaled / segment) < 1e-5 and 0.1 < np.std(jittered / segment) < 0.3
        assert smoothed.shape == segment.shape and smoothed.std() < segment.std()
        assert len(shortened) == 2
        assert all(5 < part.shape[1] < 20 and np.isin(part, segment).all() for part in shortened)


def test_the_evaluation_counts_known_gaits_of_test_people(recordings, tmp_path):
    text, _ = evaluate_activity(recordings, load_bundle(), tmp_path)
    with (tmp_path / "activity.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if not row["case"]]
    assert [(row["recording"], row["true"]) for row in rows] == [("walk6", "level"), ("walk8", "run")]
    assert all(sum(map(int, list(row.values())[4:])) == 13 for row in rows)  # the windows of 18 s
    assert int(rows[1]["run"]) >= 10
    assert "simulated (unseen source)" in text and (tmp_path / "activity.png").stat().st_size


def test_the_study_compares_every_method_on_inclines(recordings, tmp_path):
    (table,) = study.run([r for r in recordings if r.activity != "run"], Options(0, tmp_path, load_bundle()))
    assert list(table.rows[0])[3:] == ["bayes", "tree", "svm", "knn", "gaf", "cnn"]
    assert all(float(score) > 0.8 for score in list(table.rows[0].values())[3:])
    assert "of 2 people and tested on" in table.note


def test_the_study_lists_the_labels_of_a_corpus_without_slopes(recordings, tmp_path):
    with pytest.raises(InputError, match="labels: level"):
        study.run(recordings[::3], Options(0, tmp_path, load_bundle()))


def test_figures_that_can_be_checked_by_hand(tmp_path):
    assert macro_f1(confusion([0, 0, 0, 1], [0, 0, 2, 1], 3)) == pytest.approx((0.8 + 1) / 2)
    assert estimate([("a", (1, 4)), ("b", (3, 4))]).text() == "50.0% (25.0–75.0)"
    write_csv(tmp_path / "rows.csv", [{"name": "=1+1", "count": -1}])
    assert (tmp_path / "rows.csv").read_text().split() == ["name,count", "'=1+1,-1"]


def test_real_people_of_the_test_split_have_their_gait_named(corpus_dir, tmp_path):
    recordings = [r for r in read_corpus(corpus_dir, "test") if r.dataset == "motionsense"]
    if not recordings:
        pytest.skip("the corpus has no motionsense")
    assert evaluate_activity(recordings, load_bundle(), tmp_path)[1]["activity_macro_f1_motionsense"] >= 0.95


def test_delays_and_credited_steps_worked_by_hand():
    activity = np.repeat(["level", "stairs_up", "level"], [100, 60, 100])
    contents = Contents(Samples(np.arange(260.0)[:, None] / [10, 1, 1, 1]), activity, activity, None, None)
    named = {9: "level", 11: "level", 12: "stairs_up", 18: "stairs_up", 20: "level"}
    events = [{"type": "window", "t": t, "activity": name} for t, name in named.items()]
    events += [{"type": "step", "t": t + 0.5} for t in range(20)]
    events += [{"type": "bout", "start": 0, "t": 20, "activity_steps": {"level": 12, "stairs_up": 8}}]
    (row,) = changes({"one": [Run(SimpleNamespace(person="p"), contents, events, {})]}, {}).rows
    assert list(row.values()) == ["one", 2, "3.0 s", "50%", 1, "100%", "90.0%"]
