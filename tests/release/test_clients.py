"""The released clients against today's server, which they stay away from until session and token expire."""

import json
import subprocess
import sys

import httpx
import pytest

from release.checks import assert_one_walk, stored_walk
from release.commit import environment
from support.cable import Cable
from support.servers import Server, hosted, wait_until
from web.conftest import browser, open_page  # noqa: F401

PYTHON_PHONE = """
import json, sys, threading
import gaitstream_client
from gaitstream import Samples

url, token, walk = sys.argv[1:]
frames = list(Samples.from_mapping(json.load(open(walk))).frames(0.25))
events, walking = [], threading.Event()

def note(event):
    events.append(event)
    if event["type"] == "step":
        walking.set()

options = {"token": token, "height_m": 1.7, "sex": "F", "keep_samples": True, "labels": {"pose": "pocket"}}
with gaitstream_client.Stream(url, on_event=note, **options) as stream:
    for frame in frames[:70]:
        stream.send(frame)
    assert walking.wait(60)
    print(gaitstream_client.__file__, flush=True)
    input()
    for frame in frames[70:]:
        stream.send(frame)
try:
    gaitstream_client.Stream(url, token="gst_wrong").__enter__()
except gaitstream_client.StreamError as error:
    print(json.dumps({"events": events, "summary": stream.summary, "refused": error.code}))
"""

JS_BEGIN = """async ([url, token, frames]) => {
  const { Stream } = await import("/gaitstream.js");
  Object.assign(window, { events: [], seen: [], statuses: [] });
  const options = { token, height_m: 1.7, sex: "F", keep_samples: true };
  await new Promise((walking, failed) => {
    const onEvent = (event) => events.push(event) && event.type === "step" && walking();
    window.stream = new Stream(url, { ...options, onEvent, onStatus: (status) => statuses.push(status) });
    stream.open().then(() => frames.forEach((frame) => stream.send(frame)), failed);
  });
}"""

JS_END = """async ([url, key, frames]) => {
  const { watch } = await import("/gaitstream.js");
  frames.forEach((frame) => stream.send(frame));
  while (stream.status === "reconnecting") await new Promise((later) => setTimeout(later, 20));
  const watched = new Promise((onSummary, onError) =>
    watch(url, stream.session, { key, onEvent: (event) => seen.push(event), onSummary, onError }));
  const summary = await stream.finish({ labels: { pose: "pocket" } });
  const refused = await new stream.constructor(url, { token: "gst_wrong" }).open().catch((e) => e.code);
  return { events, summary, refused, statuses, watched: await watched, seen };
}"""

JS_NAMES = """async (path) => {
  const members = (thing) => Object.getOwnPropertyNames(thing.prototype ?? {});
  const exported = Object.entries(await import(path));
  return exported.flatMap(([name, thing]) => [name, ...members(thing).map((member) => `${name}.${member}`)]);
}"""


@pytest.fixture(scope="module")
def app_url(released):
    """Somebody's own site, with a copy of the released JavaScript client."""
    with hosted(released / "clients" / "gaitstream_web" / "static") as url:
        yield url


@pytest.fixture(scope="module")
def key(server):
    return server.create_key()


@pytest.fixture(scope="module")
def server(tmp_path_factory, app_url):
    settings = {"allowed_origins": app_url, "require_key": True, "resume_window_s": 2}
    with Server(tmp_path_factory.mktemp("server"), **settings) as running:
        yield running
    assert "Traceback" not in running.log


@pytest.fixture
def http(server, key):
    with httpx.Client(
        base_url=server.url, headers={"Authorization": f"Bearer {key}"}, trust_env=False
    ) as client:
        yield client


@pytest.fixture
def token(http):
    http.put("/v1/walkers/ann", json={}).raise_for_status()
    return http.post("/v1/tokens", json={"walker": "ann"}).json()["token"]


def stay_away(cable, http):
    cable.cut()
    for token in http.get("/v1/tokens").json()["tokens"]:
        http.patch(f"/v1/tokens/{token['id']}", json={"ttl_s": 1e-6}).raise_for_status()
    wait_until(lambda: not http.get("/v1/sessions?status=open").json()["sessions"])
    cable.mend()


def assert_served(result, http, facts):
    assert_one_walk(result["events"], result["summary"], facts["true_steps"]["ann"])
    path = f"/v1/sessions/{result['summary']['session']}"
    assert http.get(f"{path}/events").json()["events"] == result["events"]
    session = http.get(path).json()
    asked = {
        "walker": "ann",
        "height_m": 1.7,
        "sex": "female",
        "keep_samples": True,
        "labels": {"pose": "pocket"},
    }
    assert {name: session[name] for name in asked} == asked
    assert result["refused"] == "unauthorized"


def test_the_python_client(released, server, http, token, stored, facts):
    with Cable(server.port) as cable:
        command = [sys.executable, "-c", PYTHON_PHONE, cable.url, token, stored / "ann.json"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=environment(released), **pipes) as phone:
            try:
                assert phone.stdout.readline().startswith(str(released))
                stay_away(cable, http)
                result = json.loads(phone.communicate("\n", timeout=120)[0])
            finally:
                phone.kill()
    assert_served(result, http, facts)


def test_the_javascript_client(open_page, app_url, server, http, key, token, stored, facts):  # noqa: F811
    frames = [frame.to_mapping() for frame in stored_walk(stored, "ann").frames(0.25)]
    page = open_page(f"{app_url}/client/")
    with Cable(server.port) as cable:
        page.evaluate(JS_BEGIN, [cable.url, token, frames[:70]])
        stay_away(cable, http)
        result = page.evaluate(JS_END, [cable.url, key, frames[70:]])
    assert_served(result, http, facts)
    assert "reconnecting" in result["statuses"]
    assert (result["seen"], result["watched"]) == (result["events"], result["summary"])


def test_no_name_of_the_javascript_client_has_gone(open_page, app_url, server):  # noqa: F811
    old = open_page(f"{app_url}/client/").evaluate(JS_NAMES, "/gaitstream.js")
    new = open_page(server.url).evaluate(JS_NAMES, "/static/gaitstream.js")
    assert "Stream.send" in old
    assert set(old) <= set(new)
