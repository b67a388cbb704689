"""Several processes on one database: replicas with Redis, and workers without."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import psutil
import pytest
import sqlalchemy as sa
from redis import Redis as Client
from redis import ResponseError
from redis.asyncio import Redis as AsyncClient

from gaitstream.server.live import broadcast
from gaitstream.server.live.broadcast import Broadcast
from gaitstream.server.metrics import Metrics
from gaitstream.server.settings import Settings
from gaitstream.store import schema, sessions
from support.servers import Redis, Server, wait_until
from support.wire import Wire, assert_close, binary_frames, push_messages, stream, unbroken, walk


@pytest.fixture(scope="module")
def redis():
    with Redis() as running:
        yield running


@pytest.fixture(scope="module")
def replicas(tmp_path_factory, postgres, redis):
    settings = {"database_url": postgres.new_database(), "redis_url": redis.url}
    pair = [Server(tmp_path_factory.mktemp("replica"), **settings) for _ in range(2)]
    with ExitStack() as stack:
        for replica in pair:  # together, on an empty database
            stack.push(replica).launch()
        for replica in pair:
            replica.wait_ready()
        yield pair
    assert "Traceback" not in pair[0].log + pair[1].log


@pytest.fixture
def server(replicas):
    return replicas[0]


def published(redis, tenant):
    """What a consumer of the user's own reads."""
    with Client.from_url(redis.url, protocol=2) as client:
        entries = client.xrange(f"gaitstream:events:{tenant}")
    return [json.loads(line) for _, entry in entries for line in entry[b"messages"].splitlines()]


def test_a_consumer_reads_its_tenants_events_from_redis(replicas, redis, key, http):
    stream(replicas[0], binary_frames(walk(10)), replicas[0].create_key("another"))
    http.put("/v1/walkers/p1", json={})
    phone = stream(replicas[1], binary_frames(walk()), key, walker="p1")
    tenant = http.get("/v1/access").json()["tenant"]
    wait_until(lambda: any(message["type"] == "summary" for message in published(redis, tenant)))
    *messages, summary = published(redis, tenant)
    assert [event for message in messages for event in message["events"]] == phone.events
    assert summary == phone.last["summary"] | {"walker": "p1"}
    assert {message["session"] for message in messages} == {summary["session"]}


def test_a_watcher_elsewhere_gets_events_through_redis_before_they_are_stored(replicas, key, http):
    frames = binary_frames(walk())
    with Wire(replicas[0], key=key) as phone:
        session = phone.start()["session"]
        with Wire(replicas[1], f"/v1/sessions/{session}/live", key) as watcher:
            watcher.read()
            db = replicas[0].database()
            wait_until(lambda: session in sessions.watched(db))
            with db.write() as connection:  # no checkpoint can land while this holds the session
                connection.execute(
                    sa.select(schema.sessions).where(schema.sessions.c.id == session).with_for_update()
                )
                phone.send(*frames[:20])
                watcher.read_until(lambda: watcher.events)
                assert http.get(f"/v1/sessions/{session}").json()["events"] == 0
            db.close()
            phone.send(*frames[20:])
            phone.finish()
            assert watcher.closed() == (1000, None)
    assert watcher.events == phone.events


def test_with_redis_down_phones_lose_nothing_and_watchers_read_the_database(replicas, redis, key, http):
    frames = binary_frames(walk())
    redis.stop()
    try:
        with Wire(replicas[0], key=key) as phone:
            session = phone.start()["session"]
            with Wire(replicas[1], f"/v1/sessions/{session}/live", key) as watcher:
                phone.send(*frames[:60])
                watcher.read_until(lambda: len(watcher.events) > 10)
                assert http.get("/readyz").json() == {"status": "ready", "redis": "down"}
                phone.send(*frames[60:])
                phone.finish()
                assert watcher.closed() == (1000, None)
    finally:
        redis.start()
    assert watcher.events == phone.events == unbroken(frames)[0]
    wait_until(
        lambda: all(httpx.get(f"{r.url}/readyz", trust_env=False).json()["redis"] == "up" for r in replicas)
    )


def test_a_half_open_connection_on_another_replica_can_write_nothing(replicas, key, http):
    frames, astray = binary_frames(walk()), binary_frames(walk(seed=1, cadence_spm=130))
    with Wire(replicas[0], key=key) as old, Wire(replicas[1], key=key) as new:
        ready = old.start()
        new.resume(ready, -1)
        old.send(*astray[:70])
        assert old.closed() == (4409, "superseded") and old.acks == []
        new.send(*frames)
        new.finish()
    assert http.get(f"/v1/sessions/{ready['session']}/events").json()["events"] == unbroken(frames)[0]


def test_pushes_may_hit_any_replica_at_once(replicas, http):
    samples = walk(start_s=1.7e9)
    messages = push_messages(samples)

    def post(number):
        return http.post(
            f"{replicas[number % 2].url}/v1/push/sensor-logger", json=messages[number]
        ).status_code

    with ThreadPoolExecutor(4) as threads:
        for first in range(0, len(messages), 4):
            assert set(threads.map(post, range(len(messages))[first : first + 4])) == {200}
    (session,) = http.get("/v1/sessions").json()["sessions"]
    events = http.get(f"/v1/sessions/{session['id']}/events").json()["events"]
    assert len(events) > 50
    assert_close(events, unbroken(binary_frames(samples))[0][: len(events)])


def test_workers_share_a_port_sum_their_metrics_and_are_replaced(tmp_path):
    frames = binary_frames(walk())
    with Server(tmp_path, "--workers", 2) as server, ExitStack() as stack:

        def workers():
            return {
                entry["pid"]
                for entry in map(json.loads, server.log.splitlines())
                if entry["event"] == "ready"
            }

        def streams():
            return httpx.get(f"{server.url}/metrics", trust_env=False).text.split("\ngaitstream_streams ")[1][
                :3
            ]

        phones = []
        for pid in workers():  # with one frozen, the other must take the connection
            psutil.Process(pid).suspend()
            try:
                phones.append(stack.enter_context(Wire(server)))
                phones[-1].start()
            finally:
                psutil.Process(pid).resume()
        assert streams() == "2.0"
        phones[1].send(*frames[:60])
        phones[1].read_ack(59)

        victim = next(
            e["pid"] for e in map(json.loads, server.log.splitlines()[::-1]) if e["event"] == "stream started"
        )
        psutil.Process(victim).kill()
        with Wire(server) as again:
            assert again.resume(phones[1].last["ready"], len(phones[1].events) - 1)["next_seq"] == 60
            again.send(*frames[60:])
            again.finish()
        assert phones[1].events + again.events == unbroken(frames)[0]
        wait_until(lambda: len(workers()) == 3, 60)
        assert streams() == "1.0"
        server.stop()
        assert phones[0].closed() == (1012, "restarting") and server.process.returncode == 0


def test_what_an_earlier_server_left_in_redis_is_trimmed(redis):
    async def run_briefly():
        later = Broadcast(Settings(redis_url=redis.url), Metrics())
        running = asyncio.create_task(later.run())
        await asyncio.to_thread(wait_until, lambda: later.redis_up)
        running.cancel()
        await later.close()

    with Client.from_url(redis.url, protocol=2) as client:
        client.xadd("gaitstream:events:idle", {"messages": "old"}, id="1-0")
        recent = client.xadd("gaitstream:events:idle", {"messages": "recent"})
        asyncio.run(run_briefly())
        assert [entry_id for entry_id, _ in client.xrange("gaitstream:events:idle")] == [recent]


def test_a_redis_before_6_2_is_named(redis, monkeypatch):
    async def old_info(*_):
        return {"redis_version": "6.0.16"}

    async def explain():
        async with AsyncClient.from_url(redis.url) as client:
            error = ResponseError("syntax error")
            new = await broadcast._explain(client, error)
            monkeypatch.setattr(client, "info", old_info)
            return new, await broadcast._explain(client, error)

    assert asyncio.run(explain()) == (
        "syntax error",
        "This Redis is version 6.0.16, and 6.2 or later is needed. Upgrade it.",
    )
