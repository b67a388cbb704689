import csv
import io
import json

import httpx
import pytest

from gaitstream import Samples, analyze
from gaitstream_client.simulate import simulate_walk
from support.exports import G, logger_csv, plain_csv, table

ROWS = simulate_walk(30, pose="texting", rate_hz=50).samples.acc
CSV = plain_csv(Samples(ROWS))


@pytest.fixture
def walk(files):
    return files.save(CSV, "walk [red].csv")


def test_json_is_what_python_and_the_server_give(run, walk, server):
    printed = json.loads(run("analyze", walk, "--json", "--height", 1.8, "--sex", "male").out)
    assert printed["summary"]["steps"] > 35
    assert printed == analyze(walk, height_m=1.8, sex="male")
    answer = httpx.post(
        f"{server.url}/v1/analyze?height_m=1.8&sex=male", content=CSV, timeout=120, trust_env=False
    )
    assert printed == answer.json()


def test_the_summary_and_the_report(run, walk, tmp_path):
    steps = analyze(walk)["summary"]["steps"]
    status, out, _ = run("analyze", walk, "--report", tmp_path / "report.html")
    assert status == 0
    assert all(
        text in " ".join(out.split())
        for text in (walk.name, "CSV table, 50.0 Hz", f"Steps {steps}", "gyroscope")
    )
    assert f"<dd>{steps}</dd>" in (tmp_path / "report.html").read_text()


def test_flags_name_columns_and_units(run, files, walk):
    odd = files.save(table("a,b,c,d", ROWS[:, 0] * 1000, ROWS[:, 1:] / -G))
    flags = [
        "--time-column",
        "a",
        "--acc-columns",
        "b,c,d",
        "--time-unit",
        "ms",
        "--acc-unit",
        "g",
        "--platform",
        "ios",
    ]
    summary = json.loads(run("analyze", odd, "--json", *flags).out)["summary"]
    assert summary["distance_m"] == pytest.approx(analyze(walk)["summary"]["distance_m"], abs=0.01)


def test_a_calibration_walk_sets_the_distance(run, walk):
    true_m = round(1.2 * analyze(walk)["summary"]["distance_m"])
    summary = json.loads(run("analyze", walk, "--json", "--calibration", f"{walk}={true_m}").out)["summary"]
    assert summary["distance_m"] == pytest.approx(true_m, rel=0.04)


@pytest.fixture
def study(files, monkeypatch):
    files.save(CSV, "=a.csv")
    files.save("not a recording", "b.csv")
    files.save(logger_csv(ROWS[:, 0], ROWS[:, 1:]), "c/TotalAcceleration.csv")
    files.save("version,platform\n3,android", "c/Metadata.csv")
    monkeypatch.chdir(files.folder)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_folder_gives_a_row_for_each_and_goes_on_past_a_bad_one(run, study, jobs):
    status, out, err = run("analyze", ".", "--jobs", jobs)
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [(row["path"], row["status"], row["format"]) for row in rows] == [
        ("'=a.csv", "ok", "csv"),
        ("b.csv", "unknown_format", ""),
        ("c", "ok", "sensor_logger"),
    ]
    assert rows[0]["steps"] == rows[2]["steps"] != "0"
    assert "not a recording" in rows[1]["error"]
    assert status == 1
    assert "[3/3]" in err


def test_a_second_run_does_not_read_the_first_ones_output(run, study, tmp_path):
    for _ in range(2):
        out = run("analyze", ".", "--csv", "results.csv", "--report", "reports", "--json").out
        assert [json.loads(line)["path"] for line in out.splitlines()] == ["=a.csv", "b.csv", "c"]
    assert len((tmp_path / "results.csv").read_text().splitlines()) == 4
    assert sorted(path.name for path in (tmp_path / "reports").iterdir()) == ["=a.csv.html", "c.html"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "no file"),
        (["b.csv"], "not a recording"),
        ([".", "--height", 180], "height"),
        (["c", "--acc-unit", "furlongs"], "--acc-unit"),
        (["c", "--calibration", "c"], "PATH=METRES"),
        (["c", "--report", "absent/report.html"], "no folder"),
        (["b.csv", "--csv", "b.csv"], "one of the recordings"),
    ],
)
def test_a_mistake_is_one_line(run, study, arguments, message):
    status, out, err = run("analyze", *arguments)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err


@pytest.mark.parametrize("content", [CSV, "no recording"], ids=["read", "refused"])
@pytest.mark.parametrize("flags", [[], ["--jobs", 1]], ids=["one", "many"])
def test_escape_codes_in_a_files_name_do_not_reach_the_terminal(run, files, content, flags):
    outcome = run("analyze", files.save(content, "a\x1b]0;title\x07\x1b[2Jb.csv"), *flags)
    assert "2Jb.csv" in outcome.out + outcome.err
    assert not {"\x1b", "\x07"} & set(outcome.out + outcome.err)
