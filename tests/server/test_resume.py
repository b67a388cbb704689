import pytest

from support.servers import wait_until
from support.wire import Wire, binary_frames, refusal, resume_of, stream, unbroken, walk


@pytest.fixture(scope="module")
def frames():
    return binary_frames(walk(40))


@pytest.mark.parametrize("received", [0, 7, None])
def test_a_phone_gets_each_event_after_the_last_it_has(server, key, frames, received):
    with Wire(server, key=key) as first:
        ready = first.start()
        first.send(*frames[:70])
        first.read_ack(69)
        first.send(*frames[70:90])
        first.drop()
    kept = first.events[:received]
    with Wire(server, key=key) as second:
        next_seq = second.resume(ready, len(kept) - 1)["next_seq"]
        assert 70 <= next_seq <= 90
        second.send(*frames[next_seq:])
        summary = second.finish()
    events, expected = unbroken(frames)
    assert kept + second.events == events
    assert summary.items() >= expected.items()


def test_a_resume_takes_over_from_a_half_open_connection(server, key, http, frames):
    with Wire(server, key=key) as old, Wire(server, key=key) as new:
        ready = old.start()
        old.send(*frames[:80])
        old.read_until(lambda: len(old.events) > 20)
        had = list(old.events)
        next_seq = new.resume(ready, had[-1]["id"])["next_seq"]
        assert old.closed() == (4409, "superseded")
        assert max(old.acks, default=-1) < next_seq
        new.send(*frames[next_seq:])
        new.finish()
    stored = http.get(f"/v1/sessions/{ready['session']}/events").json()["events"]
    assert had + new.events == stored == unbroken(frames)[0]


def test_a_resume_after_the_end_gives_the_missing_events_and_the_summary(server, key, frames):
    whole = stream(server, frames, key)
    with Wire(server, key=key) as late:
        ready = late.resume(whole.last["ready"], 30)
        assert late.closed() == (1000, None)
    assert (ready["ended"], ready["next_seq"]) == (True, len(frames))
    assert late.events == whole.events[31:]
    assert late.last["summary"] == whole.last["summary"]


def test_a_session_keeps_the_profile_that_it_started_with(server, key, http, frames):
    http.put("/v1/walkers/p1", json={"height_m": 1.5, "sex": "female"})
    with Wire(server, key=key) as first:
        ready = first.start(walker="p1")
        http.put("/v1/walkers/p1", json={"height_m": 2.1})
        with Wire(server, key=key) as second:
            second.resume(ready, -1, height_m=1.8)
            second.send(*frames)
            second.finish()
    assert (
        second.events == unbroken(frames, height_m=1.5, sex="female")[0] != unbroken(frames, height_m=2.1)[0]
    )


def test_a_wrong_resume_token_leaves_the_stream_alone(server, key, frames):
    with Wire(server, key=key) as wire:
        guess = resume_of(wire.start()) | {"token": "guess"}
        close_code, error = refusal(server, {"type": "start", "resume": guess}, key=key)
        assert (close_code, error["code"]) == (4404, "unknown_session")
        wire.send(*frames[:10])
        wire.finish()


def test_a_dropped_stream_is_saved_and_shown_as_not_live(server, key, http, frames):
    with Wire(server, key=key) as wire:
        path = f"/v1/sessions/{wire.start()['session']}"
        wire.send(*frames[:60])
        wire.read_until(lambda: len(wire.events) > 10)
        assert http.get(path).json()["live"]
    wait_until(lambda: not http.get(path).json()["live"])
    session = http.get(path).json()
    assert session["status"] == "open" and session["events"] >= len(wire.events)
