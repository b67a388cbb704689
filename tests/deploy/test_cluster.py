"""The cluster profile as processes: deploy/nginx.conf, two replicas, PostgreSQL and Redis."""

import asyncio
import json
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from gaitstream_client import AsyncStream
from gaitstream_client.simulate import simulate_walk
from support.phones import count_steps, unbroken_events
from support.servers import Postgres, Redis, Server, free_port, require_binary, wait_until

CONFIGURATION = Path(__file__).parents[2] / "deploy" / "nginx.conf"
PHONES = 6


@contextmanager
def nginx(folder, replicas):
    """nginx with the shipped configuration, in which only addresses and the scratch folder are changed."""
    port, text = free_port(), CONFIGURATION.read_text()
    changes = {"/tmp/": f"{folder}/", "listen 8080": f"listen 127.0.0.1:{port}"}
    changes |= {f"replica-{n}:8000": f"127.0.0.1:{replica.port}" for n, replica in enumerate(replicas, 1)}
    for shipped, here in changes.items():
        assert shipped in text
        text = text.replace(shipped, here)
    (folder / "nginx.conf").write_text(text)
    log = folder / "log"
    command = [require_binary("nginx"), "-e", "stderr", "-c", folder / "nginx.conf", "-g", "daemon off;"]
    with log.open("a") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            wait_until(lambda: process.poll() is not None or is_listening(port))
            assert process.poll() is None, log.read_text()
            yield f"http://127.0.0.1:{port}", log
        finally:
            process.terminate()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    require_binary("nginx")
    with ExitStack() as stack:
        postgres, redis = stack.enter_context(Postgres()), stack.enter_context(Redis())
        settings = {"database_url": postgres.new_database(), "redis_url": redis.url}
        replicas = [Server(tmp_path_factory.mktemp("replica"), **settings) for _ in range(2)]
        for replica in replicas:  # together, on an empty database, as compose starts them
            stack.callback(replica.stop)
            replica.launch()
        for replica in replicas:
            replica.wait_ready()
        url, log = stack.enter_context(nginx(tmp_path_factory.mktemp("nginx"), replicas))
        key = replicas[0].create_key()
        api = stack.enter_context(
            httpx.Client(base_url=url, headers={"Authorization": f"Bearer {key}"}, timeout=60)
        )
        yield SimpleNamespace(url=url, log=log, key=key, api=api, replicas=replicas)


async def watch(cluster, session, events):
    """Follow a session to its summary, through whichever replica is alive."""
    url = f"{cluster.url.replace('http', 'ws')}/v1/sessions/{session}/live"
    while True:
        try:
            protocols = ["gaitstream", f"bearer.{cluster.key}"]
            async with connect(f"{url}?after={len(events) - 1}", subprotocols=protocols, proxy=None) as link:
                async for text in link:
                    message = json.loads(text)
                    if message["type"] == "summary":
                        return message
                    if message["type"] == "events":
                        events += message["events"]
        except ConnectionClosed:
            await asyncio.sleep(0.1)


def test_killing_a_replica_in_mid_walk_changes_no_event(cluster):
    poses = ["pocket", "texting", "swinging"]
    walks = [list(simulate_walk(50.0, pose=poses[n % 3], seed=n).samples.frames(0.25)) for n in range(PHONES)]
    expected = [unbroken_events(frames) for frames in walks]
    heard, watched = [[] for _ in walks], [[] for _ in walks]

    async def send(streams, first, last):
        for stream, frames in zip(streams, walks, strict=True):
            for frame in frames[first:last]:
                await stream.send(frame)

    async def run():
        options = {"token": cluster.key, "max_delay_s": 0.5}
        streams = [AsyncStream(cluster.url, on_event=events.append, **options) for events in heard]
        for stream in streams:
            await stream.open()
        watchers = asyncio.gather(
            *(watch(cluster, s.session, w) for s, w in zip(streams, watched, strict=True))
        )
        await send(streams, 0, 90)
        while not all(count_steps(events) > 15 for events in heard + watched):
            await asyncio.sleep(0.01)
        await send(streams, 90, 110)  # in flight, and not durable, when the replica dies
        cluster.replicas[0].kill()
        await send(streams, 110, None)
        summaries = await asyncio.gather(*(stream.finish() for stream in streams))
        await watchers
        return streams, summaries

    try:
        streams, summaries = asyncio.run(asyncio.wait_for(run(), 120))
    finally:
        if cluster.replicas[0].process.poll() is not None:
            cluster.replicas[0].start()
    assert 0 < sum(stream.resumes > 0 for stream in streams) < PHONES, "both replicas should have had phones"
    stored = [cluster.api.get(f"/v1/sessions/{stream.session}/events").json()["events"] for stream in streams]
    assert heard == expected
    assert watched == expected
    assert stored == expected
    assert [summary["steps"] for summary in summaries] == [count_steps(events) for events in expected]
    assert all(summary["steps"] > 60 for summary in summaries)


def test_an_upload_passes_and_nothing_passes_without_a_key(cluster):
    body = json.dumps(simulate_walk(120.0).samples.to_mapping())
    assert len(body) > 2**20, "over nginx's own default limit"
    assert cluster.api.post("/v1/analyze", content=body).json()["summary"]["steps"] > 150
    assert httpx.get(f"{cluster.url}/v1/sessions").status_code == 401
    assert httpx.get(f"{cluster.url}/").status_code == 200


def test_a_token_or_a_name_in_the_url_reaches_no_log_even_when_the_replicas_are_down(tmp_path):
    nobody = [SimpleNamespace(port=free_port()) for _ in range(2)]
    with nginx(tmp_path, nobody) as (url, log):
        assert httpx.post(f"{url}/v1/push/sensor-logger?token=gst_secret", json={}).status_code == 502
        for path in ("/v1/walkers/a%2Fsecret/daily", "/v1/sessions?walker=secret"):
            assert httpx.get(url + path).status_code == 502
        wait_until(lambda: "/v1/sessions" in log.read_text())
    assert "secret" not in log.read_text()
