"""Recordings stored in a walker's history, and the days that they and streams make. All are simulated."""

import csv
import gzip
import io
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from gaitstream import analyze, to_frames
from gaitstream_client import Stream
from support.exports import plain_csv
from support.studies import at, three_days, walk

PERIOD = {"tz": "Europe/Madrid", "from": "2026-03-14", "to": "2026-03-17"}
DAYS = three_days()


def upload(http, samples, walker="p1", **query):
    return http.post("/v1/sessions", params={"walker": walker, **query}, json=samples.to_mapping())


def daily(http, walker="p1"):
    return http.get(f"/v1/walkers/{walker}/daily", params=PERIOD).json()["days"]


def test_an_upload_a_stream_and_a_file_make_the_same_days(server, key, http):
    http.put("/v1/walkers/p1", json={"height_m": 1.6})
    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(lambda _: upload(http, DAYS), range(2)))
    assert sorted(answer.status_code for answer in answers) == [200, 201]
    session = answers[0].json()
    assert answers[1].json() == session
    assert (session["source"], session["status"], session["started_at"]) == (
        "upload",
        "ended",
        "2026-03-14T22:59:30Z",
    )
    result = analyze(DAYS, height_m=1.6)
    assert http.get(f"/v1/sessions/{session['id']}/events").json()["events"] == result["events"]
    report = http.get(f"/v1/sessions/{session['id']}/report", params={"tz": "Asia/Tokyo"}).text
    assert "p1, 2026-03-15 07:59 JST" in report and "By day" in report

    with Stream(server.url, token=key, walker="=p2", height_m=1.6) as stream:
        for frame in DAYS.frames(5):
            stream.send(frame)
    days = daily(http)
    assert days == daily(http, "=p2")
    assert [(round(day["recorded_s"], -1), day["bouts"]) for day in days] == [
        (30, 1),
        (20, 0),
        (0, None),
        (20, 0),
    ]
    assert [day["steps"] for day in days[2:]] == [0, 0], "programs add these up"

    rows = list(csv.DictReader(io.StringIO(http.get("/v1/days.csv", params=PERIOD).text)))
    assert sorted({row["walker"] for row in rows}) == ["'=p2", "p1"]
    from_file = to_frames(result, "pyarrow", tz="Europe/Madrid")["days"].to_pylist()
    for row, expected in zip((row for row in rows if row["walker"] == "p1"), from_file, strict=True):
        assert list(row)[1:] == list(expected)
        for name in ("recorded_s", "steps", "distance_m", "speed_over_30s_p90_mps"):
            assert (float(row[name]) if row[name] else None) == expected[name]

    http.delete(f"/v1/sessions/{session['id']}")
    assert [day["recorded_s"] for day in daily(http)] == [0] * 4


def test_a_recording_without_a_date_is_on_no_day_until_it_gets_one(http):
    text = plain_csv(walk())
    first = http.post("/v1/sessions?walker=new&test=short_walk", content=text).json()
    assert (first["started_at"], first["summary"]["warnings"][-1]["code"]) == (None, "undated")
    assert not any(day["recorded_s"] for day in http.get("/v1/walkers/new/daily").json()["days"])
    assert http.get(f"/v1/sessions/{first['id']}/steps.csv").text.splitlines()[1].startswith(",")

    query = {"walker": "new", "test": "short_walk", "start": "2026-03-15T00:30", "tz": "Europe/Madrid"}
    packed = gzip.compress(text if isinstance(text, bytes) else text.encode())
    second = http.post("/v1/sessions", params=query, content=packed)
    assert (second.status_code, second.json()["started_at"]) == (201, "2026-03-14T23:30:00Z")
    assert [day["steps"] for day in daily(http, "new")] == [0, first["summary"]["steps"], 0, 0]
    assert http.post("/v1/sessions?walker=new", content=text).json()["id"] == second.json()["id"]
    assert [test["started_at"] for test in http.get("/v1/walkers/new/tests").json()["tests"]] == [
        "2026-03-14T23:30:00Z"
    ]


@pytest.mark.parametrize("server", ["sqlite"], indirect=True)
def test_a_refused_upload_leaves_nothing(http):
    assert upload(http, walk(time.time() + 3 * 86400)).json()["code"] == "wrong_date"
    assert upload(http, walk(at(2026, 3, 14)), tz="Mars").status_code == 422
    assert http.post("/v1/sessions?walker=p1", content="not a recording").status_code in (415, 422)
    assert (http.get("/v1/sessions").json()["sessions"], http.get("/v1/walkers").json()["walkers"]) == (
        [],
        [],
    )
    token = http.post(
        "/v1/tokens", json={"walker": http.put("/v1/walkers/p1", json={}).json()["name"]}
    ).json()
    assert set(token) == {"token", "id", "walker", "expires_at"}
    for method, path in (("POST", "/v1/sessions?walker=p1"), ("GET", "/v1/days.csv")):
        assert (
            http.request(method, path, headers={"Authorization": f"Bearer {token['token']}"}).status_code
            == 403
        )
