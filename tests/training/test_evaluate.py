import csv
import json

import numpy as np
import pytest

from gaitstream.errors import InputError
from gaitstream_training.evaluate import evaluate
from gaitstream_training.scoring.estimates import estimate
from gaitstream_training.steps.evaluation import match_steps
from support.mixed_corpus import read_index, write_index, write_mixed_corpus


def test_a_miss_and_a_false_step_do_not_cancel():
    offsets_s = match_steps(np.array([1.0, 1.5, 2.0, 2.5]), np.array([1.05, 1.1, 1.95, 2.5]))
    assert offsets_s == pytest.approx([0.05, -0.05, 0])


def test_intervals_resample_people_not_recordings():
    pooled = estimate([("a", (1, 10))] * 50 + [("b", (3, 10))] * 50)
    assert (pooled.pct, pooled.interval, pooled.total[1], pooled.people) == (20, (0.1, 0.3), 1000, 2)
    assert estimate([("a", (1, 1)), ("a", (2, 1))]).interval is None


def test_the_report_scores_the_test_split_against_its_truth(tmp_path):
    corpus, out, page = (
        write_mixed_corpus(tmp_path / "corpus", people=2),
        tmp_path / "out",
        tmp_path / "page.md",
    )
    write_index(
        corpus,
        [
            row | {"true_steps": row["true_steps"] and 2 * int(row["true_steps"])}
            for row in read_index(corpus)
        ],
    )
    page.write_text("Before\n<!-- evaluate -->\nold\n<!-- /evaluate -->\nAfter\n")
    assert "Walking windows" in evaluate(corpus, out, page=page, closed_set=False)
    figures = json.loads((out / "figures.json").read_text())
    assert figures["steps_simulated_error_pct"] == pytest.approx(50, abs=3)  # the truth was doubled
    assert figures["walking_sensitivity_pct"] == figures["walking_specificity_pct"] == 100
    with (out / "recordings.csv").open() as file:
        assert [row["subject"] for row in csv.DictReader(file)] == ["s1"] * 5
    text = page.read_text()
    assert text.startswith("Before") and text.endswith("After\n") and "\nold\n" not in text
    for plot in ("walking", "pose", "distance", "speed"):
        assert f"(out/{plot}.png)" in text and (out / f"{plot}.png").read_bytes()[1:4] == b"PNG"
    page.write_text("no marks")
    with pytest.raises(InputError, match="needs the lines"):
        evaluate(corpus, out, page=page)
