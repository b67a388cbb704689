"""Every route and both sockets, with every wrong credential. Routes come from the OpenAPI document."""

import json
import subprocess
import sys
import time
import uuid

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from gaitstream.server.access import is_loopback
from gaitstream.store import credentials
from support.servers import Server
from support.wire import Wire, binary_frames, refusal, resume_of, stream, walk

PUBLIC = {"/healthz", "/readyz", "/asyncapi.json"}
PUSH = "/v1/push/sensor-logger"
START = {"type": "start"}
BODIES = {
    "/v1/tokens": {"walker": "p1"},
    "/v1/tokens/{id}": {"ttl_s": 60},
    "/v1/sessions/{id}": {"labels": {"person": "changed"}},
}


@pytest.fixture
def ready(server, key, http):
    """A finished session of the walker p1."""
    http.put("/v1/walkers/p1", json={"height_m": 1.6})
    return stream(server, binary_frames(walk(10)), key, walker="p1", keep_samples=True).last["ready"]


def mint(http, **fields):
    return http.post("/v1/tokens", json={"walker": "p1"} | fields).json()["token"]


def revoke(server, key):
    db = server.database()
    credentials.revoke_key(db, key.split("_")[1])
    db.close()


def try_every_route(server, ready, secret):
    answers = {}
    headers = {"Authorization": f"Bearer {secret}"} if secret else {}
    with httpx.Client(base_url=server.url, headers=headers, timeout=120, trust_env=False) as client:
        paths = client.get("/openapi.json").json()["paths"]
        operations = [(method, route) for route, methods in paths.items() for method in methods]
        # PUT comes last, since it would create what the others look for.
        for method, route in sorted(operations, key=lambda operation: operation[0] == "put"):
            path = route.format(name="p1", id=ready["session"])
            query = {"distance_m": 10} if method == "post" and route.endswith("calibration") else {}
            body = None if method in ("get", "delete") else BODIES.get(route, {})
            answers[method, route] = client.request(method, path, params=query, json=body)
    assert len(answers) > 25
    return answers


def watch(server, ready, secret):
    with Wire(server, f"/v1/sessions/{ready['session']}/live", secret) as watcher:
        return watcher.closed(), watcher.events


@pytest.mark.parametrize("credential", ["none", "unknown", "revoked", "token of a revoked key"])
def test_strangers_get_nothing(server, key, http, ready, credential):
    secret = {"none": None, "unknown": key[:-3], "revoked": key}.get(credential, mint(http))
    if "revoked" in credential:
        revoke(server, key)
    for (method, route), answer in try_every_route(server, ready, secret).items():
        assert answer.status_code == (200 if route in PUBLIC else 401), (method, route)
    for start in (START | {"token": secret}, START | {"token": secret, "resume": resume_of(ready)}):
        assert refusal(server, start)[0] == 4401
    assert refusal(server, START, key=secret)[0] == 4401
    assert watch(server, ready, secret) == ((4401, "unauthorized"), [])


def test_a_phone_token_streams_for_its_walker_and_does_nothing_else(server, key, http, ready):
    token = mint(http)
    for (method, route), answer in try_every_route(server, ready, token).items():
        assert answer.status_code == (200 if route in PUBLIC else 499 if route == PUSH else 403), (
            method,
            route,
        )
    assert watch(server, ready, token) == ((4403, "forbidden"), [])
    http.put("/v1/walkers/p2", json={})
    assert refusal(server, START | {"token": token, "walker": "p2"})[0] == 4403
    assert refusal(server, START | {"token": token, "identify": True})[0] == 4403
    assert http.post(PUSH, params={"token": token, "walker": "p2"}).status_code == 403
    others = stream(server, [], key, walker="p2").last["ready"]
    assert refusal(server, START | {"token": token, "resume": resume_of(others)})[0] == 4404

    own = stream(server, [], token=token).last["ready"]
    assert http.get(f"/v1/sessions/{own['session']}").json()["walker"] == "p1"
    http.delete("/v1/walkers/p1")
    http.put("/v1/walkers/p1", json={})
    assert refusal(server, START | {"token": token})[0] == 4401


def test_another_tenant_sees_and_changes_nothing(server, http, ready):
    other = server.create_key(uuid.uuid4().hex)
    before = http.get("/v1/sessions").json(), http.get("/v1/walkers").json()
    assert refusal(server, START | {"resume": resume_of(ready)}, key=other)[0] == 4404
    assert watch(server, ready, other) == ((4404, "unknown_session"), [])
    for query in ("walker=p1", f"session={ready['session']}"):
        answer = http.post(f"/v1/analyze?{query}", content=b"x", headers={"Authorization": f"Bearer {other}"})
        assert answer.status_code == 404
    answers = try_every_route(server, ready, other)
    for (method, route), answer in answers.items():
        if "{" in route and method != "put":
            assert answer.status_code == 404, (method, route)
    assert (
        answers["get", "/v1/sessions"].json()["sessions"]
        == answers["get", "/v1/walkers"].json()["walkers"]
        == []
    )
    assert (http.get("/v1/sessions").json(), http.get("/v1/walkers").json()) == before


def test_an_expired_token_only_resumes_its_own_session(server, http, ready):
    token = mint(http, ttl_s=2)
    with Wire(server) as first:
        own = first.start(token=token)
    time.sleep(2)
    assert refusal(server, START | {"token": token})[1]["code"] == "token_expired"
    assert refusal(server, START | {"token": token, "resume": resume_of(ready)})[0] == 4404
    with Wire(server) as second:
        assert not second.resume(own, -1, token=token)["ended"]


@pytest.mark.parametrize("server", ["sqlite"], indirect=True)
def test_the_keys_command_and_that_revoking_cuts_streams_and_watchers(server):
    def keys(*arguments):
        command = [sys.executable, "-m", "gaitstream", "keys", *arguments]
        return subprocess.run(
            command, env=server.environment, capture_output=True, text=True, check=True
        ).stdout

    key = keys("create", "--tenant", "clinic", "--name", "[b]ward 3").strip()
    with Wire(server, key=key) as phone:
        path = f"/v1/sessions/{phone.start()['session']}/live"
        with Wire(server, path, subprotocols=["gaitstream", f"bearer.{key}"]) as watcher:
            assert watcher.read()["type"] == "session" and watcher.socket.subprotocol == "gaitstream"
            keys("revoke", key.split("_")[1])
            assert phone.closed() == watcher.closed() == (4401, "unauthorized")
    listing = keys("list", "--json")
    entry = next(entry for entry in json.loads(listing) if entry["id"] == key.split("_")[1])
    assert (entry["tenant"], entry["name"], bool(entry["revoked_at"])) == ("clinic", "[b]ward 3", True)
    assert key[-20:] not in listing


def test_the_log_is_json_and_holds_no_secret_or_name(server, key, http):
    http.put("/v1/walkers/a-private-name", json={})
    token = mint(http, walker="a-private-name")
    http.post(PUSH, params={"token": token}, content=b"{")
    with Wire(server, f"/v1/stream?token={token}", key) as wire:
        ready = wire.start(token=token)
        wire.finish()
    entries = [json.loads(line) for line in server.log.splitlines()]
    assert any(entry.get("session") == ready["session"] for entry in entries)
    assert any(entry.get("route") == PUSH for entry in entries)
    for secret in (key[-20:], token[-20:], ready["resume_token"], "a-private-name", "unchecked-password"):
        assert secret not in server.log


def test_without_keys_loopback_is_open_to_its_own_page_only(tmp_path):
    friend = "http://localhost:3000"
    with (
        Server(tmp_path, allowed_origins=friend) as server,
        httpx.Client(base_url=server.url, trust_env=False) as http,
    ):
        assert http.get("/v1/access", headers={"Origin": server.url}).json() == {
            "tenant": "default",
            "login": False,
        }
        assert (
            http.get("/v1/walkers", headers={"Origin": friend}).headers["Access-Control-Allow-Origin"]
            == friend
        )
        for headers, code in [
            ({"Origin": "https://elsewhere.example"}, "foreign_origin"),
            ({"Origin": "http://127.0.0.1:1"}, "foreign_origin"),
            ({"Origin": "null"}, "foreign_origin"),
            ({"Host": "rebound.example"}, "foreign_host"),
            ({"Host": "localhost.rebound.example"}, "foreign_host"),
            ({"X-Forwarded-For": "192.0.2.1"}, "foreign_host"),
        ]:
            answer = http.put("/v1/walkers/p1", json={}, headers=headers)
            assert (answer.status_code, answer.json()["code"]) == (403, code)
        with pytest.raises(InvalidStatus, match="403"):
            Wire(server, origin="https://elsewhere.example")
        session = stream(server, []).last["ready"]["session"]

        key = server.create_key()
        assert http.get("/v1/sessions").status_code == 401
        headers = {"Authorization": f"Bearer {key}", "Host": "gait.example"}
        assert http.get("/v1/sessions", headers=headers).json()["sessions"][0]["id"] == session
        revoke(server, key)
        assert http.get("/v1/sessions").status_code == 401


def test_where_a_key_is_needed_the_first_start_shows_one_once(tmp_path):
    with Server(tmp_path, require_key=True) as server:
        key = next(word for word in server.output.split() if word.startswith("gsk_"))
        assert refusal(server, START)[0] == 4401
        server.stop()
        shown = server.output.count("gsk_")
        server.start()
        stream(server, [], key)
    assert server.output.count("gsk_") == shown and "gsk_" not in server.log


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "gait.example", "", "127.0.0.1.example"])
def test_no_other_address_counts_as_loopback(host):
    assert is_loopback("127.0.0.2") and is_loopback("::1") and not is_loopback(host)
