"""`gaitstream replay`: a recording, streamed to a server as a phone would."""

from __future__ import annotations

import asyncio
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from datetime import tzinfo
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import orjson
import typer

from gaitstream.cli import flags
from gaitstream.dating import Dating, dating_of, zone_named
from gaitstream.formats import ReadOptions, open_recording
from gaitstream.samples import Samples

if TYPE_CHECKING:
    from gaitstream_client import AsyncStream

Speed = Annotated[float, typer.Option(min=0, metavar="X", help="Times real time; 0 is as fast as possible.")]


@flags.with_read_flags
def replay(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A recording: a file, or an app's folder.")],
    url: flags.Url = None,
    speed: Speed = 1.0,
    token: flags.Token = None,
    walker: flags.Walker = None,
    height: flags.Height = None,
    sex: flags.Sex = None,
    identify: Annotated[bool, typer.Option("--identify", help="Ask who is walking.")] = False,
    keep_samples: flags.KeepSamples = False,
    ca_file: flags.CaFile = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each event, then the summary, as a line of JSON.")
    ] = False,
    track: flags.Track = False,
    test: flags.Test = None,
    course_m: flags.CourseM = None,
    test_s: flags.TestS = None,
    tz: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The IANA time zone of local times; else this machine's."),
    ] = None,
    *,
    options: ReadOptions,
) -> None:
    """Stream a recording to a server as a phone would, and show what comes back. Ctrl-C ends the session."""
    from gaitstream.cli.live_view import LiveView
    from gaitstream.cli.summary_view import print_summary
    from gaitstream_client import AsyncStream
    from gaitstream_client.address import DEFAULT_URL

    view = LiveView()
    stream = AsyncStream(
        url or DEFAULT_URL,
        token=token,
        on_event=print_json if as_json else view.show,
        walker=walker,
        height_m=height,
        sex=sex,
        identify=identify,
        keep_samples=keep_samples,
        track=track,
        test=test,
        course_m=course_m,
        test_s=test_s,
        ssl=flags.trusting(ca_file),
    )
    with open_recording(path, options) as recording:
        chunks = _in_unix_time(recording.chunks(), dating_of(recording.source), zone_named(tz))
        first = list(islice(chunks, 1))  # a file that cannot be read must not leave an empty session
        with nullcontext() if as_json else view:
            summary = asyncio.run(play(chain(first, chunks), stream, speed))
        summary |= {"source": recording.source, "warnings": [*recording.warnings, *summary["warnings"]]}
    if as_json:
        print_json({"type": "summary", **summary})
    else:
        print_summary(f"{path.name}, session {stream.session}", summary, view.listed.events)


def _in_unix_time(chunks: Iterable[Samples], dating: Dating, zone: tzinfo) -> Iterator[Samples]:
    """A server takes a date to be in UTC, and knows nothing of a file's own zero."""
    shift_s = None if dating.local else dating.offset_s
    for chunk in chunks:
        if shift_s is None and len(chunk.acc) and (moment := dating.at(t := chunk.acc[-1, 0], zone)):
            shift_s = round(moment.timestamp() - t)
        if shift_s:
            chunk = Samples(*(rows + shift_s * (np.arange(rows.shape[1]) == 0) for rows in chunk.sensors))
        yield chunk


async def play(chunks: Iterable[Samples], stream: AsyncStream, speed: float) -> dict[str, Any]:
    """Replay and return the summary. Ctrl-C ends the session early; a second one leaves it open."""
    import gaitstream_client

    loop = asyncio.get_running_loop()
    async with stream:
        sending = asyncio.create_task(gaitstream_client.replay(chunks, stream, speed=speed))
        reporting = asyncio.create_task(_report_outages(stream))
        before = signal.signal(signal.SIGINT, lambda *_: loop.call_soon_threadsafe(sending.cancel))
        await asyncio.wait([sending])
        signal.signal(signal.SIGINT, before)
        # Also when the file turns out to be damaged: what was sent until then gets its summary.
        unreadable = None if sending.cancelled() else sending.exception()
        summary = await stream.finish()
        reporting.cancel()
    if unreadable is not None:
        raise unreadable
    return summary


async def _report_outages(stream: AsyncStream) -> None:
    was_connected = True
    while True:
        await asyncio.sleep(1.0)
        if stream.connected != was_connected and stream.summary is None:
            was_connected = stream.connected
            print("Resumed." if was_connected else "The connection was lost. Trying again.", file=sys.stderr)


def print_json(message: dict[str, Any]) -> None:
    print(orjson.dumps(message).decode(), flush=True)
