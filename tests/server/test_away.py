"""Phones that stay away, with hours scaled down by the settings. The walks are simulated."""

import subprocess
import sys
import threading
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import orjson
import psutil
import pytest
import sqlalchemy as sa

from gaitstream import Samples
from gaitstream.store import ownership, reopening, schema
from gaitstream.store.credentials import Caller
from gaitstream_client import Stream, StreamError
from support.cable import Cable
from support.exports import table
from support.phones import count_steps
from support.servers import Server, wait_until
from support.tracking import shifted
from support.wire import (
    Wire,
    assert_close,
    binary_frames,
    push_messages,
    refusal,
    resume_of,
    stream,
    unbroken,
    walk,
)

PUSH = "/v1/push/sensor-logger"
DAY_S = 86_400
THEN_S = 1.7e9
only_sqlite = pytest.mark.parametrize("server", ["sqlite"], indirect=True)


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def hasty(request, tmp_path_factory):
    url = request.getfixturevalue("postgres").new_database() if request.param == "postgresql" else None
    settings = {"quiet_s": 0.1, "resume_window_s": 1.5, "push_idle_s": 0.5, "database_url": url}
    with Server(tmp_path_factory.mktemp("hasty"), **settings) as running:
        yield running
    assert "Traceback" not in running.log


def mint(http, **fields):
    http.put("/v1/walkers/p1", json={})
    return http.post("/v1/tokens", json={"walker": "p1", **fields}).json()


def expire(http, token):
    http.patch(f"/v1/tokens/{token['id']}", json={"ttl_s": 1e-6}).raise_for_status()


def await_closing(http):
    wait_until(lambda: not http.get("/v1/sessions?status=open").json()["sessions"])


def days(http, around_s=None, walker="p1"):
    """Those that have data, within two weeks of a time or of now."""
    middle = datetime.fromtimestamp(around_s or time.time(), UTC).date()
    period = {"from": str(middle - timedelta(14)), "to": str(middle + timedelta(14))}
    found = http.get(f"/v1/walkers/{walker}/daily", params=period).json()["days"]
    return [{name: day[name] for name in day if name != "date"} for day in found if day["recorded_s"]]


def steps_today(http):
    """Or on either side of a midnight that falls within the test."""
    first, last = (datetime.fromtimestamp(time.time() + s, UTC).date() for s in (-600, 600))
    found = http.get("/v1/walkers/p1/daily", params={"from": str(first), "to": str(last)}).json()["days"]
    return sum(day["steps"] for day in found)


def stored_events(http):
    (session,) = http.get("/v1/sessions?walker=p1").json()["sessions"]
    return http.get(f"/v1/sessions/{session['id']}/events").json()["events"]


class TestClosedForSilence:
    @pytest.fixture
    def server(self, hasty):
        return hasty

    def test_a_phone_that_returns_with_an_expired_token_has_one_unbroken_walk(self, server, key, http):
        samples, token = walk(40, start_s=THEN_S), mint(http)
        frames, asked = binary_frames(samples), {"test": "timed_walk", "test_s": 30, "keep_samples": True}
        with Wire(server) as first:
            ready = first.start(token=token["token"], **asked)
            first.send(*frames[:70])
            first.read_ack(69)
        expire(http, token)
        await_closing(http)
        assert days(http, THEN_S)[0]["bouts"] == 1
        assert [test["valid"] for test in http.get("/v1/walkers/p1/tests").json()["tests"]] == [False]

        with Wire(server) as second:
            assert second.resume(ready, first.events[-1]["id"], token=token["token"])["next_seq"] == 70
            second.send(*frames[70:])
            assert second.finish()["end_reason"] == "end"
        whole = stream(server, frames, key, walker="p2", **asked)
        assert first.events + second.events == stored_events(http) == whole.events
        assert days(http, THEN_S) == days(http, THEN_S, "p2")
        assert [test["valid"] for test in http.get("/v1/walkers/p1/tests").json()["tests"]] == [True]
        assert len(http.get(f"/v1/sessions/{ready['session']}/samples").json()["acc"]) == len(samples.acc)

    def test_sensor_logger_outlives_its_token_a_silence_and_a_message_that_comes_last(self, http):
        samples, token = walk(24, start_s=THEN_S), mint(http)
        messages = push_messages(samples)

        def push(*some):
            for message in some:
                http.post(PUSH, params={"token": token["token"]}, json=message).raise_for_status()
            await_closing(http)
            return http.get("/v1/sessions").json()["sessions"][0]["summary"]

        push(*messages[:8])
        expire(http, token)
        assert "push_missing" in str(push(*messages[8:14], *messages[15:])["warnings"])
        assert push(messages[14])["warnings"] == []
        assert_close(stored_events(http), unbroken(binary_frames(samples))[0])

        refused = http.post(PUSH, params={"token": token["token"]}, json=push_messages(samples, "next")[0])
        assert (refused.status_code, refused.headers["content-type"][:10]) == (499, "text/plain")
        assert refused.text.startswith("The server is not saving") and "expired" in refused.text

    def test_after_the_last_day_to_return_the_client_goes_on_in_a_new_session(self, server, key, http):
        frames = list(walk(40, start_s=THEN_S).frames(0.25))
        with Cable(server.port) as cable, Stream(cable.url, token=key, walker="p1", max_delay_s=0.1) as phone:
            phone.send(Samples.concatenate(frames[:80]))
            wait_until(lambda: not len(phone.unacknowledged().acc))
            cable.cut()
            first = phone.session
            phone.send(Samples.concatenate(frames[80:]))
            await_closing(http)
            reopening.forget(db := server.database(), time.time(), 1000)
            db.close()
            cable.mend()
        assert phone.summary["earlier_sessions"] == [first] != [phone.session]
        assert phone.summary["warnings"][-1]["code"] == "split_session"
        whole = count_steps(unbroken(binary_frames(Samples.concatenate(frames)))[0])
        assert days(http, THEN_S)[0]["steps"] == pytest.approx(whole, abs=1)

    def test_a_phone_whose_session_is_closed_under_it_is_told_to_resume(self, server, key, http):
        with Wire(server, key=key) as wire:
            wire.start()
            await_closing(http)
            wire.send(binary_frames(walk())[0])
            assert wire.closed() == (4408, "idle") and wire.last["error"]["retry"]

    def test_a_session_that_was_deleted_meanwhile_is_not_started_anew(self, server, key, http):
        with Wire(server, key=key) as first:
            ready = first.start()
        await_closing(http)
        http.delete(f"/v1/sessions/{ready['session']}")
        _, deleted = refusal(server, {"type": "start", "resume": resume_of(ready)}, key=key)
        _, lost = refusal(server, {"type": "start", "resume": resume_of(ready) | {"token": "other"}}, key=key)
        assert [(e["code"], e.get("start_anew")) for e in (deleted, lost)] == [
            ("unknown_session", None),
            ("unknown_session", True),
        ]


def test_a_server_that_wakes_from_sleep_first_waits_for_its_phones(tmp_path):
    with Server(tmp_path, resume_window_s=2) as server:
        time.sleep(2)  # the grace after its start
        with Wire(server) as wire:
            wire.start()
        process = psutil.Process(server.process.pid)
        process.suspend()
        time.sleep(3)
        woke_at = datetime.now(UTC)
        process.resume()
        line = wait_until(lambda: [line for line in server.log.splitlines() if "session ended" in line])[0]
    assert datetime.fromisoformat(orjson.loads(line)["time"]) - woke_at >= timedelta(seconds=2)


def test_a_resume_that_the_phone_gave_up_does_not_displace_its_next(server, key):
    frames = binary_frames(walk(10))
    with Wire(server, key=key) as first:
        ready = first.start()
    with Wire(server, key=key) as stale, Wire(server, key=key) as live:
        live.resume(ready, -1)
        stale.send({"type": "start", "resume": resume_of(ready)})
        assert stale.closed() == (4409, "overtaken") and stale.last["error"]["retry"]
        live.send(*frames)
        live.finish()
    assert live.events == unbroken(frames)[0]


@pytest.mark.parametrize("start_s", [THEN_S, 5000.0], ids=["dated", "uptime"])
def test_what_was_not_acknowledged_is_sent_again_as_a_new_stream(server, key, http, start_s):
    frames = list(walk(50, start_s=start_s).frames(0.25))
    with Cable(server.port) as cable, Stream(cable.url, token=key, walker="p1", retry_s=0) as first:
        first.send(Samples.concatenate(frames[:60]))
        wait_until(lambda: not len(first.unacknowledged().acc))
        cable.lose_answers()
        first.send(Samples.concatenate(frames[60:]))
        wait_until(lambda: http.get(f"/v1/sessions/{first.session}").json()["summary"]["duration_s"] > 45)
        cable.cut()
        with pytest.raises(StreamError):
            first.finish()
    with Stream(server.url, token=key, walker="p1") as second:
        second.send(first.unacknowledged())
    counted = days(http, THEN_S if start_s == THEN_S else None)
    assert second.summary["steps"] > 40
    assert (
        sum(day["steps"] for day in counted) == unbroken(binary_frames(walk(50, start_s=start_s)))[1]["steps"]
    )
    assert sum(day["recorded_s"] for day in counted) == pytest.approx(50, abs=1.5)


def test_a_recording_sent_twice_and_a_second_phone_leave_the_day_as_it_is(server, key, http):
    samples = walk(start_s=THEN_S)
    first = stream(server, binary_frames(samples), key, walker="p1").last["ready"]["session"]
    once = days(http, THEN_S)
    stream(server, binary_frames(samples), key, walker="p1")
    assert days(http, THEN_S) == once
    http.delete(f"/v1/sessions/{first}")
    assert days(http, THEN_S) == once
    stream(server, binary_frames(walk(seed=1, pose="texting", start_s=THEN_S + 1)), key, walker="p1")
    (day,) = days(http, THEN_S)
    assert (day["steps"], day["bouts"]) == (pytest.approx(once[0]["steps"], abs=1), 1)


@only_sqlite
def test_walks_whose_clocks_are_guessed_all_count_unless_they_are_the_same(server, key, http):
    summaries = [
        stream(server, binary_frames(walk(seed=s)), key, walker="p1").last["summary"] for s in (0, 1, 0)
    ]
    assert steps_today(http) == summaries[0]["steps"] + summaries[1]["steps"]


@only_sqlite
@pytest.mark.parametrize(
    "clocks",
    [
        pytest.param(lambda now: [(3 * DAY_S, 20), (15, 20)], id="an uptime clock reboots"),
        pytest.param(lambda now: [(100, 20), (now, 20)], id="a clock is set"),
        pytest.param(lambda now: [(0, 0.03), (now, 20)], id="three rows from zero"),
        pytest.param(lambda now: [(now + DAY_S / 2, 20), (now + 3 * DAY_S, 20)], id="the future"),
    ],
)
def test_steps_land_today_whatever_the_clock_says(server, key, http, clocks):
    now = time.time()
    parts = [Samples(walk(20).acc[: round(100 * length_s)]) for _, length_s in clocks(now)]
    with Stream(server.url, token=key, walker="p1") as phone:
        for (start_s, _), part in zip(clocks(now), parts, strict=True):
            phone.send(shifted(part, start_s))
    assert steps_today(http) == phone.summary["steps"] > 20
    rows = http.get(f"/v1/sessions/{phone.session}/steps.csv").text.splitlines()[1:]
    times_s = [datetime.fromisoformat(row.split(",")[0]).timestamp() for row in rows]
    began = datetime.fromisoformat(http.get(f"/v1/sessions/{phone.session}").json()["started_at"])
    assert np.ptp([now, began.timestamp(), *times_s]) < 120


@only_sqlite
def test_a_file_with_rows_from_zero_or_local_times_is_on_its_day(server, key, http, tmp_path):
    samples = walk(20, start_s=THEN_S)
    from_zero = Samples.concatenate([Samples(walk(20).acc[:3]), samples])
    session = http.post("/v1/sessions?walker=p1", content=table("t,ax,ay,az", from_zero.acc)).json()
    assert days(http, THEN_S)[0]["steps"] == session["summary"]["steps"] > 20

    stamps = (datetime(2026, 3, 14, 23, 30) + timedelta(seconds=t - THEN_S) for t in samples.acc[:, 0])
    rows = [
        f"{stamp:%Y-%m-%d %H:%M:%S.%f},{x},{y},{z}"
        for stamp, (_, x, y, z) in zip(stamps, samples.acc, strict=True)
    ]
    (tmp_path / "local.csv").write_text("\n".join(["time,acc_x,acc_y,acc_z", *rows]))
    flags = ["--url", server.url, "--token", key, "--walker", "p2", "--speed", "0", "--tz", "Asia/Tokyo"]
    subprocess.run([sys.executable, "-m", "gaitstream", "replay", tmp_path / "local.csv", *flags], check=True)
    assert http.get("/v1/sessions?walker=p2").json()["sessions"][0]["started_at"][:16] == "2026-03-14T14:30"


@only_sqlite
def test_a_push_is_analysed_while_others_can_write(server):
    db, seen = server.database(), []

    def step(saved):
        writer = threading.Thread(target=db.check)
        writer.start()
        writer.join(5)
        seen.append(writer.is_alive())

    ownership.advance_push(db, ownership.NewSession(Caller("pushing"), None, {}), "key", step)
    assert seen == [False] and not db.rows(sa.select(schema.sessions).filter_by(tenant="pushing"))
    db.close()
