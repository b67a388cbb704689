"""Stand-ins for SensorServer and SensaGram, on loopback, through the relay to a real server."""

import json
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import contextmanager

import numpy as np
import pytest
from websockets.sync.server import serve

from gaitstream import analyze
from gaitstream_client import relay
from gaitstream_client.simulate import simulate_walk
from support.servers import free_port

WALK = simulate_walk(20, rate_hz=50, start_s=51_000).samples
ACC, GYRO = "android.sensor.accelerometer", "android.sensor.gyroscope"


def event(row, **more):
    return json.dumps({"timestamp": round(row[0] * 1e9), "values": list(row[1:]), **more})


@contextmanager
def sensorserver(handler):
    with serve(handler, "127.0.0.1", 0) as phone:
        threading.Thread(target=phone.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{phone.socket.getsockname()[1]}"


def test_sensorserver_with_one_sensor_and_a_dropped_link(run, server):
    visits = Counter()

    def phone(connection):
        sensor = connection.request.path.removeprefix("/sensor/connect?type=")
        visits[sensor] += 1
        if sensor != ACC:
            return connection.close(4001)
        for row in np.array_split(WALK.acc, 2)[visits[ACC] - 1]:
            connection.send(event(row, accuracy=3))
        connection.close(1001 if visits[ACC] == 1 else 4004)

    with sensorserver(phone) as address:
        status, out, err = run("relay", "--sensorserver", address, "--url", server.url, "--json")
    assert (status, visits[ACC], visits[GYRO]) == (0, 2, 1)
    assert "Lost the phone" in err
    assert json.loads(out.splitlines()[-1])["steps"] == analyze({"acc": WALK.acc})["summary"]["steps"] > 20


def test_a_silent_phone_is_pointed_out(run, server, monkeypatch):
    monkeypatch.setattr(relay, "SILENCE_S", 0.25)
    with sensorserver(list) as address:
        status, out, err = run("relay", "--sensorserver", address, "--url", server.url, "--duration", 1)
    assert status == 0
    assert "keep the screen on" in err
    assert "Steps 0" in " ".join(out.split())


def test_sensagram_until_interrupted(server):
    command = [
        sys.executable,
        "-m",
        "gaitstream",
        "relay",
        "--sensagram",
        "127.0.0.1:0",
        "--url",
        server.url,
        "--json",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = next(
                int(found[1]) for line in process.stderr if (found := re.search(r"UDP port (\d+)", line))
            )
            with socket.socket(type=socket.SOCK_DGRAM) as phone:
                phone.connect(("127.0.0.1", port))
                phone.send(b'{"type":"android.gps","latitude":48.8}')
                phone.send(b"\xff junk")
                rows = sorted(
                    [(row, ACC) for row in WALK.acc.tolist()] + [(row, GYRO) for row in WALK.gyro.tolist()]
                )
                for row, sensor in rows:
                    phone.send(event(row, type=sensor).encode())
                    time.sleep(0.001)  # UDP has no flow control
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            out, _ = process.communicate(timeout=60)
        finally:
            process.kill()
    summary = json.loads(out.splitlines()[-1])
    assert process.returncode == 0
    assert summary["steps"] == pytest.approx(analyze(WALK)["summary"]["steps"], abs=2)
    assert "no_gyroscope" not in [warning["code"] for warning in summary["warnings"]]


def test_mistakes_name_the_fix(run, server):
    assert "Give one of" in run("relay", "--url", server.url).err
    assert "not an address" in run("relay", "--sensorserver", "127.0.0.1:port", "--url", server.url).err
    assert "Tap Start" in run("relay", "--sensorserver", f"127.0.0.1:{free_port()}", "--url", server.url).err


def test_the_inbox_takes_the_barometer():
    inbox = relay.Inbox(print)
    assert inbox.put(event([2, 1002.5, 88.0, 0], type="android.sensor.pressure"))
    assert inbox.take(everything=True).to_mapping() == {"pressure": [[2, 1002.5]]}


def test_the_inbox_reorders_and_is_bounded(monkeypatch):
    monkeypatch.setattr(relay, "MAX_WAITING_ROWS", 3)
    notes = []
    inbox = relay.Inbox(notes.append)
    for t in (3, 1):
        inbox.put(event([t, 0, 0, 9.8]), ACC)
    assert not len(inbox.take().acc)
    for t in (2, 4, 5, 6):
        inbox.put(event([t, 0, 0, 9.8]), ACC)
    assert [inbox.take().acc[:, 0].tolist() for _ in range(2)] == [[1, 2, 3], [4, 5]]
    assert not any(inbox.put(junk, ACC) for junk in ("[]", "{}", event([1, 2]), event([1, "a", 0, 0])))
    assert ["buffer is full" in note for note in notes] == [True, False]
