import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

import gaitstream
from support.phones import count_steps

COMMAND = [sys.executable, "-m", "gaitstream"]


def run(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)


@pytest.fixture
def recording(tmp_path, walk):
    path = tmp_path / "walk.json"
    path.write_text(json.dumps(walk.to_mapping()))
    return path


def test_replay_agrees_with_analyze(server, recording):
    done = run("replay", recording, "--url", server.url, "--speed", 0, "--height", 1.6, "--json")
    *events, summary = map(json.loads, done.stdout.splitlines())
    expected = gaitstream.analyze(recording, height_m=1.6)["summary"]
    assert summary["steps"] == count_steps(events) == expected["steps"] > 40
    assert summary["distance_m"] == pytest.approx(expected["distance_m"], abs=0.05)
    assert summary["source"] == expected["source"]


def test_replay_shows_the_walk(server, recording):
    done = run("replay", recording, "--url", server.url, "--speed", 100)
    assert re.search(rf"Steps +{gaitstream.analyze(recording)['summary']['steps']}\b", done.stdout), (
        done.stderr
    )
    assert re.search(r"bout +\d+ steps", done.stdout)


def test_ctrl_c_ends_the_session_with_a_summary(server, recording):
    command = [*COMMAND, "replay", recording, "--url", server.url, "--speed", "2", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        summary = json.loads(process.stdout.readlines()[-1])
    assert (process.returncode, summary["end_reason"]) == (0, "end")
    assert 0 < summary["duration_s"] < 35


def test_an_unreadable_file_is_one_line_and_leaves_no_session(server, tmp_path):
    def newest():
        return [
            session["id"] for session in httpx.get(f"{server.url}/v1/sessions?limit=1").json()["sessions"]
        ]

    (tmp_path / "notes.txt").write_text("Buy milk.\n")
    before = newest()
    done = run("replay", tmp_path / "notes.txt", "--url", server.url)
    assert (done.returncode, done.stderr[:7], done.stderr.count("\n")) == (1, "error: ", 1)
    assert newest() == before


def test_a_refused_login_names_the_flag(server, recording):
    done = run("replay", recording, "--url", server.url, "--token", "gsk_wrong")
    assert done.returncode == 1 and "--token" in done.stderr


def test_the_demo_counts_its_walk_and_touches_nothing_of_the_users(tmp_path):
    settings = {"GAITSTREAM_DATA_DIR": str(tmp_path / "data"), "GAITSTREAM_REQUIRE_KEY": "1"}
    done = run("demo", "--speed", 0, cwd=tmp_path, env=os.environ | settings | {"TMPDIR": str(tmp_path)})
    assert done.returncode == 0, done.stderr
    true_steps = int(re.search(r"simulated walk of (\d+) steps", done.stdout)[1])
    assert int(re.search(r"Steps +(\d+)", done.stdout)[1]) == pytest.approx(true_steps, rel=0.05)
    assert not list(tmp_path.glob("data")) + list(tmp_path.glob("gaitstream-*"))
    with pytest.raises(httpx.ConnectError):
        httpx.get(re.search(r"http://[\d.:]+", done.stdout)[0])


def test_the_examples_in_the_docs_run(server, capsys):
    page = (Path(__file__).parents[2] / "docs" / "clients.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 2
    for example in examples:
        assert example.count("http://127.0.0.1:8000") == 1
        exec(example.replace("http://127.0.0.1:8000", server.url), {})
        assert re.search(r"^[1-9]\d+ steps$", capsys.readouterr().out, re.MULTILINE)
