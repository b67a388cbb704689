import csv
import io
import json
import re
from datetime import UTC, datetime
from urllib.parse import quote

import numpy as np
import pytest

from gaitstream.frames import decode_frame
from gaitstream.samples import Samples
from support.servers import wait_until
from support.wire import Wire, binary_frames, stream, unbroken, walk

sqlite_only = pytest.mark.parametrize("server", ["sqlite"], indirect=True)


def as_json(samples):
    return json.dumps(samples.to_mapping())


def as_csv(rows, header):
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows.tolist())])


def problem(answer):
    assert answer.headers["Content-Type"] == "application/problem+json"
    assert answer.json()["status"] == answer.status_code
    return answer.status_code, answer.json()["code"]


def pages(http, path, field):
    found, query = [], {"limit": 2}
    while query.get("cursor", True):
        page = http.get(path, params=query).json()
        found += page[field]
        query["cursor"] = page["next"]
    return found


def test_walkers_keep_any_name_and_come_in_pages(server, http):
    names = ["<b>x</b>", "a/calibration", "100%25", "Zoë 歩", "'; DROP TABLE walkers; --"]
    for name in names:
        path = f"/v1/walkers/{quote(name, safe='')}"
        assert http.put(path, content='{"height_m": 1.6, "sex": "female"}').json()["name"] == name
        assert http.put(path, json={"height_m": 1.7}).json() == http.get(path).json()
    found = pages(http, "/v1/walkers", "walkers")
    assert [(w["name"], w["height_m"], w["sex"]) for w in found] == [
        (name, 1.7, None) for name in sorted(names)
    ]


def test_a_stream_creates_its_walker_in_its_own_tenant(server, key, http):
    http.put("/v1/walkers/p1", json={"height_m": 1.9})
    other = server.create_key("namesakes")
    session = stream(server, [], other, walker="p1").last["ready"]["session"]
    theirs = {"Authorization": f"Bearer {other}"}
    assert http.get(f"/v1/sessions/{session}", headers=theirs).json()["height_m"] is None
    assert http.get("/v1/walkers/p1", headers=theirs).json()["height_m"] is None
    assert http.get("/v1/walkers/p1").json()["height_m"] == 1.9
    assert http.get("/v1/sessions").json()["sessions"] == []


@sqlite_only
def test_blank_parameters_short_spellings_and_head(server, key, http):
    def distance_m(query):
        return http.post(f"/v1/analyze?{query}", content=as_json(walk(10))).json()["summary"]["distance_m"]

    assert distance_m("height_m=&sex=&walker=") == distance_m("")
    assert distance_m("height_m=&sex=F&walker=") == distance_m("sex=female") < distance_m("")
    assert http.put("/v1/walkers/a==", json={"sex": "Male"}).json()["sex"] == "male"
    session = stream(server, [], key, walker="a==", sex="f").last["ready"]["session"]
    assert http.get(f"/v1/sessions/{session}").json()["sex"] == "female"
    assert http.get("/v1/sessions?walker=a==&status=").json()["sessions"][0]["id"] == session
    assert [http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_sessions_come_newest_first_and_can_be_filtered(server, key, http):
    http.put("/v1/walkers/p1", json={})
    ids = [stream(server, [], key, walker=walker).last["ready"]["session"] for walker in (None, "p1", None)]
    with Wire(server, key=key) as wire:
        ids.append(wire.start()["session"])
        assert [session["id"] for session in pages(http, "/v1/sessions", "sessions")] == ids[::-1]
        for query, expected in (("walker=p1", ids[1]), ("status=open", ids[3])):
            assert [session["id"] for session in http.get(f"/v1/sessions?{query}").json()["sessions"]] == [
                expected
            ]
        assert http.delete(f"/v1/sessions/{ids[3]}").status_code == 204
        assert wire.closed() == (4404, "unknown_session")
    assert problem(http.get(f"/v1/sessions/{ids[3]}")) == (404, "unknown_session")


def test_a_session_as_csv_daily_totals_and_a_report(server, key, http):
    name = "<script>alert(1)</script>"
    walker = f"/v1/walkers/{quote(name, safe='')}"
    http.put(walker, json={})
    start_s = datetime(2024, 6, 1, 21, 59, 45, tzinfo=UTC).timestamp()  # 15 s before midnight in Madrid
    wire = stream(server, binary_frames(walk(start_s=start_s)), key, walker=name)
    path, steps = (
        f"/v1/sessions/{wire.last['ready']['session']}",
        [e for e in wire.events if e["type"] == "step"],
    )

    rows = list(csv.DictReader(io.StringIO(http.get(f"{path}/steps.csv").text)))
    assert [(float(row["t"]), float(row["length_m"])) for row in rows] == [
        (s["t"], s["length_m"]) for s in steps
    ]
    assert rows[0]["time_utc"].startswith("2024-06-01T21:59:4")
    bouts = list(csv.DictReader(io.StringIO(http.get(f"{path}/bouts.csv").text)))
    assert sum(int(bout["steps"]) for bout in bouts) == len(steps) > 30
    assert http.get(f"{path}/events?type=step&after={steps[4]['id']}&limit=2").json()["events"] == steps[5:7]

    days = http.get(f"{walker}/daily?tz=Europe/Madrid&from=2024-06-01&to=2024-06-02").json()["days"]
    before = sum(step["t"] < start_s + 15 for step in steps)
    assert [day["steps"] for day in days] == [before, len(steps) - before] and 0 < before < len(steps)
    for total in ("distance_m", "walking_s"):
        assert all(day[total] > 5 for day in days)
        assert sum(day[total] for day in days) == pytest.approx(wire.last["summary"][total], abs=0.02)

    report = http.get(f"{path}/report")
    assert "&lt;script&gt;" in report.text and "<script" not in report.text
    assert report.headers["Content-Security-Policy"].startswith("default-src 'none'")


def test_samples_are_kept_only_when_asked_and_carry_their_labels(server, key, http):
    frames = binary_frames(walk())
    unkept = stream(server, frames, key).last["ready"]["session"]
    assert problem(http.get(f"/v1/sessions/{unkept}/samples")) == (404, "no_samples")
    with Wire(server, key=key) as wire:
        session = wire.start(keep_samples=True, height_m=1.8, labels={"person": "p1", "side": "left"})[
            "session"
        ]
        wire.send(*frames)
        summary = wire.finish(labels={"true_steps": 50})
    http.patch(f"/v1/sessions/{session}", json={"labels": {"side": None, "pose": "pocket"}})
    kept = http.get(f"/v1/sessions/{session}/samples").json()
    assert kept["labels"] == {"person": "p1", "true_steps": 50, "pose": "pocket"}
    assert kept["profile"]["height_m"] == 1.8
    sent = Samples.concatenate(decode_frame(frame)[1] for frame in frames)
    for rows, original in zip(Samples.from_mapping(kept), sent, strict=True):
        np.testing.assert_array_equal(rows, original)
    assert http.post(f"/v1/analyze?session={session}").json()["summary"]["steps"] == summary["steps"]


def test_a_calibration_changes_the_walkers_distances_until_it_is_deleted(server, key, http):
    frames, recording = binary_frames(walk(40)), as_json(walk(40))
    usual_m = unbroken(frames)[1]["distance_m"]
    http.put("/v1/walkers/p1", json={})
    still = as_json(Samples(acc=walk().acc[:200]))
    assert problem(http.post("/v1/walkers/p1/calibration?distance_m=10", content=still)) == (
        422,
        "too_little_walking",
    )

    made = http.post(
        "/v1/walkers/p1/calibration", params={"distance_m": 0.8 * usual_m}, content=recording
    ).json()
    assert http.get("/v1/walkers/p1/calibration").json() == {"calibrations": [made]}
    streamed = stream(server, frames, key, walker="p1").last["summary"]["distance_m"]
    uploaded = http.post("/v1/analyze?walker=p1", content=recording).json()["summary"]["distance_m"]
    assert streamed == pytest.approx(uploaded, rel=1e-3)
    assert streamed == pytest.approx(0.8 * usual_m, rel=0.08)
    http.delete("/v1/walkers/p1/calibration")
    assert stream(server, frames, key, walker="p1").last["summary"]["distance_m"] == usual_m


def test_deleting_a_walker_ends_their_stream_and_removes_their_sessions(server, key, http):
    http.put("/v1/walkers/p1", json={})
    with Wire(server, key=key) as wire:
        wire.start(walker="p1")
        wire.send(*binary_frames(walk())[:40])
        wire.read_ack(39)
        assert http.delete("/v1/walkers/p1").status_code == 204
        assert wire.closed() == (4404, "unknown_session")
    assert http.get("/v1/sessions").json()["sessions"] == []
    assert problem(http.get("/v1/walkers/p1")) == (404, "unknown_walker")


@sqlite_only
def test_reader_options_several_files_and_the_report_of_an_upload(server, http):
    steps = unbroken(binary_frames(walk()))[1]["steps"]
    odd = as_csv(walk().acc * [1000, *[1 / 9.80665] * 3], "when,p,q,r")
    options = {"time_column": "when", "time_unit": "ms", "acc_columns": "p,q,r", "acc_unit": "g"}
    assert http.post("/v1/analyze", params=options, content=odd).json()["summary"]["steps"] == pytest.approx(
        steps, abs=2
    )

    files = [
        ("file", (f"../{name}.csv", as_csv(rows * [1e9, 1, 1, 1] + [1.7e18, 0, 0, 0], "time,x,y,z")))
        for name, rows in (("TotalAcceleration", walk().acc), ("Gyroscope", walk().gyro))
    ]
    summary = http.post("/v1/analyze", files=files).json()["summary"]
    assert summary["steps"] == steps and "no_gyroscope" not in str(summary["warnings"])

    report = http.post("/v1/analyze?format=html&title=<i>Monday", content=as_json(walk()))
    assert report.headers["Content-Type"].startswith("text/html") and "&lt;i&gt;Monday" in report.text
    wait_until(lambda: not list((server.data_dir / "spool").iterdir()))


@sqlite_only
@pytest.mark.parametrize(
    ("request_", "expected", "names"),
    [
        (("POST", "/v1/analyze", {}), (422, "empty_recording"), "empty"),
        (("POST", "/v1/analyze", {"content": b"\x89PNG\0\0\0"}), (422, "unknown_format"), ""),
        (("POST", "/v1/analyze", {"json": {"acc": [[1, 2]]}}), (422, "invalid_samples"), "acc"),
        (("POST", "/v1/analyze?height=1.8", {"content": b"x"}), (422, "invalid_request"), "'height'"),
        (("POST", "/v1/analyze?height_m=nan", {"content": b"x"}), (422, "invalid_request"), "height_m"),
        (
            ("POST", "/v1/analyze", {"files": {"f": b"x"}, "data": {"sex": "male"}}),
            (400, "invalid_multipart"),
            "sex",
        ),
        (
            (
                "POST",
                "/v1/analyze",
                {"content": b"--b\r\n", "headers": {"Content-Type": "multipart/form-data; boundary=b"}},
            ),
            (400, "invalid_multipart"),
            "cut short",
        ),
        (("PUT", "/v1/walkers/p1", {"content": b"{"}), (400, "invalid_json"), "JSON"),
        (("PUT", "/v1/walkers/p1", {"content": b"[" * 5000}), (400, "too_deep"), "1024"),
        (("PUT", "/v1/walkers/p1", {"content": b" " * 70_000}), (413, "too_large"), "65536"),
        (("PUT", "/v1/walkers/p1", {"json": {"height_m": 172}}), (422, "invalid_request"), "height_m"),
        (("PUT", "/v1/walkers/a%00b", {"json": {}}), (422, "invalid_request"), "name"),
        (("GET", "/v1/walkers/%ff", {}), (422, "invalid_request"), "name"),
        (("GET", "/v1/walkers/p1/daily?tz=../../etc", {}), (422, "invalid_request"), "tz"),
        (("GET", "/v1/sessions/%00", {}), (404, "unknown_session"), "session"),
        (("GET", "/v2/analyze", {}), (404, "not_found"), "/docs"),
        (("GET", "/v1/analyze", {}), (405, "method_not_allowed"), "method"),
    ],
)
def test_a_bad_request_gets_a_problem_document(http, request_, expected, names):
    method, path, content = request_
    answer = http.request(method, path, **content)
    assert problem(answer) == expected
    assert names in answer.json()["detail"]


@sqlite_only
def test_the_page_and_the_docs_load_nothing_from_elsewhere(http):
    for path in ("/", "/docs"):
        page = http.get(path, headers={"Authorization": ""})
        assert page.headers["Content-Security-Policy"].startswith("default-src 'self'")
        links = re.findall(r'<(?:script|link)[^>]*(?:src|href)="(?!data:)([^"]+)"', page.text)
        assert links
        for link in links:
            assert "//" not in link and http.get(link).status_code == 200


@sqlite_only
def test_models_metrics_and_the_simulated_walk(server, key, http):
    def metric(name):
        return float(re.search(rf"^gaitstream_{re.escape(name)} (\S+)$", http.get("/metrics").text, re.M)[1])

    simulated = http.get("/v1/simulated-walk?duration_s=20").json()
    samples, before = Samples.from_mapping(simulated), metric("samples_total")
    summary = stream(server, binary_frames(samples), key).last["summary"]
    assert simulated["simulated"] and summary["steps"] == pytest.approx(simulated["true_steps"], abs=3)
    assert http.get("/v1/models").json()["version"] == summary["versions"]["models"]
    assert metric("samples_total") - before == sum(map(len, samples))
    assert metric("inference_seconds_count") and metric("commit_lag_seconds_count")
    http.get("/v1/sessions/none")
    assert metric('refusals_total{code="unknown_session"}')
    wait_until(lambda: metric("streams") == 0)
