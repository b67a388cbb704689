"""The track and the walk tests, from `start` to a walker's list of results."""

import csv
import io

import numpy as np
import pytest

from gaitstream.frames import decode_frame
from gaitstream.samples import Samples
from support.chair import simulate_tug
from support.wire import Wire, binary_frames, push_messages, refusal, stream, unbroken, walk

PUSH = "/v1/push/sensor-logger"
TESTS = "/v1/walkers/p1/tests"
SHORT_WALK = {"test": "short_walk", "course_m": 10}
only_sqlite = pytest.mark.parametrize("server", ["sqlite"], indirect=True)


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def too_short(server, key, start_s=0.0, **start):
    """The session of a test that ends at once."""
    frames = binary_frames(walk(6, start_s=start_s), 6.0)
    return stream(server, frames, key, **{"walker": "p1", **SHORT_WALK, **start}).last["ready"]["session"]


def rows(answer):
    return list(csv.DictReader(io.StringIO(answer.text)))


@only_sqlite
def test_a_cut_and_resumed_test_gives_the_result_and_the_track_of_its_file(server, key, http):
    frames, asked = binary_frames(simulate_tug(rest_s=5).samples), {"track": True, "test": "tug"}
    with Wire(server, key=key) as first:
        ready = first.start(walker="p1", keep_samples=True, **asked)
        first.send(*frames[:38])  # into the turn
        first.read_ack(37)
        first.send(*frames[38:44])
        first.drop()
    with Wire(server, key=key) as second:
        second.send(*frames[second.resume(ready, len(first.events) - 1)["next_seq"] :])
        result = second.finish()["test"]
    events = first.events + second.events
    assert result["valid"] and result["total_s"] == pytest.approx(10.2, abs=1)
    assert events == unbroken(frames, **asked)[0]
    (listed,) = http.get(TESTS).json()["tests"]
    assert listed["session"] == ready["session"] and listed.items() >= result.items()

    recording = Samples.concatenate([decode_frame(frame)[1] for frame in frames]).to_mapping()
    for answer in (
        http.post("/v1/analyze", params=asked, json=recording).json(),
        http.post("/v1/analyze", params=asked | {"session": ready["session"]}).json(),
    ):
        assert (answer["events"], answer["summary"]["test"]) == (events, result)
    path = f"/v1/sessions/{ready['session']}"
    (event,) = http.get(f"{path}/events?type=test").json()["events"]
    report = http.get(f"{path}/report").text
    assert event["signal"]["t"] and f"<dd>{result['total_s']:.1f} <small>" in report
    assert "Turn to sit" in report and "The path from above" in report


@only_sqlite
def test_the_exports_have_the_track_and_the_turns(server, key, http):
    simulated = http.get("/v1/simulated-walk", params={"duration_s": 24, "turns": "8:90,15:-120"}).json()
    phone = stream(server, binary_frames(Samples.from_mapping(simulated), 4.0), key, track=True)
    path = f"/v1/sessions/{phone.last['ready']['session']}"
    last_row, last = rows(http.get(f"{path}/steps.csv"))[-1], [e for e in phone.events if "x_m" in e][-1]
    place = ["x_m", "y_m", "heading_deg", "segment"]
    assert list(last_row) == ["time_utc", "id", "t", "count", "length_m", "speed_mps", *place]
    assert [float(last_row[name]) for name in place] == [last[name] for name in place]
    angles_deg = [float(turn["angle_deg"]) for turn in rows(http.get(f"{path}/turns.csv"))]
    assert angles_deg == pytest.approx([90, -120], abs=15)
    assert [bout["turns"] for bout in rows(http.get(f"{path}/bouts.csv"))] == ["2"]
    assert http.get("/v1/simulated-walk", params={"turns": "8"}).status_code == 422


@only_sqlite
def test_a_pushed_test_is_listed(server, http):
    acc, gyro, *_ = simulate_tug(rest_s=9).samples
    unix_time = np.array([1.7e9, 0, 0, 0])
    for message in push_messages(Samples(acc + unix_time, gyro + unix_time)):
        assert http.post(PUSH, params={"walker": "p1", "test": "tug", "track": True}, json=message).is_success
    (listed,) = http.get(TESTS).json()["tests"]
    assert listed["total_s"] == pytest.approx(10.2, abs=1)
    assert rows(http.get(f"/v1/sessions/{listed['session']}/steps.csv"))[-1]["segment"] == "0"


@only_sqlite
def test_the_document_has_the_new_events_and_lets_a_step_lack_a_place(server, http):
    schemas = http.get("/openapi.json").json()["components"]["schemas"]
    assert {"turns", "test"} < set(schemas["Summary"]["properties"])
    assert (
        "angle_deg" in schemas["TurnEvent"]["required"] and "signal" in schemas["WalkTestEvent"]["required"]
    )
    assert "x_m" in schemas["StepEvent"]["properties"].keys() - schemas["StepEvent"]["required"]
    assert "total_s" in schemas["StoredWalkTest"]["properties"].keys() - schemas["StoredWalkTest"]["required"]


def test_results_are_listed_by_the_day_walked_and_go_with_their_session(server, key, http):
    today = too_short(server, key, labels={"simulated": True})
    backlog = [too_short(server, key, 1.7e9), too_short(server, key, 1.7e9, test="timed_walk")]
    too_short(server, key, test=None, course_m=None)
    too_short(server, key, walker="p2")
    too_short(server, key, walker=None)
    with Wire(server, key=key) as unfinished:
        unfinished.start(walker="p1", **SHORT_WALK)
        unfinished.send(binary_frames(walk(6))[0])
        unfinished.read_ack(0)

    listed = http.get(TESTS).json()
    assert [result["session"] for result in listed["tests"]] == [today, *reversed(backlog)]
    session = http.get(f"/v1/sessions/{today}").json()
    stamp = {"session": today, "started_at": session["created_at"], "simulated": True}
    assert listed["tests"][0] == stamp | session["summary"]["test"]
    assert not listed["tests"][0]["valid"] and listed["tests"][1]["started_at"].startswith("2023-11-14T22:13")
    paged, query = [], {"limit": 1}
    for _ in range(3):
        page = http.get(TESTS, params=query).json()
        paged, query["cursor"] = paged + page["tests"], page["next"]
    assert (paged, query["cursor"]) == (listed["tests"], None)
    assert http.get(TESTS, params={"test": "timed_walk"}).json()["tests"] == [listed["tests"][1]]
    assert http.get(TESTS, params={"cursor": "nan_"}).status_code == 422

    http.delete(f"/v1/sessions/{today}")
    assert http.get(TESTS).json()["tests"] == listed["tests"][1:]
    http.delete("/v1/walkers/p1")
    http.put("/v1/walkers/p1", json={})
    assert http.get(TESTS).json() == {"tests": [], "next": None}


def test_history_lets_a_token_read_its_own_walkers_results_until_it_expires(server, key, http):
    session = too_short(server, key)
    too_short(server, key, walker="p2")

    def mint(**fields):
        return bearer(http.post("/v1/tokens", json={"walker": "p1", **fields}).json()["token"])

    token = mint(history=True)
    assert http.get("/v1/tokens/current", headers=token).json() == {"walker": "p1"}
    assert [result["session"] for result in http.get(TESTS, headers=token).json()["tests"]] == [session]
    for path in ("/v1/walkers/p2/tests", "/v1/walkers/nobody/tests"):
        assert http.get(path, headers=token).status_code == 403
    assert '"history": true' in http.get(TESTS, headers=mint()).json()["detail"]
    assert http.get(TESTS, headers=mint(history=True, ttl_s=1e-6)).json()["code"] == "token_expired"


@only_sqlite
@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"test": "sprint"}, "'tug'"),
        ({"course_m": 10}, "course_m is for the test"),
        ({"test": "tug", "test_s": 30}, "test_s is for the test"),
        ({"test": "short_walk", "course_m": -1}, "must be a number from"),
        ({"track": "perhaps"}, "'track'"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_made(server, key, http, asked, words):
    close_code, error = refusal(server, {"type": "start", "walker": "p1", **asked}, key=key)
    assert close_code == 1008 and words in error["message"]
    answer = http.post("/v1/analyze", params=asked, content=b"never read")
    assert answer.status_code == 422 and words in answer.json()["detail"]
    for body in ({"payload": [{"name": "test"}]}, push_messages(walk(6))[0]):
        answer = http.post(PUSH, params={"walker": "p1", **asked}, json=body)
        assert answer.status_code == 499 and words in answer.text
    assert http.get("/v1/sessions").json()["sessions"] == http.get("/v1/walkers").json()["walkers"] == []
