import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest

from gaitstream.errors import InputError
from gaitstream.samples import Samples
from gaitstream_training.corpus.recordings import Contents
from gaitstream_training.evaluate import evaluate
from gaitstream_training.length.evaluation import distance_error
from gaitstream_training.scoring.estimates import estimate
from gaitstream_training.scoring.report import Place
from gaitstream_training.scoring.runs import Run
from gaitstream_training.scoring.tables import FILE_ONLY, MAX_PAGE_ROWS, Excerpt, Table, extremes
from gaitstream_training.steps.evaluation import count_error, match_steps
from support.mixed_corpus import read_index, write_index, write_mixed_corpus


def test_a_miss_and_a_false_step_do_not_cancel():
    offsets_s = match_steps(np.array([1.0, 1.5, 2.0, 2.5]), np.array([1.05, 1.1, 1.95, 2.5]))
    assert offsets_s == pytest.approx([0.05, -0.05, 0])


def test_intervals_resample_people_not_recordings():
    pooled = estimate([("a", (1, 10))] * 50 + [("b", (3, 10))] * 50)
    assert (pooled.pct, pooled.interval, pooled.total[1], pooled.people) == (20, (0.1, 0.3), 1000, 2)
    assert estimate([("a", (1, 1)), ("a", (2, 1))]).interval is None


@pytest.mark.parametrize(
    ("dataset", "activity", "scored"), [("any", "level", 6), ("any", "mixed", 4), ("mobilised", "level", 3)]
)
def test_steps_and_distance_are_scored_only_where_their_truth_holds(dataset, activity, scored):
    labels = np.array(["", "level", "level", "", "level", ""])
    contents = Contents(Samples(np.column_stack([np.arange(6.0)] * 4)), labels, labels, None, None)
    recording = SimpleNamespace(dataset=dataset, activity=activity, true_steps=3, true_distance_m=1.5)
    steps = [{"type": "step", "t": t + 0.5, "length_m": 0.5} for t in range(6)]
    run = Run(recording, contents, steps, {"distance_m": 3.0})
    assert count_error(run) == distance_error(run) == pytest.approx(scored / 3 - 1)


def test_a_long_table_leaves_an_excerpt_on_the_page_and_every_row_in_a_file(tmp_path):
    rows = [{"Name": f"**row{n}**", "Bias": "-1.5%", "Text": "-1+cmd"} for n in range(MAX_PAGE_ROWS + 1)]
    table = Table("Long: table", rows, excerpt=Excerpt("the last", lambda row: row is rows[-1]))
    assert "row0" in table.markdown()
    (page := tmp_path / "page.md").write_text("<!-- here --><!-- /here -->")
    Place(page, "here").fill(table.markdown(tmp_path / "page"), tmp_path / "page")
    assert (
        "row0" not in (text := page.read_text())
        and f"row{MAX_PAGE_ROWS}" in text
        and "(page/long_table.csv)" in text
    )
    lines = (tmp_path / "page/long_table.csv").read_text().split()
    assert lines[:2] == ["Name,Bias,Text", "row0,-1.5%,'-1+cmd"] and len(lines) == len(rows) + 1


def test_an_excerpt_finds_the_best_and_worst_by_their_figures_and_links_what_it_leaves_out(tmp_path):
    cells = {"**all**": "-9.0", "low": "-2.0 (-3.0–1.0)", "none": "–", "middle": "9.5", "high": "1,010.0"}
    rows = [{"Name": name, "Error": cell, "Detail": "fine"} for name, cell in cells.items()]
    assert "csv" not in Table("T", rows).markdown(tmp_path) and not list(tmp_path.iterdir())
    shown, _ = extremes("Error", ["Detail"]).of(rows)
    assert shown == [{"Name": name, "Error": cells[name]} for name in ("**all**", "low", "high")]
    told = Excerpt(ends="Error", told="From {low[Name]} to {high[Name]}.")
    assert Table("T", rows, excerpt=told).markdown(tmp_path) == "**T** ([t.csv](t.csv))\n\nFrom low to high."
    assert Table("T", rows, excerpt=FILE_ONLY).markdown(tmp_path) == "**T** ([t.csv](t.csv))"
    assert len((tmp_path / "t.csv").read_text(encoding="utf-8").splitlines()) == len(rows) + 1
    assert "stops after" in Table("T", rows * MAX_PAGE_ROWS).markdown(tmp_path)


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
    assert "target" not in text.lower()
    for plot in ("walking", "pose", "distance", "speed"):
        assert f"(out/{plot}.png)" in text and (out / f"{plot}.png").read_bytes()[1:4] == b"PNG"
    page.write_text("no marks")
    with pytest.raises(InputError, match="needs the lines"):
        evaluate(corpus, out, page=page)
