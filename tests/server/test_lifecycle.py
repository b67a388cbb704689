"""Starting, stopping, and a disk that fills."""

import json
import resource
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from gaitstream.inference.bundle import shipped_folder
from support.servers import Server, wait_until
from support.wire import Wire, binary_frames, refusal, stream, unbroken, walk


def failed_start(server):
    command = [sys.executable, "-m", "gaitstream", "serve"]
    result = subprocess.run(command, env=server.environment, capture_output=True, text=True, timeout=120)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    return result.stderr


def test_a_damaged_bundle_is_refused_by_name(tmp_path):
    models = shutil.copytree(shipped_folder(), tmp_path / "models")
    with (models / "pose.onnx").open("ab") as file:
        file.write(b"\0")
    assert str(models / "pose.onnx") in failed_start(Server(tmp_path, models=models))


def test_a_bad_setting_or_a_taken_port_is_named(tmp_path):
    assert "GAITSTREAM_MAX_STREAMS" in failed_start(Server(tmp_path, max_streams="many"))
    server = Server(tmp_path)
    with socket.create_server(("127.0.0.1", server.port)):
        assert f"port {server.port}" in failed_start(server)


def test_sigterm_and_kill_9_lose_nothing_and_retention_applies(tmp_path):
    frames = binary_frames(walk(40, turns=((18, 90),)))
    asked = {"track": True, "test": "timed_walk", "test_s": 30}
    with Server(tmp_path, quiet_s=60) as server, httpx.Client(base_url=server.url, trust_env=False) as http:
        stream(server, [])
        with Wire(server) as first:
            ready = first.start(**asked)
            first.send(*frames[:41])  # the last of them completes a window
            first.read_until(lambda: first.events and first.events[-1]["t"] > 9.9)
            server.stop()
            assert first.closed() == (1012, "restarting")
        assert server.process.returncode == 0 and first.acks[-1] >= 39

        server.start()
        with Wire(server) as second:
            next_seq = second.resume(ready, len(first.events) - 1)["next_seq"]
            assert next_seq == first.acks[-1] + 1
            second.send(*frames[next_seq:120])
            second.read_until(lambda: second.events and second.events[-1]["t"] > 28)
            assert http.get("/v1/simulated-walk", timeout=60).is_success
            helpers = psutil.Process(server.process.pid).children()
            with socket.create_connection(("127.0.0.1", server.port)) as upload:
                upload.sendall(
                    b"POST /v1/analyze HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999\r\n\r\n"
                )
                upload.sendall(b"t,ax,ay,az\n" * 200_000)
                wait_until(lambda: len(list(tmp_path.glob("spool/*/*"))) > 1)  # its lock, and its content
                server.kill()
            second.closed()
        assert helpers
        wait_until(lambda: not any(map(is_running, helpers)))

        server.settings["retention_days"] = 1e-6
        server.start()
        wait_until(
            lambda: [s["id"] for s in http.get("/v1/sessions").json()["sessions"]] == [ready["session"]]
        )
        wait_until(lambda: not list(tmp_path.glob("spool/*")))
        with Wire(server) as third:
            next_seq = third.resume(ready, len(first.events + second.events) - 1)["next_seq"]
            third.send(*frames[next_seq:])
            third.finish()
    assert first.events + second.events + third.events == unbroken(frames, **asked)[0]


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit to make writes fail")
def test_on_a_full_disk_acks_stop_the_stream_is_held_back_and_all_goes_on_afterwards(tmp_path):
    frames = binary_frames(walk(150))
    expected = unbroken(frames)[0]
    with (
        Server(tmp_path, quiet_s=0.3) as server,
        httpx.Client(base_url=server.url, trust_env=False) as http,
        Wire(server) as wire,
    ):
        assert http.get("/metrics").is_success
        wire.start(keep_samples=True)
        wire.send(*frames[:20])
        wire.read_ack(19)

        usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, usual[1]))
        wire.send(*frames[20:])
        wait_until(lambda: http.get("/readyz").status_code == 503)
        assert "disk" in http.get("/readyz").json()["detail"] and http.get("/healthz").is_success
        assert refusal(server, {"type": "start"})[0] == 1013
        wire.read_until(lambda: wire.events and wire.events[-1]["t"] > 30)
        time.sleep(1)
        taken = float(http.get("/metrics").text.split("\ngaitstream_frames_total ")[1].split()[0])
        assert wire.acks[-1] == 19 and taken < len(frames) / 2

        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
        summary = wire.finish()
        assert wire.events == expected and wire.acks[-1] == len(frames) - 1
        assert http.get(f"/v1/sessions/{summary['session']}/events").json()["events"] == expected
        wait_until(lambda: http.get("/readyz").is_success)


@pytest.mark.parametrize("server", ["sqlite"], indirect=True)
def test_a_stream_goes_on_while_an_upload_is_analysed(server, key, http):
    """The helper is frozen in mid-job, which stands for a recording of any length."""
    frames, recording = binary_frames(walk()), json.dumps(walk().to_mapping())
    http.post("/v1/analyze", content=recording).raise_for_status()
    helpers = psutil.Process(server.process.pid).children()
    with ThreadPoolExecutor(1) as thread:
        for helper in helpers:
            helper.suspend()
        try:
            upload = thread.submit(http.post, "/v1/analyze", content=recording)
            wait_until(lambda: "gaitstream_uploads 1.0" in http.get("/metrics").text)
            assert stream(server, frames, key).events == unbroken(frames)[0]
            assert not upload.done()
        finally:
            for helper in helpers:
                helper.resume()
    assert upload.result().json()["summary"]["steps"] > 30
