import subprocess
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from gaitstream.errors import BundleError, InputError
from gaitstream.gait.methods import walking_detector
from gaitstream.inference.bundle import load_bundle
from gaitstream_training.fitting.bundles import write_bundle
from gaitstream_training.recognisers import METHODS, check_method, fit_walking
from gaitstream_training.walking.casado import cnn
from gaitstream_training.walking.casado.windows import draw, even_order, find_windows, oversample
from support.tracking import altered


@pytest.mark.parametrize(("architecture", "count"), [("a", 158_176), ("b", 627_894)])
def test_the_networks_have_the_papers_parameter_counts(architecture, count):
    assert sum(weights.numel() for weights in cnn.build(architecture).parameters()) == count


def test_options_come_in_any_order_and_are_spelled_out():
    assert check_method("sdtw-pam:10:forest").name == "sdtw-pam:forest:10"
    assert check_method("sdtw-pam").name == "sdtw-pam:rbf-svm:180"
    assert check_method("cnn-b:plain").name == "cnn-b:plain"


def test_an_unknown_method_is_answered_with_the_known_ones():
    with pytest.raises(InputError) as caught:
        fit_walking("c5.0", [])
    assert caught.value.code == "unknown_method"
    assert all(name in caught.value.message for name in METHODS)


@pytest.mark.parametrize(
    ("name", "hint"),
    [("forest:10", "none"), ("sdtw-pam:1", "from 2 to"), ("stack:svm", "rbf-svm"), ("cnn-a:", "plain")],
)
def test_an_unknown_option_is_answered_with_the_known_ones(name, hint):
    with pytest.raises(InputError, match=hint):
        check_method(name)


def test_listing_the_methods_loads_no_learning_library():
    code = (
        "import sys, gaitstream_training.recognisers; sys.exit(bool({'torch', 'sklearn'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_corpus_of_walks_alone_is_answered_with_the_labels_it_has(train_split):
    with pytest.raises(InputError, match=r"still or other.*level \(120 s\)") as caught:
        fit_walking("forest", [recording for recording in train_split if recording.activity == "level"])
    assert caught.value.code == "missing_labels"


def test_one_person_is_enough_to_train_on(train_split):
    fitted = fit_walking("stack", train_split[:5])
    assert {recording.person for recording in fitted.recordings} == {"simulated/s0"}


@pytest.mark.parametrize("name", ["boosting", "cnn-a:plain", "sdtw-annealing"])
def test_the_seed_decides_the_model(train_split, name):
    first, again, other = (fit_walking(name, train_split[:5], seed=seed).files for seed in (1, 1, 2))
    assert first == again != other


def test_oversampling_overlaps_more_and_repeats_only_the_rarer_class(train_split):
    places = find_windows(train_split, 1)
    plain, more = draw(train_split, places, 1000, 0), oversample(train_split, places, 1000, 0)
    assert set(plain["end_tick"] % 125) == {0}
    assert set(more["end_tick"] % 125) == {0, 62}
    assert plain["walking"].mean() == more["walking"].mean() == 0.5
    walks, others = more[more["walking"]], more[~more["walking"]]
    assert len(np.unique(others)) < len(np.unique(walks)) == len(walks)


def test_a_draw_is_even_over_sources_and_then_people(train_split):
    named = [("a", "1"), ("a", "2"), ("b", "1")]
    recordings = [replace(train_split[0], dataset=source, subject=subject) for source, subject in named]
    numbers = np.repeat([0, 1, 2], [500, 20, 50])
    assert Counter(numbers[even_order(recordings, numbers)[:40]]) == {0: 10, 1: 10, 2: 20}


@pytest.fixture(scope="module")
def bundle(train_split, tmp_path_factory):
    return write_bundle(
        tmp_path_factory.mktemp("tree"), [fit_walking("tree", train_split)], base=load_bundle()
    )


def test_a_phone_at_rest_is_not_judged_but_still_filtered(bundle):
    rows = np.random.default_rng(0).normal(size=(250, 14)).astype(np.float32)
    resting, moving, fresh = (walking_detector(bundle) for _ in range(3))
    moving.p_walking(rows, True)
    assert resting.p_walking(rows, False) == 0
    assert resting.state.history.tobytes() == moving.state.history.tobytes() != fresh.state.history.tobytes()


@pytest.mark.parametrize(
    ("change", "message"), [({"kind": "future"}, "serves rhythm, casado, guo"), ({"settings": {}}, "damaged")]
)
def test_a_model_that_cannot_be_served_is_refused(bundle, change, message):
    with pytest.raises(BundleError, match=message):
        walking_detector(altered(bundle, "walking", **change))
