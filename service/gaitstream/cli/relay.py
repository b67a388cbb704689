"""`gaitstream relay`: from SensorServer or SensaGram on a phone to a gaitstream server."""

import asyncio
import signal
from pathlib import Path
from typing import Annotated, Any

import typer

from gaitstream.cli import flags
from gaitstream.cli.replay import print_json
from gaitstream.errors import InputError
from gaitstream.events import Event, loses_steps


def relay(
    sensorserver: Annotated[
        str | None,
        typer.Option(metavar="HOST[:PORT]", help="Connect to SensorServer at the phone's address."),
    ] = None,
    sensagram: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Listen for SensaGram on this UDP port.")
    ] = None,
    phone: Annotated[
        str | None,
        typer.Option(metavar="IP", help="Accept SensaGram from this address; else from the first."),
    ] = None,
    url: flags.Url = None,
    token: flags.Token = None,
    walker: flags.Walker = None,
    height: flags.Height = None,
    sex: flags.Sex = None,
    keep_samples: flags.KeepSamples = False,
    duration: Annotated[
        float | None, typer.Option(min=0, metavar="S", help="Stop after so many seconds.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each event, then the summary, as JSON.")
    ] = False,
    track: flags.Track = False,
    test: flags.Test = None,
    course_m: flags.CourseM = None,
    test_s: flags.TestS = None,
    ca_file: flags.CaFile = None,
    outbox: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep what is unsent here. The next run with it goes on."),
    ] = None,
) -> None:
    """Stream an Android phone's sensors to a server, through SensorServer or SensaGram."""
    from rich.console import Console

    from gaitstream.cli.summary_view import print_summary
    from gaitstream.outcomes.listed import ListedEvents
    from gaitstream.report import doubt, walk_tests
    from gaitstream_client import relay as bridge
    from gaitstream_client.address import DEFAULT_URL
    from gaitstream_client.stream import AsyncStream

    if (sensorserver is None) == (sensagram is None):
        raise InputError("Give one of --sensorserver PHONE_ADDRESS and --sensagram PORT.")
    bridge.split_address(sensorserver or sensagram or "", None if sensorserver else "0.0.0.0")
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    status = console.status("Waiting for steps")
    listed = ListedEvents()
    warned: list[str] = []

    def show(event: Event) -> None:
        if as_json:
            print_json(event)
            return
        listed.add(event)
        if event["type"] == "step":
            short = f" ({doubt.SHORT})" if loses_steps(warned) else ""
            status.update(f"{event['count']:,} steps{short}, about {event['speed_mps']:.2f} m/s")
        elif event["type"] == "warning":
            warned.append(event["code"])
            console.print(f"warning: {event['message']}", style="yellow")
        elif event["type"] == "test":
            console.print(walk_tests.verdict(event))

    async def run() -> dict[str, Any]:
        start: dict[str, Any] = {
            "ssl": flags.trusting(ca_file),
            "outbox": outbox,
            "walker": walker,
            "height_m": height,
            "sex": sex,
            "keep_samples": keep_samples,
            "track": track,
            "test": test,
            "course_m": course_m,
            "test_s": test_s,
        }
        async with AsyncStream(url or DEFAULT_URL, token=token, on_event=show, **start) as stream:
            inbox, loop = bridge.Inbox(console.print), asyncio.get_running_loop()
            source = asyncio.create_task(
                bridge.from_sensorserver(sensorserver, inbox)
                if sensorserver
                else bridge.from_sensagram(str(sensagram), inbox, phone=phone)
            )

            def stop(number: int, _: object) -> None:
                signal.signal(number, before[number])  # a second Ctrl-C does not wait for the server
                loop.call_soon_threadsafe(source.cancel)

            # The loop's own `add_signal_handler` does not exist on Windows.
            numbers: tuple[int, ...] = (signal.SIGINT, signal.SIGTERM)
            before = {number: signal.signal(number, stop) for number in numbers}
            if duration is not None:
                loop.call_later(duration, source.cancel)
            console.print(f"Session {stream.session or 'pending'}. Press Ctrl-C to end it.")
            return await bridge.relay(source, inbox, stream)

    if as_json:
        print_json({"type": "summary", **asyncio.run(run())})
        return
    with status:
        summary = asyncio.run(run())
    print_summary(f"Session {summary.get('session', '')}", summary, listed.events)
