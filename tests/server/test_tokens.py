"""Tokens over months: renewed, listed and revoked, and what they may read."""

import json
import subprocess
import sys
import time

import httpx
import pytest

from gaitstream.store import credentials
from support.servers import Server
from support.wire import Wire, binary_frames, push_messages, refusal, resume_of, stream, walk

START = {"type": "start"}
PUSH = "/v1/push/sensor-logger"
only_sqlite = pytest.mark.parametrize("server", ["sqlite"], indirect=True)


def mint(http, walker="p1", **fields):
    http.put(f"/v1/walkers/{walker}", json={})
    return http.post("/v1/tokens", json={"walker": walker, **fields}).json()


def bearer(token):
    return {"Authorization": f"Bearer {token['token']}"}


def test_an_expired_token_is_renewed_in_place_and_one_is_revoked_alone(server, http):
    old, other = mint(http, ttl_s=1e-6), mint(http, ttl_s=365 * 86400)
    mint(http, "p2")
    assert refusal(server, START | {"token": old["token"]})[1]["code"] == "token_expired"
    http.patch(f"/v1/tokens/{old['id']}", json={"ttl_s": 180 * 86400}).raise_for_status()
    with Wire(server) as cut_off, Wire(server) as spared:
        ready = cut_off.start(token=old["token"])
        spared.start(token=other["token"])
        assert http.delete(f"/v1/tokens/{old['id']}").status_code == 204
        assert cut_off.closed() == (4401, "unauthorized")
        spared.finish()
    assert refusal(server, START | {"token": old["token"], "resume": resume_of(ready)})[0] == 4401
    assert http.patch(f"/v1/tokens/{old['id']}", json={"ttl_s": 60}).json()["code"] == "token_revoked"

    first = http.get("/v1/tokens?walker=p1&limit=1")
    rest = http.get("/v1/tokens", params={"walker": "p1", "cursor": first.json()["next"]})
    listed = {
        token["id"]: bool(token["revoked_at"]) for token in first.json()["tokens"] + rest.json()["tokens"]
    }
    assert listed == {old["id"]: True, other["id"]: False}
    assert "gst_" not in first.text + rest.text
    stranger = {"Authorization": f"Bearer {server.create_key('stranger')}"}
    assert http.delete(f"/v1/tokens/{other['id']}", headers=stranger).status_code == 404


@only_sqlite
def test_history_shows_a_token_its_own_walker_and_nobody_else(server, key, http):
    token, blind = mint(http, history=True), mint(http)
    mint(http, "p2")
    http.post("/v1/walkers/p2/enrolments", json=walk(50).to_mapping()).raise_for_status()
    own, others = (
        stream(server, binary_frames(walk()), key, walker=name, identify=True).last["ready"]["session"]
        for name in ("p1", "p2")
    )
    for part in ("", "/events", "/steps.csv", "/bouts.csv", "/turns.csv", "/climbs.csv", "/report"):
        answer = http.get(f"/v1/sessions/{own}{part}", headers=bearer(token))
        assert answer.status_code == 200 and '"p2"' not in answer.text and " p2" not in answer.text
        assert http.get(f"/v1/sessions/{others}{part}", headers=bearer(token)).status_code == 404
        assert http.get(f"/v1/sessions/{own}{part}", headers=bearer(blind)).status_code == 403
    assert '"p2"' in http.get(f"/v1/sessions/{own}/events").text
    assert " p2" in http.get(f"/v1/sessions/{own}/report").text
    assert [s["id"] for s in http.get("/v1/sessions", headers=bearer(token)).json()["sessions"]] == [own]
    for path in ("/v1/walkers/{}", "/v1/walkers/{}/daily", "/v1/sessions?walker={}"):
        assert [http.get(path.format(name), headers=bearer(token)).status_code for name in ("p1", "p2")] == [
            200,
            403,
        ]
    for method, path in (("GET", "/v1/walkers"), ("GET", "/v1/tokens"), ("DELETE", f"/v1/sessions/{own}")):
        assert http.request(method, path, headers=bearer(token)).status_code == 403


@only_sqlite
@pytest.mark.parametrize(
    ("query", "words", "status"),
    [({"token": "gst_wrong"}, "unknown or revoked", 401), ({"height_m": 172}, "'height_m'", 422)],
)
def test_sensor_logger_is_refused_in_plain_words_and_a_program_in_a_document(http, query, words, status):
    message = push_messages(walk(6, start_s=1.7e9))[0]
    answer = http.post(PUSH, params=query, json=message)
    assert (
        answer.status_code == 499
        and answer.text.startswith("The server is not saving")
        and words in answer.text
    )
    answer = http.post(PUSH, params=query, json=message, headers={"Accept": "application/problem+json"})
    assert answer.status_code == answer.json()["status"] == status


def test_what_began_before_the_first_key_does_not_outlive_it(tmp_path):
    def command(*arguments, **environment):
        run = [sys.executable, "-m", "gaitstream", *arguments]
        return subprocess.run(
            run, env=server.environment | environment, capture_output=True, text=True, check=True
        )

    with Server(tmp_path) as server, httpx.Client(base_url=server.url, trust_env=False) as http:
        for header in ("Via", "X-Forwarded-Proto"):
            assert http.get("/v1/walkers", headers={header: "https"}).json()["code"] == "foreign_host"
        astray = command("keys", "create", GAITSTREAM_DATA_DIR=str(tmp_path / "other"))
        assert f"Made a new database, {tmp_path / 'other'}" in astray.stderr
        early, lan = mint(http), mint(http)
        with Wire(server) as anonymous, Wire(server) as phone:
            anonymous.start()
            phone.start(token=early["token"])
            made = command("keys", "create")
            assert f"Using the database {tmp_path / 'gaitstream.db'}" in made.stderr
            assert anonymous.closed() == (4401, "unauthorized")

            command("tokens", "renew", lan["token"], "--days", "90")
            command("tokens", "revoke", lan["id"])
            listed = {token["id"]: token for token in json.loads(command("tokens", "list", "--json").stdout)}
            assert listed[lan["id"]]["revoked_at"] and not listed[early["id"]]["revoked_at"]
            assert listed[lan["id"]]["expires_at"] > time.strftime(
                "%F", time.gmtime(time.time() + 88 * 86400)
            )

            credentials.revoke_key(db := server.database(), made.stdout.split("_")[1])
            db.close()
            assert phone.closed() == (4401, "unauthorized")
