"""The Python, JavaScript and Kotlin clients go through the same troubles, and must end up with the same.

Hours are scaled down by the server's settings. All walks but the real one are simulated.
"""

import json
import stat
import subprocess
import sys
import threading
import uuid
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from gaitstream.frames import decode_frame, encode_frame
from gaitstream.outcomes.clocks import AHEAD_S
from gaitstream_training.corpus.recordings import read_corpus
from libraries import examples
from libraries.conducting import Phone
from libraries.conftest import readme_blocks, run
from support.cable import Cable
from support.servers import Server, require_binary, wait_until
from support.wire import unbroken, walk

THEN_S = 1.7e9
FRAMES = list(walk(40, start_s=THEN_S, rise_m=4.0, turns=((12, 90),)).frames(0.25))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), quiet_s=0.1, resume_window_s=2) as running:
        yield running
    assert "Traceback" not in running.log


@pytest.fixture
def http(server):
    headers = {"Authorization": f"Bearer {server.create_key(uuid.uuid4().hex)}"}
    limits = httpx.Limits(max_keepalive_connections=0)  # the server may be killed
    with httpx.Client(base_url=server.url, headers=headers, limits=limits, trust_env=False) as client:
        yield client


@pytest.fixture
def cable(server):
    with Cable(server.port) as laid:
        yield laid


@pytest.fixture
def phones(project, java, http, tmp_path):
    """One for each library, by the name of its walker."""
    commands = {
        "python": [sys.executable, Path(__file__).parent / "phones" / "phone.py"],
        "javascript": [require_binary("node"), project / "phone.mjs"],
        "kotlin": [*java, "PhoneKt"],
    }
    made = {name: Phone(command, tmp_path / name) for name, command in commands.items()}
    for name, phone in made.items():
        http.put(f"/v1/walkers/{name}", json={})
        phone.tokens = [mint(http, name)]
    yield made
    for phone in made.values():
        phone.kill()


def mint(http, walker, ttl_s=3600):
    return http.post("/v1/tokens", json={"walker": walker, "ttl_s": ttl_s}).json()["token"]


def each(phones, action, *arguments):
    return [getattr(phone, action)(*arguments) for phone in phones.values()]


def begin(phones, cable, frames):
    each(phones, "start", cable.url)
    each(phones, "send", frames)
    each(phones, "await_acknowledgement")


def engines(frames):
    return unbroken([encode_frame(seq, frame) for seq, frame in enumerate(frames)], track=True)


def daily_steps(http, walker, at_s=THEN_S):
    first, last = (datetime.fromtimestamp(at_s + s, UTC).date() for s in (-AHEAD_S, AHEAD_S))
    days = http.get(f"/v1/walkers/{walker}/daily", params={"from": str(first), "to": str(last)}).json()[
        "days"
    ]
    return sum(day["steps"] for day in days)


def assert_unbroken(phones, http, frames=FRAMES, *, at_s=THEN_S, restarted=False):
    events, summary = engines(frames)
    assert summary["steps"] > 40
    for name, phone in phones.items():
        told = phone.finish()
        assert told == summary | {"session": told["session"], "end_reason": "end"}, name
        if restarted:  # the last few may come again, and are then the same
            assert all(event == events[event["id"]] for event in phone.events), name
            phone.events = list({event["id"]: event for event in phone.events}.values())
        assert phone.events == events, name
        assert daily_steps(http, name, at_s) == summary["steps"], name
        assert not phone.outbox.exists() or not list(phone.outbox.iterdir()), name


def test_a_real_walk_over_a_link_that_keeps_breaking(corpus_dir, phones, cable, http):
    recording = next(r for r in read_corpus(corpus_dir, "test") if r.true_steps and 40 < r.duration_s < 120)
    frames = list(recording.load().samples.frames(0.25))
    begin(phones, cable, frames[:20])
    for first in range(20, len(frames), 60):
        each(phones, "send", frames[first : first + 30])
        cable.cut()
        cable.mend()
        cable.lose_answers()
        each(phones, "send", frames[first + 30 : first + 60])
    cable.cut()
    cable.mend()
    assert_unbroken(phones, http, frames, at_s=datetime.now(UTC).timestamp())


def test_the_server_is_killed_before_it_has_stored_what_it_answered(phones, server, cable, http):
    begin(phones, cable, FRAMES[:40])
    each(phones, "send", FRAMES[40:90])
    server.kill()
    each(phones, "send", FRAMES[90:])
    server.start()
    assert_unbroken(phones, http)


def test_an_app_that_began_offline_is_killed_and_so_is_its_next_run(phones, cable, http):
    cable.cut()
    each(phones, "start", cable.url)
    each(phones, "send", FRAMES[:40])
    each(phones, "kill")
    assert {stat.S_IMODE(phone.outbox.stat().st_mode) & 0o077 for phone in phones.values()} == {0}
    cable.mend()
    begin(phones, cable, FRAMES[40:70])
    cable.lose_answers()
    each(phones, "send", FRAMES[70:130])
    each(phones, "kill")
    each(phones, "start", cable.url)
    each(phones, "send", FRAMES[130:])
    assert_unbroken(phones, http, restarted=True)


def test_an_outage_outlasts_the_session_and_the_token(phones, cable, http):
    frames = list(walk(420, start_s=THEN_S).frames(4.0))  # more than a client lets out at once
    begin(phones, cable, frames[:3])
    cable.cut()
    each(phones, "send", frames[3:])
    for token in http.get("/v1/tokens").json()["tokens"]:
        http.patch(f"/v1/tokens/{token['id']}", json={"ttl_s": 1e-6}).raise_for_status()
    wait_until(lambda: not http.get("/v1/sessions?status=open").json()["sessions"])
    cable.mend()
    assert_unbroken(phones, http, frames)


def test_a_refusal_surfaces_and_the_walk_waits_for_a_token_that_works(phones, cable, http):
    begin(phones, cable, FRAMES[:40])
    cable.cut()
    each(phones, "send", FRAMES[40:])
    for token in http.get("/v1/tokens").json()["tokens"]:
        http.delete(f"/v1/tokens/{token['id']}").raise_for_status()
    cable.mend()
    assert each(phones, "finish") == ["unauthorized"] * 3
    for name, phone in phones.items():
        phone.tokens = [mint(http, name)]
    each(phones, "start", cable.url)
    assert_unbroken(phones, http)


def test_an_expired_token_is_replaced_and_a_full_outbox_takes_no_more(phones, cable, http):
    limit = 60_000
    for name, phone in phones.items():
        phone.tokens.insert(0, mint(http, name, ttl_s=1e-6))
    each(phones, "start", cable.url, limit)
    each(phones, "send", FRAMES[:10])
    each(phones, "await_acknowledgement")
    cable.cut()
    waiting = {name: list(FRAMES[10:]) for name in phones}

    def fill(name):
        while waiting[name] and (answer := phones[name].offer(waiting[name][:1]))["kept"] == [True]:
            del waiting[name][0]
        assert not waiting[name] or answer["buffered"] < limit + 1200
        return len(waiting[name])

    left = [fill(name) for name in phones]
    assert left == left[:1] * 3 and 0 < left[0] < len(FRAMES) - 50
    cable.mend()
    wait_until(lambda: not sum(map(fill, phones)))
    assert_unbroken(phones, http)


def test_after_a_restore_the_rest_goes_to_a_new_session(phones, server, cable, http, tmp_path):
    def command(*words):
        arguments = [sys.executable, "-m", "gaitstream", *words, tmp_path / "backup"]
        return subprocess.run(arguments, env=server.environment, capture_output=True, text=True)

    begin(phones, cable, FRAMES[:60])
    assert "Wrote and checked" in command("backup").stdout
    each(phones, "send", FRAMES[60:80])  # the restore loses these, which the phones no longer have
    each(phones, "await_acknowledgement")
    cable.cut()
    each(phones, "send", FRAMES[80:])
    assert command("restore", "--force").returncode != 0
    server.stop()
    assert "Restored and checked" in command("restore", "--force").stdout
    server.start()
    cable.mend()
    for name, told in zip(phones, each(phones, "finish"), strict=True):
        assert (len(told["earlier_sessions"]), told["warnings"][-1]["code"]) == (1, "split_session")
        assert told["steps"] == engines(FRAMES[80:])[1]["steps"]
        assert daily_steps(http, name) == pytest.approx(
            told["steps"] + engines(FRAMES[:60])[1]["steps"], abs=2
        )


def test_every_field_arrives_and_what_a_later_server_adds_is_ignored(phones):
    events, summary, received = examples.all_events(), examples.summary(), []
    later = [{"type": "hop", "id": len(events), "t": 1.0}]

    def other_release(socket):
        socket.recv()
        socket.send(json.dumps({"type": "news"}))
        socket.send(
            json.dumps({"type": "ready", "session": "s", "resume_token": "t", "next_seq": 0, "new": 1})
        )
        received.append(socket.recv())
        socket.recv()
        socket.send(json.dumps({"type": "events", "events": [e | {"new": 1} for e in events] + later}))
        socket.send(json.dumps({"type": "news"}))
        socket.send(json.dumps({"type": "summary", "new": 1} | summary))
        with pytest.raises(ConnectionClosed):
            socket.recv()

    frame = next(walk(40, start_s=THEN_S, rise_m=4.0).frames(3.0))
    with serve(other_release, "127.0.0.1", 0) as mock:
        threading.Thread(target=mock.serve_forever, daemon=True).start()
        each(phones, "start", f"http://127.0.0.1:{mock.socket.getsockname()[1]}")
        each(phones, "send", [frame])
        assert each(phones, "finish") == [summary | {"new": 1}] * 3
    assert len(set(received)) == 1
    assert len(frame.pressure) > len(decode_frame(received[0])[1].pressure) == 0  # its `ready` lists none
    assert all(phone.events[: len(events)] == [e | {"new": 1} for e in events] for phone in phones.values())

    *typed, typed_summary = phones["kotlin"].typed
    for properties, event in zip(typed, events, strict=True):
        properties |= properties.pop("result", {})
        assert properties == {name: event[name] for name in event.keys() - {"type", "signal"}}
    assert typed_summary.pop("earlier_sessions") == []
    assert typed_summary == {name: summary[name] for name in summary.keys() - {"profile", "versions"}}


def test_a_damaged_frame_is_a_gap_and_a_second_program_is_kept_out(phones, cable):
    cable.cut()
    each(phones, "start", cable.url)
    each(phones, "send", FRAMES)
    for name in ("python", "kotlin"):
        second = Phone(phones[name].command, phones[name].outbox)
        second.start(cable.url)
        assert second.finish() == "outbox_failed"
    each(phones, "kill")
    del phones["python"]  # SQLite looks after its own file
    for phone in phones.values():
        file = next(path for path in phone.outbox.iterdir() if path.name.endswith((".4", "0.frames")))
        content = bytearray(file.read_bytes())
        content[len(content) // 2 + 100] = ord("*")
        file.write_bytes(content)
    cable.mend()
    each(phones, "start", cable.url)
    for told in each(phones, "finish"):
        assert told["steps"] == pytest.approx(engines(FRAMES)[1]["steps"], abs=1)


def test_the_lines_in_the_kotlin_readme_count_steps(java, open_server, tmp_path):
    (tmp_path / "simulated-walk.json").write_text(json.dumps(walk().to_mapping()))
    assert len(readme_blocks("kotlin", "kotlin", open_server.url)) == 1
    lines = run(*java, "ReadmeKt", cwd=tmp_path).splitlines()
    steps = sum(line.startswith("step ") for line in lines)
    assert f"{steps} steps" in lines and steps == pytest.approx(
        unbroken([encode_frame(0, walk())])[1]["steps"], abs=1
    )


def test_kotlin_names_a_wrong_address(phones, server):
    phones["kotlin"].start(f"{server.url}/elsewhere")
    assert phones["kotlin"].finish() == "not_found"
