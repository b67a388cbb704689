"""The npm package, as an empty project installs it: its README, its types and its sensors."""

import json
import re
import time

import httpx
import jsonschema_rs
import numpy as np
import pytest
from playwright.sync_api import expect

from gaitstream import Samples
from gaitstream.frames import decode_frame
from gaitstream.server.live.protocol import Start
from libraries import examples
from libraries.conftest import readme_blocks, run
from support.pages import PHONE, motion_rows, move, start
from support.servers import Server, free_port, hosted, require_binary
from support.wire import Wire, binary_frames, refusal, unbroken, walk
from web.conftest import browser, open_page  # noqa: F401

# What the packages do on a phone, by the source of expo-sensors 58: g in each system's own sign, and
# seconds since the phone started.
STAND_INS = {
    "react-native": "export const Platform = { OS: process.argv[2] };",
    "expo-sqlite": """
const items = new Map();
export default {
  getAllKeys: async () => [...items.keys()],
  getItem: async (key) => items.get(key) ?? null,
  setItem: async (key, value) => items.set(key, value),
  removeItem: async (key) => items.delete(key),
};""",
    "expo-sensors": """
const sensor = (available) => ({
  isAvailableAsync: async () => available,
  setUpdateInterval() {},
  addListener(listener) {
    this.emit = listener;
    return { remove: () => (this.emit = null) };
  },
});
export const [Accelerometer, Gyroscope, Barometer, LightSensor] = [true, true, true, false].map(sensor);""",
}

EXPO_APP = """
import { readFileSync } from "node:fs";
import { Accelerometer, Barometer, Gyroscope } from "expo-sensors";
import WebSocket from "ws";
import { startWalk } from "./expo.js";

const sent = [];
globalThis.WebSocket = class extends WebSocket {
  send(data) {
    if (typeof data !== "string") sent.push([...new Uint8Array(data)]);
    super.send(data);
  }
};
const [platform, server] = process.argv.slice(2);
const { acc, gyro, pressure } = JSON.parse(readFileSync("simulated-walk.json", "utf8"));
const g = platform === "ios" ? -9.80665 : 9.80665;
const readings = [
  ...acc.map(([t, x, y, z]) => [t, Accelerometer, { x: x / g, y: y / g, z: z / g }]),
  ...gyro.map(([t, x, y, z]) => [t, Gyroscope, { x, y, z }]),
  ...pressure.map(([t, hpa]) => [t, Barometer, { pressure: hpa }]),
].sort((a, b) => a[0] - b[0]);

const counts = [];
const starting = startWalk(server, null, (count) => counts.push(count));
while (!Barometer.emit) await new Promise(setImmediate);
for (const [t, sensor, reading] of readings) sensor.emit({ ...reading, timestamp: 86400 + t });
const summary = await (await starting)();
console.log(JSON.stringify({ counts, summary, sent, listening: Boolean(Accelerometer.emit) }));
"""

TYPES = """
import * as gaitstream from "gaitstream";
import type { GaitEvent, Start, Stream, Summary } from "gaitstream";

const events = %(events)s satisfies GaitEvent[];
const summaries = %(summaries)s satisfies Summary[];
const fields = %(fields)s satisfies Record<keyof Start, 1>;
const exported = %(exported)s satisfies Record<keyof typeof gaitstream, 1>;
const members = %(members)s satisfies Record<keyof Stream, 1>;
// @ts-expect-error: a step has no such field
const wrong = (event: GaitEvent) => event.type === "step" && event.pose;
"""

NAMES = """
import * as gaitstream from "gaitstream";
const stream = new gaitstream.Stream("http://127.0.0.1", { WebSocket: class {} });
const members = [...Object.keys(stream), ...Object.getOwnPropertyNames(gaitstream.Stream.prototype).slice(1)];
console.log(JSON.stringify([Object.keys(gaitstream), members]));
"""


@pytest.fixture(scope="module")
def samples(project):
    made = walk(rise_m=3.0)
    (project / "simulated-walk.json").write_text(json.dumps(made.to_mapping()))
    return made


@pytest.fixture(scope="module")
def steps(samples):
    return unbroken(binary_frames(samples))[1]["steps"]


def node(project, script, *arguments):
    (project / "script.js").write_text(script)
    return run(require_binary("node"), "script.js", *arguments, cwd=project)


def test_the_readmes_lines_for_node_count_steps(project, open_server, steps):
    lines = node(project, readme_blocks("js", "js", open_server.url)[2]).splitlines()
    assert sum(line.startswith("step ") for line in lines) == steps
    assert lines[-1] == f"{steps} steps"


@pytest.mark.parametrize("platform", ["android", "ios"])
def test_the_readmes_lines_for_expo_send_androids_units_in_unix_time(
    project, open_server, samples, steps, platform
):
    for name, source in STAND_INS.items():
        folder = project / "node_modules" / name
        folder.mkdir(exist_ok=True)
        exports = dict.fromkeys([".", "./kv-store"], "./index.js")
        (folder / "package.json").write_text(json.dumps({"type": "module", "exports": exports}))
        (folder / "index.js").write_text(source)
    (project / "expo.js").write_text(readme_blocks("js", "js", open_server.url)[1])
    began_s = time.time()
    told = json.loads(node(project, EXPO_APP, platform, open_server.url).splitlines()[-1])
    assert told["counts"] == list(range(1, steps + 1)) and not told["listening"]
    assert told["summary"]["start"] == pytest.approx(began_s, abs=60)
    sent = Samples.concatenate(decode_frame(bytes(frame))[1] for frame in told["sent"])
    for name in ("acc", "gyro", "pressure"):
        got, given = (getattr(rows, name)[-20:].copy() for rows in (sent, samples))
        got[:, 0] -= sent.acc[0, 0] - samples.acc[0, 0]
        np.testing.assert_allclose(got, given, atol=1e-4)


def test_the_readmes_lines_for_a_browser_count_steps(open_page, project, tmp_path, samples, steps):  # noqa: F811
    with hosted(project) as site, Server(tmp_path, allowed_origins=site) as server:
        imports = json.dumps({"imports": {"gaitstream": "/node_modules/gaitstream/src/index.js"}})
        lines = readme_blocks("js", "js", server.url)[0]
        html = f'<body><script type="importmap">{imports}</script><script type="module">{lines}</script>'
        (project / "index.html").write_text(html)
        page = open_page(site, **PHONE)
        move(page, start(page, motion_rows(samples), "Start", then="Start"))
        page.get_by_role("button", name=f"{steps} steps. Stop").click()
        expect(page.get_by_role("button")).to_have_text(f"Saved {steps} steps")


def test_a_refused_origin_and_a_wrong_address_are_told_from_a_server_that_is_down(
    open_page,  # noqa: F811
    project,
    open_server,
):
    opening = """async (url) => {
      const { Stream } = await import("/node_modules/gaitstream/src/index.js");
      return new Stream(url).open().catch(({ code, message }) => [code, message]);
    }"""
    with hosted(project) as site:
        page = open_page(f"{site}/node_modules/")
        code, message = page.evaluate(opening, open_server.url)
        assert code == "foreign_origin" and f"{site} to its GAITSTREAM_ALLOWED_ORIGINS" in message
        assert page.evaluate(opening, site)[0] == "refused"
        assert page.evaluate(opening, f"http://127.0.0.1:{free_port()}")[0] == "unreachable"


def test_the_types_are_the_servers_and_the_codes_own(project, node_modules, open_server):
    exported, members = json.loads(node(project, NAMES))
    names = {
        "exported": exported,
        "members": members,
        "fields": Start.model_fields.keys() - {"type", "token", "resume"},
    }
    values = {name: dict.fromkeys(listed, 1) for name, listed in names.items()}
    values |= {
        "events": examples.all_events(),
        "summaries": [examples.summary(), examples.summary(nulls=True)],
    }
    (project / "types.ts").write_text(TYPES % {name: json.dumps(value) for name, value in values.items()})
    (project / "readme.ts").write_text(readme_blocks("js", "js", open_server.url)[2])
    flags = ["--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", "--types", "node"]
    run(node_modules / ".bin" / "tsc", *flags, "types.ts", "readme.ts", cwd=project)


def test_the_asyncapi_document_is_valid_and_true(node_modules, open_server, tmp_path):
    document = httpx.get(f"{open_server.url}/asyncapi.json").json()
    assert re.search("must ignore .* events and fields", document["info"]["description"])
    (tmp_path / "asyncapi.json").write_text(json.dumps(document))
    parsing = """
      const { Parser, fromFile } = require("@asyncapi/parser");
      fromFile(new Parser(), process.argv[1]).parse().then(({ document, diagnostics }) => {
        const faults = diagnostics.filter(({ severity }) => severity < 2);
        console.log(JSON.stringify([document?.allMessages().length, faults]));
      });"""
    parsed = run(require_binary("node"), "-e", parsing, tmp_path / "asyncapi.json", cwd=node_modules.parent)
    assert json.loads(parsed) == [len(document["components"]["messages"]), []]

    sent = [
        {"type": "start", "track": True},
        {"type": "samples", "seq": 0} | walk().to_mapping(),
        {"type": "end"},
    ]
    with Wire(open_server) as phone:
        phone.send(*sent[:2])
        phone.read_ack(0)
        phone.finish()
    with Wire(open_server, f"/v1/sessions/{phone.last['ready']['session']}/live") as watcher:
        watcher.closed()
    seen = [*sent, *phone.last.values(), *watcher.last.values(), refusal(open_server, "{}")[1]]
    messages, schemas = document["components"]["messages"], document["components"]["schemas"]
    assert {message["type"] for message in seen} == messages.keys() - {"frame"}
    for message in seen:
        payload = messages[message["type"]]["payload"]
        jsonschema_rs.validate(payload | {"components": {"schemas": schemas}}, message)
        assert message.keys() <= schemas[payload["$ref"].rpartition("/")[2]]["properties"].keys()
