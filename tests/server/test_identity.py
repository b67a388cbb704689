"""The routes of identity. The simulated walker is one person, so two poses stand for two people."""

import json
import shutil
import uuid
from dataclasses import replace

import pytest

from gaitstream.gait.identity import Template
from gaitstream.inference.bundle import load_bundle, shipped_folder
from gaitstream.server.galleries import GalleryCache
from gaitstream.store import walkers
from support.servers import Server
from support.wire import Wire, binary_frames, stream, unbroken, walk

POSES = {"ann": "pocket", "<b>bo</b>": "texting"}
sqlite_only = pytest.mark.parametrize("server", ["sqlite"], indirect=True)


def recording(pose, duration_s=45, seed=0):
    return json.dumps(walk(duration_s, seed, pose=pose).to_mapping())


def enrol(http, name):
    path = f"/v1/walkers/{name.replace('/', '%2F')}"
    http.put(path, json={})
    return http.post(f"{path}/enrolments", content=recording(POSES[name])).raise_for_status().json()


def named(events):
    return [event["walker"] for event in events if event["type"] == "identity"]


def test_enrolled_walkers_are_named_within_their_tenant_until_they_are_deleted(server, key, http):
    made = [enrol(http, name) for name in POSES]
    assert http.get("/v1/walkers/ann/enrolments").json() == {"enrolments": made[:1]}
    for name, pose in POSES.items():
        answer = http.post("/v1/identify", content=recording(pose, 20, 1)).json()
        assert (answer["walker"], answer["scores"].keys()) == (name, POSES.keys())
    probe, frames = recording("pocket", 20, 1), binary_frames(walk(20, 1, pose="pocket"))
    assert named(http.post("/v1/analyze?identify=true", content=probe).json()["events"]) == ["ann"]
    assert named(stream(server, frames, key).events) == []
    wire = stream(server, frames, key, identify=True)
    stored = f"/v1/sessions/{wire.last['ready']['session']}/events"
    assert named(wire.events) == ["ann"] and http.get(stored).json()["events"] == wire.events

    other = {"Authorization": f"Bearer {server.create_key(uuid.uuid4().hex)}"}
    assert http.post("/v1/identify", content=probe, headers=other).json() == {
        "walker": None,
        "scores": {},
        "stale": [],
    }

    with Wire(server, key=key) as under_way:
        under_way.start(identify=True)
        http.delete("/v1/walkers/ann")
        under_way.send(*frames)
        under_way.finish()
    assert named(under_way.events) == named(http.get(stored).json()["events"]) == [None]
    assert "ann" not in http.post("/v1/identify", content=probe).json()["scores"]


def test_a_resume_identifies_from_the_gallery_that_the_stream_started_with(server, key, http):
    frames = binary_frames(walk(30, 1, pose="pocket"))
    enrol(http, "<b>bo</b>")
    expected = stream(server, frames, key, identify=True).events
    with Wire(server, key=key) as first:
        ready = first.start(identify=True)
        first.send(*frames[:30])
        first.read_ack(29)
    enrol(http, "ann")
    with Wire(server, key=key) as second:
        second.resume(ready, -1)
        second.send(*frames[30:])
        second.finish()
    assert second.events == expected and "ann" not in named(expected)
    assert named(stream(server, frames, key, identify=True).events) == ["ann"]


@sqlite_only
def test_too_little_walking_says_how_much_is_needed(http):
    http.put("/v1/walkers/ann", json={})
    answer = http.post("/v1/walkers/ann/enrolments", content=recording("pocket", 12))
    assert (answer.status_code, answer.json()["code"]) == (422, "too_little_walking")
    assert "20 s" in answer.json()["detail"]
    assert http.get("/v1/walkers/ann").json()["enrolments"] == 0


@sqlite_only
def test_a_gallery_is_loaded_once_and_a_template_of_another_encoder_is_never_compared(server, http):
    enrol(http, "ann")
    db, tenant = server.database(), http.get("/v1/access").json()["tenant"]
    galleries = GalleryCache(db, load_bundle())
    assert galleries.get(tenant) is galleries.get(tenant)

    (row,) = walkers.gallery_rows(db, tenant, galleries.get(tenant).upto, templates=True)
    old = replace(Template.from_bytes(row.template), encoder="0" * 16)
    http.delete("/v1/walkers/ann/enrolments")
    walkers.add_enrolment(db, tenant, "ann", old.encoder, old.walking_s, old.to_bytes())
    db.close()
    assert [
        enrolment["stale"] for enrolment in http.get("/v1/walkers/ann/enrolments").json()["enrolments"]
    ] == [True]
    answer = http.post("/v1/identify", content=recording("pocket")).json()
    assert answer == {"walker": None, "scores": {}, "stale": ["ann"]}


@sqlite_only
def test_a_stream_that_identifies_resumes_on_a_bundle_that_cannot(server, key, http, tmp_path):
    models = shutil.copytree(shipped_folder(), tmp_path / "models")
    manifest = json.loads((models / "manifest.json").read_text())
    manifest["models"] = {role: entry for role, entry in manifest["models"].items() if "identity" not in role}
    (models / "manifest.json").write_text(json.dumps(manifest))
    enrol(http, "ann")
    frames = binary_frames(walk())
    with Wire(server, key=key) as first:
        ready = first.start(identify=True)
        first.send(*frames[:40])
        first.read_ack(39)
    with Server(server.data_dir, models=models) as other, Wire(other, key=key) as second:
        second.resume(ready, -1)
        second.send(*frames[40:])
        assert second.finish()["steps"] == pytest.approx(unbroken(frames)[1]["steps"], abs=1)
