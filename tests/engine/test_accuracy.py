"""The shipped bundle on a fixed part of the real test split.

Each bound is a little worse than today's figure.
"""

import json
import subprocess
import sys

import numpy as np
import pytest

from gaitstream import Samples
from gaitstream.dsp.front import trace
from gaitstream.inference.bundle import load_bundle
from gaitstream.rates import LOST_PCT
from gaitstream_training.corpus.recordings import read_corpus
from gaitstream_training.doubt.evaluation import claims
from gaitstream_training.fitting.variation import Motion
from gaitstream_training.heading import evaluation as heading
from gaitstream_training.length import evaluation as distance
from gaitstream_training.pose import evaluation as pose
from gaitstream_training.quality.timing import unevenness
from gaitstream_training.scoring.groups import is_patient, mean_error
from gaitstream_training.scoring.runs import Run, rerun, run
from gaitstream_training.scoring.sources import MISCOUNTED
from gaitstream_training.steps import evaluation as steps
from gaitstream_training.walk_tests.trials import is_short_walk, result_of
from gaitstream_training.walk_tests.walks import shaking_s
from gaitstream_training.walking import evaluation as walking
from support.servers import Server
from support.stamps import FAULTS, restamped
from support.tracking import of_type, track


@pytest.fixture(scope="module")
def runs(corpus_dir):
    recordings, found = read_corpus(corpus_dir, "test"), {}

    def of(*datasets):
        for dataset in set(datasets) - found.keys():
            chosen = [r for r in recordings if r.dataset == dataset and (dataset, r.name) not in MISCOUNTED]
            if not chosen:
                pytest.skip(f"the corpus has no {dataset}")
            found[dataset] = [run(recording, load_bundle()) for recording in chosen]
        return [r for dataset in datasets for r in found[dataset]]

    return of


@pytest.mark.parametrize(
    ("dataset", "bound_pct"), [("brajdic", 1.2), ("oxford_steps", 0.75), ("adaptiv", 2.9), ("felius", 2.5)]
)
def test_step_counts(runs, dataset, bound_pct):
    assert mean_error(runs(dataset), steps.count_error).pct <= bound_pct


@pytest.mark.parametrize(
    ("low_mps", "high_mps", "steps_pct", "speed_mps"),
    [(0, 0.4, 5.4, 0.033), (0.4, 0.8, 3.9, 0.068), (0.8, 3, 0.5, 0.085)],
)
def test_people_with_stroke(runs, low_mps, high_mps, steps_pct, speed_mps):
    band = [r for r in runs("felius") if is_patient(r) and low_mps <= r.true_speed_mps < high_mps]
    assert mean_error(band, steps.count_error).pct <= steps_pct
    assert mean_error(band, distance.mean_speed_error).value <= speed_mps


def test_ranges_hold_the_true_distance(runs):
    assert np.mean([claims(r)["distance"].held for r in runs("felius", "tyrex", "wang_wde")]) >= 0.9


def test_steps_in_a_pocket_are_even(runs):
    level = [r for r in runs("motionsense") if r.recording.activity == "level"]
    assert max(unevenness(r.step_times_s) for r in level) < 0.05


def test_walking(runs):
    chosen = runs("brajdic", "tyrex", "motionsense", "wisdm2019", "itt_fitness", "seglearn_watch")
    found, refused = walking.sensitivity(chosen), walking.specificity(chosen)
    assert (found.pct >= 99.3, refused.pct >= 98.3) == (True, True), (found, refused)


@pytest.mark.parametrize(("activity", "bound"), [("vehicle", 1), ("cycle", 22), ("other", 1), ("still", 0.1)])
def test_false_steps_a_minute(runs, activity, bound):
    """One of these two bicycle rides is partly taken for a walk; see docs/accuracy.md."""
    chosen = runs("ml4qs_transport", "itt_fitness", "seglearn_watch", "motionsense")
    assert walking.false_steps(chosen, activity).value <= bound


@pytest.mark.parametrize(
    ("name", "bound_pct"), [("texting", 97), ("calling", 98), ("swinging", 98), ("pocket", 95)]
)
def test_pose(runs, name, bound_pct):
    chosen = runs("tyrex", "brajdic", "oxford_steps", "wang_wde")
    answers = [a for r in chosen for a in pose.window_answers(r, on_foot=True) if a.pose == name]
    assert pose.recall(answers).pct >= bound_pct


def test_distance(runs):
    long_walks = [r for r in runs("sle") if distance.is_long_walk(r)]
    assert mean_error(long_walks, distance.distance_error).pct <= 6.4


def test_turns(runs):
    scores = [heading.score_turns(heading.true_turns(r), r.of_type("turn")) for r in runs("tyrex")]
    found, true, right, reported = np.sum([score[:4] for score in scores], axis=0)
    assert (found / true >= 0.95, right / reported >= 0.92) == (True, True)


def test_track(runs):
    shares = []
    for r in runs("gps_walks"):
        path, ours = heading.laid_over(rerun(r, load_bundle(), track=True))
        shares.append(np.sqrt(np.mean(np.abs(ours - path) ** 2)) / r.recording.true_distance_m)
    assert np.mean(shares) <= 0.036


def test_timed_up_and_go(runs):
    errors_s = []
    for r in runs("geotec_tug"):
        if total_s := result_of(r, load_bundle(), "tug")["total_s"]:
            up_s = r.contents.times_s[np.isin(r.contents.phase, ("stand_up", "sit_down"))]
            errors_s.append(abs(total_s - np.ptp(up_s)))
    assert (len(errors_s) >= 45, np.mean(errors_s) <= 0.4) == (True, True)


def test_short_walk(runs):
    errors_mps = []
    for r in filter(is_short_walk, runs("sle")):
        course_m = r.recording.true_distance_m
        if speed_mps := result_of(r, load_bundle(), "short_walk", course_m=course_m)["speed_mps"]:
            errors_mps.append(abs(speed_mps - course_m / shaking_s(r, 0.5)))
    assert (len(errors_mps) >= 34, np.mean(errors_mps) <= 0.036) == (True, True)


def test_real_walks_slowed_to_fifty_steps_a_minute_keep_their_count(runs):
    errors = []
    for r in runs("oxford_steps"):
        signal = trace(r.contents.samples)[0].signal[2000:5000]
        count = np.sum((r.contents.step_times_s > 20) & (r.contents.step_times_s < 50))
        tempo = 50 / (2 * count)
        slowed = (
            Motion.from_signal(signal).replayed(np.arange(0, len(signal) - 1, tempo)).amplified(tempo**1.5)
        )
        errors.append(abs(track(slowed.sampled())[1]["steps"] / count - 1))
    # Two of this walker's nine places are far off; see docs/accuracy.md.
    assert np.median(errors) < 0.025 and np.mean(errors) < 0.085


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_of_the_stamps_costs_real_walks_a_step_or_two(runs, fault):
    errors = [
        abs(track(restamped(r.contents.samples, fault))[1]["steps"] - r.summary["steps"])
        for r in runs("brajdic")[::2]
    ]
    assert np.mean(errors) <= 1 and np.quantile(errors, 0.9) <= 2, errors


@pytest.mark.parametrize("rate_hz", [5.0, 10.0])
def test_a_slow_rate_loses_no_more_than_its_warning_says(runs, rate_hz):
    lost_pct = []
    for r in runs("brajdic", "oxford_steps"):
        acc = r.contents.samples.acc
        thinned = acc[np.searchsorted(acc[:, 0], np.arange(acc[0, 0], acc[-1, 0], 1 / rate_hz))]
        lost_pct.append(100 - 100 * track(Samples(thinned))[1]["steps"] / r.summary["steps"])
    assert (np.quantile(lost_pct, [0.5, 0.9]).round() <= LOST_PCT[rate_hz]).all(), lost_pct


def test_real_walks_replayed_through_a_socket(runs, tmp_path):
    replayed = []
    with Server(tmp_path) as server:
        for r in runs("brajdic", "oxford_steps")[::8]:
            command = ["replay", str(r.recording.path), "--url", server.url, "--speed", "0", "--json"]
            output = subprocess.run(
                [sys.executable, "-m", "gaitstream", *command], capture_output=True, check=True
            )
            *events, summary = map(json.loads, output.stdout.splitlines())
            assert of_type(events, "pose") and 0.5 < summary["speed_mps"] < 2
            replayed.append(Run(r.recording, r.contents, events, summary))
    assert mean_error(replayed, steps.count_error).pct < 2.5
