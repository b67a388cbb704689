"""The socket's protocol, and that every way in gives the same answer."""

import json
import struct
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from gaitstream.frames import encode_frame
from support.wire import Wire, assert_close, binary_frames, refusal, stream, unbroken, walk

pytestmark = pytest.mark.parametrize("server", ["sqlite"], indirect=True)

START = {"type": "start"}


def json_frames(samples, frame_s=0.25):
    return [
        {"type": "samples", "seq": seq, **frame.to_mapping()}
        for seq, frame in enumerate(samples.frames(frame_s))
    ]


def test_json_binary_rest_and_the_command_line_agree(server, key, http, tmp_path):
    samples, path = walk(), tmp_path / "walk.json"
    path.write_text(json.dumps(samples.to_mapping()))
    as_json = stream(server, json_frames(samples), key, height_m=1.9)
    as_binary = stream(server, binary_frames(samples), key, height_m=1.9)
    in_one_frame = stream(server, json_frames(samples, 1000), key, height_m=1.9)
    raw = http.post("/v1/analyze?height_m=1.9", content=path.read_bytes()).json()
    multipart = http.post("/v1/analyze?height_m=1.9", files={"file": path.read_bytes()}).json()
    command = [sys.executable, "-m", "gaitstream", "analyze", path, "--height", "1.9", "--json"]
    printed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    assert as_json.last["summary"]["steps"] > 30
    for events in (
        as_binary.events,
        in_one_frame.events,
        raw["events"],
        multipart["events"],
        printed["events"],
    ):
        assert_close(events, as_json.events)
    for summary in (as_binary.last["summary"], raw["summary"], multipart["summary"], printed["summary"]):
        for name in ("steps", "distance_m", "duration_s", "cadence_spm"):
            assert summary[name] == pytest.approx(as_json.last["summary"][name], rel=1e-3)


def test_a_backlog_is_acknowledged_at_least_every_15_s_and_stored(server, key, http):
    frames = binary_frames(walk(120))
    wire = stream(server, frames, key)
    assert wire.acks[-1] == len(frames) - 1
    assert min(np.diff([-1, *wire.acks])) > 0 and max(np.diff([-1, *wire.acks])) <= 15 * 4
    assert wire.events == unbroken(frames)[0]
    assert http.get(f"/v1/sessions/{wire.last['ready']['session']}/events").json()["events"] == wire.events


def test_a_quiet_stream_is_acknowledged_and_a_repeated_frame_ignored(server, key):
    frames = binary_frames(walk())
    with Wire(server, key=key) as wire:
        wire.start()
        wire.send(*frames[:3])
        wire.read_ack(2)
        wire.send(*frames[1:60], *frames[40:])
        wire.finish()
    assert wire.events == unbroken(frames)[0]


def test_a_stream_without_samples_ends_with_an_empty_summary(server, key):
    wire = stream(server, [], key)
    assert (wire.last["summary"]["steps"], wire.acks) == (0, [])


def test_a_reading_written_as_nan_or_null_is_dropped_and_counted(server, key):
    frames = json_frames(walk())
    frames[40]["acc"][3][1] = float("nan")
    frames[50]["acc"][3][2] = None
    summary = stream(server, frames, key).last["summary"]
    assert summary["dropped_rows"] == 2
    assert summary["steps"] == unbroken(binary_frames(walk()))[1]["steps"]


@pytest.mark.parametrize(
    ("messages", "code", "names"),
    [
        (["{"], "invalid_json", "JSON"),
        ([b"\0" * 20], "invalid_message", "start"),
        ([{"type": "samples", "seq": 0}], "invalid_message", "start"),
        ([START | {"height_m": 172}], "invalid_message", "height_m"),
        ([START | {"height": 1.7}], "invalid_message", "'height'"),
        ([START | {"walker": "a\0b"}], "invalid_message", "walker"),
        ([START | {"resume": {"session": "x"}}], "invalid_message", "resume.session"),
        ([START | {"labels": {"true_steps": -1}}], "invalid_message", "labels.true_steps"),
        ([START | {"step_length": "nobody's"}], "unknown_method", "nobody's"),
        ([START, START], "invalid_message", "type"),
        ([START, "[" * 5000 + "]" * 5000], "too_deep", "1024"),
        ([START, {"type": "samples", "acc": []}], "invalid_message", "seq"),
        ([START, {"type": "samples", "seq": 1, "acc": []}], "seq_gap", "seq"),
        ([START, {"type": "samples", "seq": 0, "accel": []}], "invalid_message", "accel"),
        ([START, {"type": "samples", "seq": 0, "acc": [], "gyro": [[1, 2]]}], "invalid_samples", "gyro"),
        ([START, struct.pack("<I4Hd", 0, 2, 0, 0, 0, 0.0) + bytes(16)], "invalid_frame", "2 acc"),
    ],
)
def test_a_malformed_message_is_named(server, key, messages, code, names):
    close_code, error = refusal(server, *messages, key=key)
    assert (close_code, error["code"], error["retry"]) == (1008, code, False)
    assert names in error["message"]


@pytest.mark.parametrize(("scale", "names"), [([1, *[1 / 9.81] * 3], " g"), ([1000, 1, 1, 1], "millisecond")])
def test_wrong_units_are_refused(server, key, scale, names):
    samples = walk()._replace(acc=walk().acc * scale, gyro=walk().gyro * [scale[0], 1, 1, 1])
    with Wire(server, key=key) as wire:
        wire.start()
        wire.send(encode_frame(0, samples))
        assert wire.closed()[0] == 1008
    assert names in wire.last["error"]["message"]
    assert not [event for event in wire.events if event["type"] == "step"]


def test_a_bad_frame_loses_nothing_and_harms_no_other_stream(server, key):
    frames = binary_frames(walk())
    with Wire(server, key=key) as bystander, Wire(server, key=key) as first, Wire(server, key=key) as second:
        bystander.start()
        bystander.send(*frames[:50])
        ready = first.start()
        first.send(*frames[:50], b"rubbish")
        assert first.closed() == (1008, "invalid_frame")
        assert first.acks[-1] == 49
        assert second.resume(ready, first.events[-1]["id"])["next_seq"] == 50
        for wire in (second, bystander):
            wire.send(*frames[50:])
            wire.finish()
    assert first.events + second.events == bystander.events == unbroken(frames)[0]


def test_phones_whose_backlogs_share_the_servers_turns_each_get_their_own_events(server, key):
    walks = [binary_frames(walk(seed=seed, cadence_spm=80 + 8 * seed)) for seed in range(6)]
    with ExitStack() as stack:
        wires = [stack.enter_context(Wire(server, key=key)) for _ in walks]
        for wire in wires:
            wire.start()
        for wire, frames in zip(wires, walks, strict=True):
            wire.send(*frames)
        for wire in wires:
            wire.finish()
    assert [wire.events for wire in wires] == [unbroken(frames)[0] for frames in walks]


def test_a_message_may_come_in_fragments_but_its_text_must_be_utf_8(server, key):
    frames = binary_frames(walk())
    with Wire(server, key=key) as wire:
        wire.start()
        wire.send(*([frame[:9], frame[9:]] for frame in frames), ['{"type":', '"end"}'])
        wire.read_until(lambda: "summary" in wire.last)
    assert wire.events == unbroken(frames)[0]
    with Wire(server, key=key) as wire, pytest.raises(ConnectionClosed) as caught:
        wire.start()
        wire.socket.send(b"\xff", text=True)
        wire.read()
    assert caught.value.rcvd.code == 1007


def test_a_stream_that_is_taken_over_in_a_long_frame_loses_and_repeats_nothing(server, key):
    frames = binary_frames(walk(280), 140.0)
    with Wire(server, key=key) as first, Wire(server, key=key) as second:
        ready = first.start()
        first.send(*frames)
        second.send(*frames[second.resume(ready, -1)["next_seq"] :])
        second.finish()
    assert second.events == unbroken(frames)[0]
