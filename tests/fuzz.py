"""Coverage-guided fuzzing of what reads outside input. It needs `pip install atheris`.

    python tests/fuzz.py frame|push|table|json FOLDER [-max_total_time=600]

FOLDER keeps the inputs that reached new code, and may be given samples. The input of a failure is written to
the current folder. Any error but a refusal is one, as is a run of over 30 s or 2 GB.
"""

import json
import math
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

# First, since numba cannot compile instrumented code.
from gaitstream.errors import GaitstreamError, InputError
from gaitstream.gait.tracker import Tracker, warm_up

with atheris.instrument_imports(include=["gaitstream"]):
    from gaitstream.formats import detection, open_recording  # noqa: F401
    from gaitstream.formats.apps.sensor_logger import BAROMETER, STREAMS
    from gaitstream.formats.normalising import units  # noqa: F401
    from gaitstream.formats.push import PushStream, decode_push
    from gaitstream.frames import decode_frame, encode_frame
    from gaitstream.server.live.protocol import parse_start, parse_text
    from gaitstream_client.simulate import simulate_walk

WALK = simulate_walk(8, rest_s=0.5, rate_hz=25, rise_m=1.0, start_s=1.7e9).samples
BETWEEN = b"\n--\n"
ODD_NUMBERS = [0, -0.0, 1e-320, 1e99, -1e99, 2**63, None, True, "1", [], 1e38, 9.81]


def analyse(chunks):
    """Whatever was accepted must be analysed, saved and reported, or refused for its units."""
    tracker, events = Tracker(track=True), []
    with suppress(InputError):
        for chunk in chunks:
            events += tracker.feed(chunk)
        tracker = Tracker.restore(tracker.save())
        json.dumps([events, tracker.finish(), tracker.summary()], allow_nan=False)


def frame(data):
    chunks = []
    for message in data.split(BETWEEN):
        with suppress(GaitstreamError):
            if not message.startswith(b"{"):
                chunks.append(decode_frame(message)[1])
            elif b'"start"' in message:
                parse_start(message.decode(errors="replace"))
            elif isinstance(parsed := parse_text(message.decode(errors="replace")), tuple):
                chunks.append(parsed[1])
    analyse(chunks)


def push(data):
    stream, chunks = PushStream(), []
    for body in data.split(BETWEEN) if data.startswith(b"{") else made_up_pushes(data):
        try:
            message = decode_push(body)
        except GaitstreamError:
            continue
        chunks += stream.add(message)
        stream = PushStream.restore(stream.save())
    analyse(chunks + stream.flush())


def made_up_pushes(data):
    """Well-formed JSON, which mutated bytes rarely stay."""
    source, time_ns = atheris.FuzzedDataProvider(data), 17 * 10**17
    while source.remaining_bytes():
        payload = []
        for _ in range(source.ConsumeIntInRange(0, 30)):
            time_ns += source.PickValueInList([10**7, 4 * 10**7, 0, -(10**7), 10**9, -(10**11), 10**17])
            value = source.PickValueInList([*ODD_NUMBERS, *[math.sin(len(payload)) + 5] * 20])
            name = source.PickValueInList([*sorted(STREAMS), BAROMETER, "location"])
            values = dict.fromkeys(["x", "y", "z", "lux", "pressure"], value)
            payload.append({"name": name, "time": time_ns, "values": values})
        yield json.dumps({"messageId": source.ConsumeIntInRange(0, 8), "sessionId": "s", "payload": payload})


def file(data):
    with tempfile.NamedTemporaryFile() as given:
        given.write(data)
        given.flush()
        try:
            recording = open_recording(given.name)
        except GaitstreamError as error:
            # The last resort of the readers, which is for the errors of libraries of packed formats.
            is_packed = data.startswith((b"PK", b"\x1f\x8b", b"\xd0\xcf", b"PAR1", b"MATLAB"))
            if error.code == "damaged_file" and "was cut short (" in error.message and not is_packed:
                raise error.__cause__ from None
            return
        with recording:
            analyse(recording.chunks())


def seeds(target):
    seconds = list(WALK.frames(1.0))
    if target == "frame":
        yield BETWEEN.join(encode_frame(0, second) for second in seconds)
        yield json.dumps({"type": "samples", "seq": 0} | seconds[0].to_mapping()).encode()
        yield b'{"type":"start","height_m":1.7,"resume":{"session":"0","token":"t","after_event":1}}'
    elif target == "push":
        yield BETWEEN.join(body.encode() for body in made_up_pushes(bytes(range(200))))
    elif target == "table":
        yield "\n".join(["t,ax,ay,az", *(",".join(map(str, row)) for row in WALK.acc.round(3))]).encode()
    else:
        yield json.dumps(seconds[0].to_mapping()).encode()


if __name__ == "__main__":
    program, target, folder, *flags = sys.argv
    Path(folder).mkdir(exist_ok=True)
    for number, seed in enumerate(seeds(target)):
        Path(folder, f"seed-{number}").write_bytes(seed)
    warm_up()
    limits = ["-max_total_time=600", "-timeout=30", "-rss_limit_mb=2048", "-max_len=16384"]
    atheris.Setup([program, folder, *limits, *flags], {"frame": frame, "push": push}.get(target, file))
    atheris.Fuzz()
