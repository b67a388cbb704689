import json
from dataclasses import replace

import numpy as np
import pytest

from gaitstream.errors import InputError, TooLittleWalkingError
from gaitstream.gait.identity import Gallery, encoder_version, enrol, identify
from gaitstream.samples import Samples
from support.gaits import turned, walk_of, windows_of
from support.mixed_corpus import fidget


@pytest.mark.parametrize(("person", "name"), [(0, "first"), (1, "second"), (2, "third")])
def test_an_enrolled_walker_is_named_however_the_phone_is_turned(gallery, person, name):
    answer = identify([turned(walk_of(person, 10, seed=1), seed=person)], gallery)
    assert answer["walker"] == name == next(iter(answer["scores"]))
    assert sorted(answer["scores"]) == ["first", "second", "third"]
    assert all(0 <= score <= 1 for score in answer["scores"].values())
    assert json.loads(json.dumps(answer)) == answer


def mirrored(samples):
    return Samples(samples.acc * [1, -1, 1, 1], samples.gyro * [1, 1, -1, -1])


def test_the_opposite_pocket_scores_as_the_enrolled_one(gallery):
    walk = walk_of(1, 10, seed=1)
    assert identify([mirrored(walk)], gallery)["scores"] == pytest.approx(
        identify([walk], gallery)["scores"], abs=0.01
    )


def test_enrolments_in_opposite_pockets_sharpen_each_other_too():
    one, other = walk_of(1, 22, seed=2), walk_of(1, 22, seed=3, cadence_spm=118)
    first, probe = ("second", enrol([one])), [walk_of(1, 10, seed=1, cadence_spm=113)]
    alone, same, opposite = (
        identify(probe, Gallery([first, *(("second", enrol([walk])) for walk in more)]))["scores"]["second"]
        for more in ([], [other], [mirrored(other)])
    )
    assert opposite == pytest.approx(same, abs=0.002) and 1 - same < 0.6 * (1 - alone)


def test_a_long_walk_is_given_less_for_the_same_likeness(gallery):
    evidence, scores = gallery.matcher.evidence(), []
    for window in windows_of(walk_of(1, 9, seed=1)):
        evidence.add(window)
    for windows in (2, 5, 40):
        evidence.weights[:], evidence.pocketed = windows, windows
        scores.append(gallery.matcher.scores(evidence).max())
    assert scores[0] == scores[1] > scores[2] + 0.01


def test_a_likeness_that_everybody_shares_names_nobody(templates):
    template, rng = templates["first"], np.random.default_rng(0)
    blurred = [template.views + rng.normal(0, spread, template.views.shape) for spread in [0.06] + [0.1] * 5]
    views = [(v / np.linalg.norm(v, axis=1, keepdims=True)).astype("f4") for v in blurred]
    pairs, probe = [(str(i), replace(template, views=v)) for i, v in enumerate(views)], walk_of(0, 10, seed=1)
    assert identify([probe], Gallery(pairs[:2]))["walker"] == "0"
    assert identify([probe], Gallery(pairs))["walker"] is None


def test_a_stranger_gets_scores_and_no_name(gallery):
    answer = identify([walk_of(4, 15)], gallery)
    assert answer["walker"] is None
    assert 0 <= max(answer["scores"].values()) < gallery.threshold


def test_an_empty_gallery_knows_nobody():
    assert identify([walk_of(0, 10)], Gallery()) == {"walker": None, "scores": {}}


def test_two_names_for_one_gait_are_too_close_to_call(templates):
    twins = Gallery([("one", templates["first"]), ("other", templates["first"])])
    answer = identify([walk_of(0, 10, seed=1)], twins)
    assert answer["walker"] is None and answer["scores"]["one"] > twins.threshold


@pytest.mark.parametrize("enrolled_with_gyro", [True, False])
@pytest.mark.parametrize("probed_with_gyro", [True, False])
def test_phones_with_and_without_a_gyroscope_mix(templates, enrolled_with_gyro, probed_with_gyro):
    template = enrol([Samples(*walk_of(1)[: 1 + enrolled_with_gyro])])
    gallery = Gallery((templates | {"second": template}).items())
    assert len(template.views) == 1 + enrolled_with_gyro
    assert identify([Samples(*walk_of(1, 10, seed=1)[: 1 + probed_with_gyro])], gallery)["walker"] == "second"


def test_an_enrolment_in_another_pose_adds_to_the_first(templates):
    in_hand, in_pocket = walk_of(0, 10, seed=1, pose="texting"), walk_of(0, 10, seed=1)
    one = Gallery([("first", templates["first"])])
    both = Gallery([("first", templates["first"]), ("first", enrol([walk_of(0, pose="texting")]))])
    assert identify([in_hand], one)["walker"] is None
    assert identify([in_hand], both)["walker"] == "first"
    assert identify([in_pocket], both) == identify([in_pocket], one)


def test_noisy_enrolments_of_one_kind_sharpen_each_other(templates):
    template, rng = templates["first"], np.random.default_rng(0)
    noisy = [template.views + rng.normal(0, 0.05, template.views.shape).astype("f4") for _ in range(4)]
    pairs = [("first", replace(template, views=v / np.linalg.norm(v, axis=1, keepdims=True))) for v in noisy]
    probe = walk_of(0, 10, seed=1)
    alone = [identify([probe], Gallery([pair]))["scores"]["first"] for pair in pairs]
    assert identify([probe], Gallery(pairs))["scores"]["first"] > max(alone) + 0.05


def test_templates_of_an_unknown_encoder_are_never_compared(templates):
    assert templates["first"].encoder == encoder_version()
    gallery = Gallery((templates | {"first": replace(templates["first"], encoder="unknown")}).items())
    answer = identify([walk_of(0, 10, seed=1)], gallery)
    assert gallery.stale == ("first",)
    assert answer["walker"] != "first" and sorted(answer["scores"]) == ["second", "third"]


def test_a_template_of_the_wrong_size_is_refused(templates):
    with pytest.raises(InputError, match="'first' is damaged"):
        Gallery([("first", replace(templates["first"], views=templates["first"].views[:, :7]))])


def test_the_threshold_rises_with_the_gallery(templates):
    thresholds = [Gallery((str(i), templates["first"]) for i in range(n)).threshold for n in (1, 20, 50, 500)]
    assert 0 < thresholds[0] == thresholds[1] < thresholds[2] < thresholds[3] < 1


def test_chunks_do_not_change_a_template(templates):
    np.testing.assert_allclose(enrol(walk_of(0).frames(0.37)).views, templates["first"].views, atol=1e-5)


def test_only_walking_counts_and_pauses_are_allowed():
    parts = [walk_of(0, 25, rest_s=4, start_s=25 * i, seed=i) for i in range(2)]
    assert enrol(parts).walking_s == pytest.approx(2 * 17, abs=5)


@pytest.mark.parametrize(
    "samples", [walk_of(0, 12), fidget(40, 0), Samples()], ids=["short", "still", "none"]
)
def test_too_little_walking_says_how_much_is_needed(samples):
    with pytest.raises(TooLittleWalkingError, match=r"at least 20 s .* has \d+ s\. Walk for 30 to 60"):
        enrol([samples])


def test_identifying_needs_some_walking_too(gallery):
    with pytest.raises(TooLittleWalkingError, match="at least 5 s"):
        identify([walk_of(0, 4)], gallery)
