"""Sensor Logger's HTTP push, with made-up messages."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitstream import Samples
from gaitstream.errors import InputError, StateError
from gaitstream.formats.push import MAX_HELD_MESSAGES, PushStream, decode_push
from support.exports import EPOCH_S, GRAVITY, G, assert_same, motion, nanoseconds

WALK = motion(12, 20)
T, ACC, GYRO = WALK.acc[:, 0], WALK.acc[:, 1:], WALK.gyro[:, 1:]
DOWN = GRAVITY + np.sin(T)[:, None]
ANDROID = {"accelerometer": ACC - DOWN, "gravity": DOWN, "gyroscope": GYRO}
APPLE = {"accelerometer": DOWN - ACC, "gravity": -DOWN, "gyroscope": GYRO}


def messages(streams, **extra):
    """Batches of 61 readings, so that most end between a row and its gravity."""
    entries = [
        {"name": name, "time": time_ns, "values": dict(zip("xyz", values[i].tolist(), strict=True)), **extra}
        for i, time_ns in enumerate(nanoseconds(T))
        for name, values in streams.items()
    ]
    place = {
        "name": "location",
        "time": 1,
        "values": {"latitude": 48.858222, "provider": "gps", "speed": None},
    }
    return [
        decode_push(
            json.dumps({"messageId": i // 61, "sessionId": "s", "payload": [*entries[i : i + 61], place]})
        )
        for i in range(0, len(entries), 61)
    ]


def receive(sent, platform=None):
    stream, parts = PushStream(platform), []
    for message in sent:
        parts += stream.add(message)
        assert "48.858222" not in json.dumps(stream.state(), allow_nan=False)
        stream = PushStream.restore(stream.save())
    parts += stream.flush()
    assert not stream.waiting
    return Samples.concatenate(parts), [warning["code"] for warning in stream.warnings]


@pytest.mark.parametrize(
    ("sent", "platform", "warnings"),
    [
        (messages(ANDROID, accuracy=3), None, []),
        (messages(APPLE | {"totalacceleration": ACC}), None, []),
        (messages(APPLE | {"accelerometeruncalibrated": -ACC / G}), None, []),
        (messages({"accelerometeruncalibrated": -ACC / G, "gyroscope": GYRO}), None, []),
        (messages(APPLE), "ios", []),
        (messages(APPLE), None, ["platform_assumed"]),
        (messages(ANDROID), None, ["platform_assumed"]),
    ],
)
def test_both_platforms_give_androids_sign_with_gravity(sent, platform, warnings):
    samples, warned = receive(sent, platform)
    assert_same(samples, WALK, EPOCH_S)
    assert warned == warnings


def test_without_gravity_the_acceleration_passes_as_it_is():
    samples, _ = receive(messages({"accelerometer": ACC - DOWN}))
    np.testing.assert_array_equal(samples.acc[:, 1:], ACC - DOWN)


SENT = messages(ANDROID, accuracy=3)


@settings(max_examples=25)
@given(
    st.lists(
        st.lists(st.integers(0, MAX_HELD_MESSAGES), min_size=1, max_size=2),
        min_size=len(SENT),
        max_size=len(SENT),
    )
)
def test_order_and_repeats_make_no_difference(delays):
    arrivals = sorted((i + delay, i) for i, copies in enumerate(delays) for delay in copies)
    samples, warned = receive([SENT[i] for _, i in arrivals])
    assert_same(samples, WALK, EPOCH_S)
    assert not warned


def test_a_lost_message_is_waited_for_only_so_long():
    stream, later = PushStream(), [SENT[2]._replace(message_id=2 + n) for n in range(MAX_HELD_MESSAGES + 1)]
    assert stream.add(SENT[0])
    assert not any(stream.add(message) for message in later[:-1])
    assert stream.waiting
    assert len(stream.add(later[-1])) == MAX_HELD_MESSAGES + 1
    assert stream.add(SENT[1]) == []
    assert [warning["code"] for warning in stream.warnings] == ["push_missing", "push_late"]


def test_no_acceleration_is_said():
    assert receive(messages({"gyroscope": GYRO}))[1] == ["no_acceleration"]


def test_the_test_button_needs_nothing_but_its_name():
    assert decode_push({"payload": [{"name": "test"}]}).is_test


READING = {"name": "gravity", "time": EPOCH_S * 10**9, "values": {"x": 0, "y": 0, "z": 9.8}}


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"payload": {}}, "payload"),
        ({"sessionId": None}, "sessionId"),
        ({"deviceId": "d" * 201}, "deviceId"),
        ({"messageId": -1}, "messageId"),
        ({"messageId": True}, "messageId"),
        ({"payload": [READING, 5]}, r"payload\[1\]"),
        ({"payload": [READING | {"time": EPOCH_S}]}, r"payload\[0\].time"),
        ({"payload": [READING | {"values": {"x": 0, "y": "0", "z": 0}}]}, r"payload\[0\].values.y"),
    ],
)
def test_a_bad_message_names_its_field(change, field):
    with pytest.raises(InputError, match=field):
        decode_push({"messageId": 0, "sessionId": "s", "payload": []} | change)


def test_a_damaged_or_newer_state_is_refused():
    with pytest.raises(StateError, match="damaged"):
        PushStream.restore(PushStream().save()[:-3])
    with pytest.raises(StateError, match="upgrade"):
        PushStream.from_state(PushStream().state() | {"version": 2})
