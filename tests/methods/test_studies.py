import shutil
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from gaitstream.cli import app
from gaitstream.dsp.channels import CHANNELS, UP
from gaitstream.errors import InputError
from gaitstream_training.corpus.recordings import read_corpus
from gaitstream_training.pose.guo_features import pose_features
from gaitstream_training.recognisers import METHODS, check_method
from gaitstream_training.scoring import published
from gaitstream_training.scoring.studies import Cache, split_by_person
from gaitstream_training.scoring.tables import Table
from gaitstream_training.walking.casado.trainer import Trainer
from support.mixed_corpus import read_index, write_index


@pytest.fixture
def study(mixed_corpus, tmp_path):
    def run(*arguments, corpus=mixed_corpus):
        command = ["study", *map(str, arguments), "--corpus", str(corpus), "--cache", str(tmp_path / "cache")]
        return CliRunner().invoke(app, command, catch_exceptions=False).stdout

    return run


def table(text, title):
    """The rows of one printed table, as dictionaries."""
    lines = text.split(f"**{title}**\n\n")[1].split("\n\n")[0].splitlines()
    head, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return [dict(zip(head, row, strict=True)) for row in rows]


def share(cell):
    return float(cell.rstrip("%")) / 100


def changed_corpus(source, folder, **columns):
    shutil.copytree(source, folder)
    write_index(folder, [row | columns for row in read_index(folder)])
    return folder


def test_the_walking_study_prints_the_papers_columns_and_resumes_from_its_cache(study, monkeypatch):
    arguments = ("walking", "--method", "tree", "--method", "sdtw-pam:4", "--method", "threshold")
    text = study(*arguments)
    rows = table(text, "Walking: features and networks") + table(text, "Walking: shapes")
    assert [row["Method"] for row in rows] == ["**shipped**", "tree", "threshold", "sdtw-pam:rbf-svm:4"]
    assert [row["Paper"] for row in rows] == ["–", "93.41%", "–", "92.20%"]
    for row in rows:
        tp, fp, tn, fn = (int(row[count]) for count in ("TP", "FP", "TN", "FN"))
        assert (tp + fn, tn + fp) == (4 * 6, 14)  # the windows of the one test person
        assert share(row["Sensitivity"]) == pytest.approx(tp / (tp + fn), abs=1e-3)
        assert share(row["Specificity"]) == pytest.approx(tn / (tn + fp), abs=1e-3)
        assert share(row["Accuracy"]) == pytest.approx((tp + tn) / 38, abs=1e-3)
        assert tp > fn and int(row["µs"].replace(",", "")) > 0
    monkeypatch.delattr(Trainer, "fit")
    assert table(study(*arguments), "Walking: shapes") == rows[-1:]


def test_the_full_walking_study_covers_every_method():
    assert {check_method(name).family for name in published.WALKING} == set(METHODS)
    assert all(check_method(name).name == name for name in published.WALKING)


def test_the_pose_study_compares_with_and_without_sides(study):
    text = study("pose")
    plain = {row["Method"]: row for row in table(text, "Pose")}
    assert {"**shipped**", "forest", "knn"} < plain.keys()
    assert share(plain["forest"]["Accuracy"]) > 0.9
    counts = table(text, "Pose: confusion counts of the paper's forest")
    assert [int(row[row["True, then answered"]]) > 12 for row in counts] == [True] * 4
    sided = {row["Method"]: row for row in table(text, "Pose with sides")}
    assert share(sided["--pose sides"]["calling_right"]) > 0.5 < share(sided["forest"]["calling_right"])


def test_pose_features_are_the_18_of_the_paper():
    signal = np.zeros((130, CHANNELS), np.float32)
    pitch_rad = np.linspace(0.1, 0.5, 130)
    signal[:, UP + 1], signal[:, UP + 2] = -np.sin(pitch_rad), np.cos(pitch_rad)
    features = pose_features(signal, np.arange(130) / 100, np.array([[0.3, 200.0]]), np.empty((0, 2)))
    span = pitch_rad[60:120]
    pitch = [span.mean(), np.median(span), span[-1], span[0], np.sqrt(np.mean(span**2)), np.ptp(span)]
    np.testing.assert_allclose(features[1], [*pitch, *[0] * 6, *[200] * 3, *[-1] * 3], atol=1e-5)
    assert features[:, 12].tolist() == [-1, 200]  # light is unknown until its first reading


def test_the_steps_and_length_studies_fill_in_a_page(study, tmp_path, held_split):
    page = tmp_path / "page.md"
    page.write_text(
        "Top\n<!-- study:steps -->\nold\n<!-- /study:steps -->\n"
        "<!-- study:length --><!-- /study:length -->\nEnd"
    )
    text = study("steps", "length", "--write", page)
    totals = [row for row in table(text, "Steps") if row["Pose"] == "all"]
    assert len(totals) == 3
    true_steps = sum(recording.true_steps or 0 for recording in held_split)
    for row in totals:
        assert int(row["True steps"]) == true_steps
        assert share(row["Precision"]) == pytest.approx(
            1 - abs(int(row["Counted"]) / true_steps - 1), abs=1e-3
        )
    assert {row["Model"].split(",")[0] for row in table(text, "Step length")} >= set(published.DISTANCE_ERROR)
    assert [row["Person"] for row in table(text, "Step length by person: error (bias)")] == ["simulated/s3"]
    written = page.read_text(encoding="utf-8")
    assert "(page/steps.csv)" in written and all(row["Mean error"] in written for row in totals)
    assert len((tmp_path / "page/steps.csv").read_bytes().splitlines()) == 1 + len(table(text, "Steps"))
    assert written.startswith("Top\n") and written.endswith("\nEnd") and "\nold\n" not in written


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("gait", {}, "walking, pose, steps, length, activity, identity"),
        ("steps", {"true_steps": ""}, "true_steps.*level, other"),
        ("length", {"true_distance_m": ""}, "true_distance_m.*level, other"),
        ("pose", {"pose": ""}, r"texting, swinging, pocket, calling.*unlabelled \(20"),
        ("walking", {"subject": "me"}, "two or more.*simulated/me"),
    ],
)
def test_what_is_missing_is_answered_with_what_there_is(
    study, mixed_corpus, tmp_path, name, columns, message
):
    with pytest.raises(InputError, match=message):
        study(name, corpus=changed_corpus(mixed_corpus, tmp_path / "corpus", **columns))


def test_a_page_without_marks_is_refused_and_left_alone(study, tmp_path):
    (page := tmp_path / "page.md").write_text("Mine")
    with pytest.raises(InputError, match="<!-- study:steps -->"):
        study("steps", "--write", page)
    assert page.read_text() == "Mine"


@pytest.mark.parametrize("splits", [["train"] * 20, ["test"] * 20, ["train"] * 19 + ["test"]])
def test_no_person_is_on_both_sides_of_a_split(mixed_corpus, splits):
    recordings = [replace(r, split=split) for r, split in zip(read_corpus(mixed_corpus), splits, strict=True)]
    train, test = split_by_person(recordings, 0)
    assert (len(train), len(test)) == (15, 5)
    assert not {r.person for r in train} & {r.person for r in test}


def test_the_cache_forgets_a_changed_recording_and_a_damaged_file(train_split, tmp_path):
    recording = replace(train_split[0], path=tmp_path / "recording")

    def cached(value, seed=0):
        cache = Cache(tmp_path / "cache", "study", [recording], seed)
        return cache.value("v", lambda: value), cache.arrays("a", lambda: {"x": np.array(value)})["x"]

    assert cached(1) == cached(2) == (1, 1)
    assert cached(3, seed=1) == (3, 3)
    recording.path.write_text("new")
    assert cached(4) == (4, 4)
    for path in (tmp_path / "cache").glob("*/*"):
        path.write_bytes(b"PK\x03\x04 cut short")
    assert cached(5) == (5, 5)


def test_a_cell_cannot_break_its_table():
    assert Table("T", [{"Person": "a|b\nc"}]).markdown().endswith("| ------ |\n| a\\|b c |")
