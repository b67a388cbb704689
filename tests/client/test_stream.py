import asyncio
import json
import threading
import time

import httpx
import pytest
from websockets.sync.server import serve

from gaitstream import Samples
from gaitstream.frames import encode_frame
from gaitstream_client import AsyncStream, Stream, StreamError, replay
from gaitstream_client.simulate import simulate_walk
from support.cable import Cable
from support.phones import count_steps, unbroken_events
from support.servers import free_port

QUICK = {"max_delay_s": 0.1}


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


def test_the_blocking_stream_gives_the_engines_events(server, frames):
    events = []
    with Stream(server.url, on_event=events.append, height_m=1.8) as stream:
        for frame in frames:
            stream.send(frame.to_mapping())
    assert events == unbroken_events(frames, height_m=1.8)
    assert stream.summary["steps"] == count_steps(events) > 40
    assert stream.summary["session"] == stream.session
    with pytest.raises(StreamError, match="finished"):
        stream.send(frames[0])


def test_a_stream_without_samples_finishes(server):
    assert Stream(server.url).finish()["steps"] == 0


def test_cut_connections_lose_no_event_and_repeat_none(server, frames):
    events = []

    async def walk(cable):
        async with AsyncStream(cable.url, on_event=events.append, **QUICK) as stream:
            for number, frame in enumerate(frames):
                await stream.send(frame)
                if number % 40 == 20:
                    await until(lambda: stream.connected)
                    cable.cut()
                    await until(lambda: not stream.connected)
                elif number % 40 == 35:
                    cable.mend()
            cable.mend()
        return stream

    with Cable(server.port) as cable:
        stream = asyncio.run(walk(cable))
    assert stream.resumes >= 3
    assert events == unbroken_events(frames)


def test_a_summary_that_was_lost_is_fetched_again(server, frames):
    events = []

    async def walk(cable):
        async with AsyncStream(cable.url, on_event=events.append, **QUICK) as stream:
            cable.lose_answers()
            for frame in frames:
                await stream.send(frame)
            finishing = asyncio.create_task(stream.finish())
            url = f"{server.url}/v1/sessions/{stream.session}"
            await until(lambda: httpx.get(url).json()["status"] == "ended")
            assert not events
            cable.cut()
            cable.mend()
            return await finishing

    with Cable(server.port) as cable:
        summary = asyncio.run(walk(cable))
    assert events == unbroken_events(frames)
    assert summary["steps"] == count_steps(events)


def test_a_full_buffer_makes_send_wait_and_drops_nothing(server, frames):
    events, limit = [], 20_000

    async def walk(cable):
        async with AsyncStream(cable.url, on_event=events.append, max_buffer_bytes=limit, **QUICK) as stream:
            cable.cut()

            async def send_all():
                for frame in frames[:60]:
                    await stream.send(frame)

            sending = asyncio.create_task(send_all())
            await asyncio.sleep(0.3)
            assert not sending.done()
            assert limit <= stream.buffered_bytes < limit + 2000
            cable.mend()
            await sending

    with Cable(server.port) as cable:
        asyncio.run(walk(cable))
    assert events == unbroken_events(frames[:60])


def test_a_send_that_is_cancelled_has_not_queued_its_frame(server, frames):
    async def walk():
        async with AsyncStream(server.url) as stream:
            sending = asyncio.create_task(stream.send(frames[0]))
            await asyncio.sleep(0)
            sending.cancel()
            await asyncio.wait([sending])
            return sending.cancelled(), stream.buffered_bytes

    assert asyncio.run(walk()) == (True, 0)


def test_giving_up_hands_back_what_was_not_acknowledged(server, frames):
    with Cable(server.port) as cable, Stream(cable.url, retry_s=0.5, **QUICK) as stream:
        cable.cut()
        stream.send(frames[0])
        with pytest.raises(StreamError) as caught:
            stream.finish()
    assert caught.value.code == "unreachable"
    assert stream.unacknowledged().acc == pytest.approx(frames[0].acc, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"step_length": "guess"}, "unknown_method"),
        ({"token": "gsk_wrong"}, "unauthorized"),
        ({"height_m": 172}, "invalid_message"),
    ],
)
def test_a_refusal_is_raised_and_not_retried(server, options, code):
    threads = threading.active_count()
    with pytest.raises(StreamError) as caught, Stream(server.url, connect_retry_s=60, **options):
        pass
    assert caught.value.code == code
    assert not any(thread.name == "gaitstream" for thread in threading.enumerate()[threads:])


def test_no_server_and_a_wrong_path_are_told_apart(server):
    with pytest.raises(StreamError, match="gaitstream serve"), Stream(f"127.0.0.1:{free_port()}"):
        pass
    with pytest.raises(StreamError, match="Check the address"), Stream(f"{server.url}/elsewhere"):
        pass


def test_an_exception_in_the_callback_reaches_the_caller(server, walk):
    with pytest.raises(ZeroDivisionError), Stream(server.url, on_event=lambda _: 1 / 0) as stream:
        stream.send(walk)


def test_replay_keeps_the_pace_and_skips_a_gap(server, frames):
    before = Samples.concatenate(frames[:16])
    after = simulate_walk(4.0, start_s=3600.0).samples

    async def play():
        async with AsyncStream(server.url) as stream:
            began_s = time.monotonic()
            await replay([before, after], stream, speed=20)
            return time.monotonic() - began_s, await stream.finish()

    elapsed_s, summary = asyncio.run(play())
    assert elapsed_s >= 8 / 20
    assert summary["gap_s"] > 3500


def test_an_earlier_server_gets_no_new_field_and_no_pressure():
    received = []

    def earlier_release(socket):
        received.append(socket.recv())
        socket.send(json.dumps({"type": "ready", "session": "s", "resume_token": "t", "next_seq": 0}))
        received.extend([socket.recv(), socket.recv()])
        socket.send(json.dumps({"type": "summary"}))

    samples = simulate_walk(2, rise_m=1.0).samples
    with serve(earlier_release, "127.0.0.1", 0) as old:
        threading.Thread(target=old.serve_forever, daemon=True).start()
        with Stream(f"http://127.0.0.1:{old.socket.getsockname()[1]}") as stream:
            stream.send(samples)
    assert received == ['{"type":"start"}', encode_frame(0, Samples(*samples)), '{"type":"end"}']
