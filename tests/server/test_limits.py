"""Each limit, on a server where all of them are small."""

import socket
from contextlib import ExitStack, suppress

import numpy as np
import pytest
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from gaitstream.frames import encode_frame
from gaitstream.samples import Samples
from support.servers import Server, wait_until
from support.wire import Wire, assert_close, binary_frames, push_messages, refusal, stream, unbroken, walk

START = {"type": "start"}
LIMITS = {
    "max_frame_bytes": 50_000,
    "max_frame_rows": 1000,
    "max_streams": 5,
    "max_streams_per_key": 3,
    "max_streams_per_token": 1,
    "max_watchers": 1,
    "max_upload_bytes": 100_000,
    "max_uploads": 1,
    "upload_idle_s": 1.5,
    "start_timeout_s": 2,
    "idle_timeout_s": 3,
    "slow_reader_s": 1,
    "resume_window_s": 5,
    "push_idle_s": 2,
}


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("limited"), **LIMITS) as server:
        yield server
    assert "Traceback" not in server.log


@pytest.fixture
def server(limited):
    return limited


@pytest.fixture(autouse=True)
def _no_stream_left_over(http):
    wait_until(lambda: "gaitstream_streams 0.0" in http.get("/metrics").text)


def test_frame_size_and_rows(server, key):
    for message, code in [
        (bytes(50_001), "frame_too_large"),
        (" " * 50_001, "frame_too_large"),
        (encode_frame(0, Samples(acc=np.ones((600, 4)), light=np.ones((401, 2)))), "too_many_rows"),
    ]:
        close_code, error = refusal(server, START, message, key=key)
        assert (close_code, error["code"]) == (1009, code)
    with Wire(server, key=key) as wire:
        wire.start()
        wire.send(bytes(100_001))
        assert wire.closed() == (1009, None)


def test_streams_for_each_token_key_and_server(server, key, http):
    http.put("/v1/walkers/p1", json={})
    token, other = http.post("/v1/tokens", json={"walker": "p1"}).json()["token"], server.create_key()

    def refused(secret, *messages):
        close_code, error = refusal(server, *messages, key=secret)
        assert (close_code, error["code"], error["retry"]) == (1013, "too_many_streams", True)
        return error["message"]

    with ExitStack() as stack:
        ready = stack.enter_context(Wire(server, key=token)).start()
        assert "token" in refused(token, START)
        stack.enter_context(Wire(server, key=token)).resume(ready, -1)  # its own half-open socket is no bar
        wait_until(lambda: "gaitstream_streams 1.0" in http.get("/metrics").text)
        for _ in range(2):
            stack.enter_context(Wire(server, key=key)).start()
        assert "key" in refused(key, START)
        for _ in range(2):
            stack.enter_context(Wire(server, key=other)).start()
        assert "server" in refused(other)


def test_watchers(server, key, http):
    with Wire(server, key=key) as phone:
        path = f"/v1/sessions/{phone.start()['session']}/live"
        with http.stream("GET", path) as first:
            assert first.status_code == 200
            assert http.get(path).json()["code"] == "too_many_watchers"
        wait_until(lambda: "gaitstream_watchers 0.0" in http.get("/metrics").text)


def test_silence_before_start_after_it_and_for_good(server, key, http):
    frames = binary_frames(walk())[:80]
    with Wire(server, key=key) as mute, Wire(server, key=key) as idle:
        ready = idle.start()
        idle.send(*frames)
        assert mute.closed() == (4408, "start_timeout")
        assert idle.closed() == (4408, "idle")
    path = f"/v1/sessions/{ready['session']}"
    wait_until(lambda: http.get(path).json()["status"] == "ended")
    events, summary = unbroken(frames)
    assert http.get(path).json().items() >= {"end_reason": "abandoned", "summary": summary}.items()
    assert http.get(f"{path}/events").json()["events"] == events and events[-1]["type"] == "bout"


def test_a_silent_push_ends_and_a_late_repeat_makes_no_session(server, http):
    samples = walk(12, start_s=1.7e9)
    messages = push_messages(samples)
    for message in messages:
        http.post("/v1/push/sensor-logger", json=message).raise_for_status()
    wait_until(lambda: not http.get("/v1/sessions?status=open").json()["sessions"])
    http.post("/v1/push/sensor-logger", json=messages[-1]).raise_for_status()
    (session,) = http.get("/v1/sessions").json()["sessions"]
    assert_close(
        http.get(f"/v1/sessions/{session['id']}/events").json()["events"], unbroken(binary_frames(samples))[0]
    )


def test_a_phone_that_never_reads_is_cut_off(server, key, http):
    protocol = ClientProtocol(parse_uri(f"{server.ws_url}/v1/stream"))
    protocol.send_request(protocol.connect())
    with socket.socket() as raw:
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        raw.settimeout(30)
        raw.connect(("127.0.0.1", server.port))
        raw.sendall(b"".join(protocol.data_to_send()))
        while not protocol.events_received():
            protocol.receive_data(raw.recv(4096))
        protocol.send_text(b'{"type": "start", "token": "%b"}' % key.encode())
        minute = walk(60, rate_hz=20, rest_s=0)
        frames = (
            Samples(acc=np.add(frame.acc, [60 * lap, 0, 0, 0]))
            for lap in range(120)
            for frame in minute.frames(20)
        )
        with suppress(ConnectionError):
            for seq, frame in enumerate(frames):
                protocol.send_binary(encode_frame(seq, frame))
                raw.sendall(b"".join(protocol.data_to_send()))
        wait_until(lambda: '"reason":"slow_reader"' in server.log)
    assert stream(server, binary_frames(walk()), key).last["summary"]["steps"]


def test_upload_size_count_and_stalling(server, key, http):
    assert http.post("/v1/analyze", content=bytes(100_001)).status_code == 413
    assert http.post("/v1/analyze", content=(bytes(50_000) for _ in range(3))).status_code == 413
    wait_until(lambda: "gaitstream_uploads 0.0" in http.get("/metrics").text)
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as stalled:
        head = f"POST /v1/analyze HTTP/1.1\r\nHost: localhost\r\nAuthorization: {key}\r\n"
        head += "Content-Length: 9\r\n\r\nt"
        stalled.sendall(head.encode())
        wait_until(lambda: "gaitstream_uploads 1.0" in http.get("/metrics").text)
        busy = http.post("/v1/analyze", content=b"x")
        assert (busy.status_code, busy.json()["code"], busy.headers["Retry-After"]) == (
            429,
            "too_many_uploads",
            "5",
        )
        assert stalled.recv(100).startswith(b"HTTP/1.1 408")
    wait_until(lambda: not list((server.data_dir / "spool").iterdir()))


def test_headers_that_never_end(server):
    address = "127.0.0.1", server.port
    with socket.create_connection(address, 30) as silent, socket.create_connection(address, 30) as endless:
        with pytest.raises(ConnectionError):
            endless.sendall(b"GET / HTTP/1.1\r\nLong: " + b"a" * 2**25)
        with suppress(ConnectionResetError):
            assert silent.recv(1) == b""
