"""Groups of walkers, doubt and gait quality: on inputs checkable by hand, and on simulated walks."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.errors import InputError
from gaitstream.inference.bundle import load_bundle
from gaitstream.samples import Samples
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.corpus.recordings import Contents, Recording, read_corpus
from gaitstream_training.doubt.evaluation import claims, evaluate_doubt, evaluate_ranges
from gaitstream_training.evaluate import evaluate
from gaitstream_training.impaired import comparator
from gaitstream_training.impaired.evaluation import evaluate_impaired
from gaitstream_training.length.evaluation import evaluate_speed
from gaitstream_training.quality.evaluation import evaluate_quality
from gaitstream_training.quality.timing import rhythm, unevenness
from gaitstream_training.scoring import phones
from gaitstream_training.scoring.agreement import auc, correlation, icc
from gaitstream_training.scoring.runs import Run, rerun, run
from gaitstream_training.walking.evaluation import in_short_walks, outside_freezes
from support.mixed_corpus import read_index, write_index, write_mixed_corpus

WALK = Recording(Path(), "felius", "walk", "a", "test", "T0", 10, 100, "level", "waist", "", *[None] * 4)


def made_up(labels=("level",) * 1000, events=(), summary=None, true_steps_s=None, **known):
    """A run at 10 Hz. A true distance is tracked."""
    recording, times_s = replace(WALK, **known), np.arange(len(labels)) / 10
    tracked_m = recording.true_distance_m and np.linspace(0, recording.true_distance_m, len(labels))
    samples, poses = Samples(np.column_stack([times_s] * 4)), np.full(len(labels), recording.pose)
    contents = Contents(samples, np.array(labels), poses, true_steps_s, tracked_m)
    return Run(recording, contents, list(events), summary or {})


def steps(times_s):
    return [{"type": "step", "t": t, "length_m": 0.5, "speed_mps": 1.0} for t in times_s]


def windows(ends_s, **fields):
    return [{"type": "window", "t": t, "walking": True} | fields for t in ends_s]


def limp(short_s, long_s, strides=30):
    return np.cumsum([1, *[short_s, long_s] * strides])


def with_spreads(spreads):
    bundle = load_bundle()
    length = bundle.require("length")
    settings = length.settings | {"spreads": spreads and {length.settings["default"]: spreads}}
    return replace(bundle, models=bundle.models | {"length": replace(length, settings=settings)})


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_mixed_corpus(tmp_path_factory.mktemp("corpus"), people=2)


def test_icc_is_that_of_absolute_agreement():
    # The mean squares are 8 between people, 1.5 between visits and 0 besides: 8 / (8 + 2 × 1.5 / 3).
    assert icc(np.array([[1.0, 2], [3, 4], [5, 6]])) == pytest.approx(8 / 9)
    # The ratings of Shrout and Fleiss 1979, for which ICC(2,1) is 0.29.
    ratings = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    assert icc(np.array(ratings)) == pytest.approx(0.29, abs=0.005)
    assert np.isnan([icc(np.ones((4, 2))), icc(np.eye(2)), correlation([1, 2, 3], [1, 1, 1])]).all()


def test_auc_counts_pairs_and_halves_ties():
    higher, lower = np.array([3.0, 2]), np.array([1.0, 2])
    assert auc(higher, lower) == 3.5 / 4
    assert auc(higher, lower, [[False, False], [True, True]]) == 1.5 / 2
    assert np.isnan(auc(higher, lower[:0]))


def test_a_limp_is_uneven_but_not_variable_and_a_missed_step_does_not_hide_it():
    times_s = limp(0.4, 0.6)
    for walk_s in (times_s, np.delete(times_s, 30)):
        assert unevenness(walk_s) == pytest.approx(0.4)
        steady = {"stride_time_s": 1, "stride_time_cv": 0, "step_time_cv": 0}
        assert rhythm(walk_s) == pytest.approx(steady, abs=1e-9)
    assert np.isnan(unevenness(times_s[:10])) and rhythm(times_s[:5]) == rhythm(times_s[:0]) == {}


@pytest.mark.parametrize(("before", "length_s", "short"), [("still", 6, 1), ("", 6, 0), ("still", 9, 0)])
def test_a_short_walk_has_a_known_start_and_end(before, length_s, short):
    r = made_up([before] * 50 + ["level"] * 10 * length_s + ["still"] * 50, windows([3, 9, 10 + length_s]))
    assert in_short_walks(r).tolist() == [False, short, False]


def test_a_window_that_touches_a_freeze_need_not_be_found():
    r = made_up(events=windows([5, 10]))
    r.contents = replace(r.contents, freezing=np.arange(1000) == 90)
    assert outside_freezes(r).tolist() == [True, False]


def test_patients_are_scored_by_the_speed_of_their_labelled_walking(tmp_path, monkeypatch):
    def patient(distance_m, count, speed_mps):
        summary = {"speed_mps": speed_mps, "distance_m": count / 2}
        known = {"group": "stroke", "true_steps": 40, "true_distance_m": distance_m}
        return made_up(["level"] * 500 + [""] * 500, steps(range(count)), summary, **known)

    runs = [patient(15, 0, None), patient(30, 44, 0.7)]  # 0.3 and 0.6 m/s, over 50 s
    monkeypatch.setattr(comparator, "installed_version", lambda: None)
    text, figures = evaluate_impaired(runs, load_bundle(), tmp_path)
    assert {key: value for key, value in figures.items() if key.startswith("impaired")} == pytest.approx(
        {
            "impaired_stroke_under_04_steps_error_pct": 100,
            "impaired_stroke_04_to_08_steps_error_pct": 10,
            "impaired_stroke_under_04_speed_error_mps": 0.3,
            "impaired_stroke_04_to_08_speed_error_mps": 0.1,
        }
    )
    assert figures["group_stroke_steps_error_pct"] == pytest.approx(55) and "mobgap is not installed" in text

    monkeypatch.setattr(comparator, "installed_version", lambda: "1.2")
    monkeypatch.setattr(comparator, "run_mobgap", lambda r: patient(15, 30, 0.35) if r is runs[0] else 1 / 0)
    text, figures = evaluate_impaired(runs, load_bundle(), tmp_path)
    assert figures["mobgap_stroke_under_04_steps_error_pct"] == pytest.approx(25)
    assert np.isnan(figures["mobgap_stroke_04_to_08_steps_error_pct"]) and "failed on 1 of 2" in text


def test_the_speed_of_healthy_people_with_phones_is_pooled_apart(tmp_path):
    def walk(dataset, group, speed_mps):
        events = windows([10, 20], speed_mps=speed_mps)
        known = {"dataset": dataset, "group": group, "true_distance_m": 99.9}
        return made_up(events=events, summary={"cadence_spm": 100}, **known)

    runs = [walk("oxiod", "", 1.1), walk("advio", "", 3), walk("felius", "healthy", 2)]
    figures = evaluate_speed([*runs, walk("felius", "stroke", 1.5)], load_bundle(), tmp_path)[1]
    assert figures["speed_tracked_healthy_error_mps"] == pytest.approx(0.1)
    assert figures["speed_tracked_patients_error_mps"] == pytest.approx(0.5)


def test_mobgap_is_given_up_right_and_forward_however_the_sensor_sits():
    phase = 2 * np.pi * 1.8 * np.arange(2000) / 100
    upright = np.column_stack([9.8 + 2 * np.sin(phase), np.sin(phase / 2), np.cos(phase)])
    turn = Rotation.random(rng=0).as_matrix()
    assert comparator.body_axes(upright @ turn, 100) == pytest.approx(turn, abs=0.02)


@pytest.mark.skipif(not comparator.installed_version(), reason="needs the extra `mobgap`")
def test_mobgap_counts_a_simulated_walk_and_nothing_in_a_rest():
    walk = simulate_walk(30, pose="texting", start_s=500)
    r = made_up(["level"] * len(walk.samples.acc), windows([515]))
    r.contents = replace(r.contents, samples=walk.samples)
    theirs = comparator.run_mobgap(r)
    assert len(theirs.scored_steps) == pytest.approx(len(walk.step_times_s), abs=4)
    assert theirs.walking.all() and 0.5 < theirs.summary["speed_mps"] < 2
    r.contents = replace(r.contents, samples=simulate_walk(30, rest_s=15, start_s=500).samples)
    theirs = comparator.run_mobgap(r)
    assert not theirs.scored_steps and theirs.summary["speed_mps"] is None


def test_a_range_holds_the_truth_or_not_and_a_missing_one_never_does():
    summary = {"distance_m": 50, "distance_range_m": [45, 60], "speed_mps": 1, "speed_range_mps": [0.9, 1.2]}
    found = claims(made_up(summary=summary, true_distance_m=58))
    assert found == {"distance": (True, pytest.approx(0.3)), "speed": (False, pytest.approx(0.3))}
    nothing = dict.fromkeys(summary) | {"distance_m": 0}
    assert not any(claim.held for claim in claims(made_up(summary=nothing, true_distance_m=58)).values())


def test_ranges_narrow_with_what_is_known_and_altered_walks_are_kept_apart(corpus, tmp_path):
    bundle = with_spreads({"walker": 0.5, "slow_mps": 0.01, "steps": 0.5, "calibrated": 0.5})
    runs = [run(recording, bundle) for recording in read_corpus(corpus, "test")]
    text, figures = evaluate_doubt(runs, bundle, tmp_path)
    widths = [
        figures[f"range_same_walks_{p}_distance_width_pct"] for p in ("no_height", "height", "calibrated")
    ]
    assert widths[0] > widths[1] > widths[2] and figures["range_unfitted_distance_held_pct"] == 100
    assert figures["uncounted_good_warned_pct"] == 0 and "uncounted_lost_warned_pct" not in figures
    assert "altered, all ways" in text
    assert "no ranges" in evaluate_ranges(runs, with_spreads({}), {})
    assert "height_m" in rerun(runs[0], bundle, height_m=None).summary["profile"]["assumed"]


def test_poor_phones_alter_what_they_say():
    samples = simulate_walk(20, pose="texting", rest_s=0).samples
    assert len(phones.at_rate(samples, 5).acc) == pytest.approx(100, abs=1)
    assert np.abs(phones.without_gravity(samples).acc[:, 1:].mean(axis=0)).max() < 0.05
    sizes = [np.linalg.norm(s.acc[:, 1:], axis=1) for s in (samples, phones.damped(samples, 0.25))]
    assert 0.15 < sizes[1].std() / sizes[0].std() < 0.25 and sizes[1].mean() == pytest.approx(9.8, abs=0.2)


def test_quality_is_judged_by_true_steps_visits_and_groups(tmp_path):
    def visit(person, session):
        """The last three limp and stride more slowly. Each stride is reported 10 ms too long."""
        stride_s, share = 1 + person / 10, 0.5 - (person > 2) * person / 50
        times_s = limp(share * stride_s, (1 - share) * stride_s)
        bout = {"type": "bout", "start": times_s[0], "t": times_s[-1], "steps": len(times_s)}
        bout |= {"stride_time_s": stride_s + 0.01, "symmetry": 0.9 if person else None}
        known = {"subject": f"s{person}", "session": session, "group": "stroke" if person > 2 else "healthy"}
        return made_up(events=[*steps(times_s), bout], true_steps_s=times_s, true_distance_m=80, **known)

    runs = [visit(person, session) for person in range(6) for session in ("T0", "T1")]
    figures = evaluate_quality(runs, load_bundle(), tmp_path)[1]
    expected = {
        "quality_stride_time_s_waist_error": 0.01,
        "quality_stride_time_s_icc_patients": 1,
        "quality_stride_time_s_auc_felius": 1,
        "quality_stride_time_s_auc_felius_similar_speed": 1,
        "quality_symmetry_auc_felius": 0.5,
        "quality_stride_time_s_waist_median": 1.11,
        "quality_symmetry_waist_null_pct": 100 / 3,
        "unevenness_felius_waist_pct": 0,
        "limp_all_true_pct": 32,
        "limp_all_correlation": 1,
    }
    assert {key: figures[key] for key in expected} == pytest.approx(expected, abs=1e-6)


def test_the_train_split_is_scored_with_a_caution(corpus, tmp_path):
    write_index(corpus, [row | {"group": "Stroke"} for row in read_index(corpus)])
    printed = evaluate(corpus, tmp_path, split="train", sources=["simulated"])
    assert "fitted on" in printed and "fitted on" in (tmp_path / "accuracy.md").read_text()[:200]
    figures = json.loads((tmp_path / "figures.json").read_text())
    assert figures["split"] == "train" and figures["impaired_stroke_over_08_steps_error_pct"] < 10
    assert "s1" not in (tmp_path / "recordings.csv").read_text()
    with pytest.raises(InputError, match=r"nothing from absent\. It has: simulated"):
        evaluate(corpus, tmp_path, sources=["absent"])
    with pytest.raises(InputError, match="test or train"):
        evaluate(corpus, tmp_path, split="all")


def test_a_corpus_without_groups_visits_or_truths_is_evaluated(tmp_path):
    corpus = write_mixed_corpus(tmp_path / "corpus", people=1)
    write_index(corpus, [row | {"true_steps": "", "true_distance_m": ""} for row in read_index(corpus)])
    evaluate(corpus, tmp_path, closed_set=False)
    text = (tmp_path / "accuracy.md").read_text()
    assert "Healthy walkers by pose" in text and "Groups of walkers" not in text and "Ranges" not in text
