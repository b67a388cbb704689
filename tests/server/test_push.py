from support.wire import assert_close, binary_frames, push_messages, unbroken, walk

PUSH = "/v1/push/sensor-logger"
START_S = 1.7e9


def test_messages_out_of_order_and_repeated_give_the_walk(server, key, http):
    http.put("/v1/walkers/p1", json={"height_m": 1.9})
    token = http.post("/v1/tokens", json={"walker": "p1"}).json()["token"]
    samples = walk(start_s=START_S)
    messages = push_messages(samples)
    order = [1, 0, 2, 5, 4, 4, 3, 1, *range(6, len(messages))]
    ways = [({"token": token}, ""), ({}, token), ({}, f"Bearer {token}")]
    for turn, number in enumerate(order):
        query, header = ways[turn % 3]
        assert http.post(
            PUSH, params=query, headers={"Authorization": header}, json=messages[number]
        ).is_success

    (session,) = http.get("/v1/sessions").json()["sessions"]
    assert (session["walker"], session["source"], session["live"]) == ("p1", "sensor-logger", True)
    events = http.get(f"/v1/sessions/{session['id']}/events").json()["events"]
    expected = unbroken(binary_frames(samples), height_m=1.9)[0]
    assert len(events) > len(expected) - 10
    assert_close(events, expected[: len(events)])


def test_the_test_button_checks_the_address_and_stores_nothing(server, http):
    button = {"payload": [{"name": "test"}]}
    assert http.post(PUSH, json=button).status_code == 200
    assert http.post(PUSH, params={"walker": "new"}, json=button).status_code == 200
    assert http.post(PUSH, params={"token": "gst_wrong"}, json=button).status_code == 499
    assert http.get("/v1/walkers").json()["walkers"] == []
    refused = http.post(PUSH, json={"payload": "none"})
    assert refused.status_code == 499 and "payload" in refused.text
    assert http.get("/v1/sessions").json()["sessions"] == []
