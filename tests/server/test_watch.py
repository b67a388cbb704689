import json

from support.wire import Wire, binary_frames, stream, walk


def test_a_watcher_who_joins_late_sees_every_event_once(server, key):
    frames = binary_frames(walk(60))
    with Wire(server, key=key) as phone:
        session = phone.start()["session"]
        phone.send(*frames[:100])
        with Wire(server, f"/v1/sessions/{session}/live", key) as watcher:
            assert watcher.read().items() >= {"type": "session", "id": session, "live": True}.items()
            phone.send(*frames[100:200])
            phone.read_ack(199)
            watcher.read_until(lambda: len(watcher.events) >= len(phone.events))
            phone.send(*frames[200:])
            summary = phone.finish()
            assert watcher.closed() == (1000, None)
    assert watcher.events == phone.events
    assert watcher.last["summary"] == summary


def test_server_sent_events_go_on_after_the_last_id(server, key, http):
    phone = stream(server, binary_frames(walk()), key)
    answer = http.get(f"/v1/sessions/{phone.last['ready']['session']}/live", headers={"Last-Event-ID": "9"})
    assert answer.headers["Content-Type"].startswith("text/event-stream")
    session, events, summary = (
        json.loads(line[6:]) for line in answer.text.splitlines() if line[:6] == "data: "
    )
    assert (session["status"], events["events"], summary) == (
        "ended",
        phone.events[10:],
        phone.last["summary"],
    )
    assert f"id: {phone.events[-1]['id']}\n" in answer.text
