"""`gaitstream demo`: the whole product in one command, leaving nothing behind."""

from __future__ import annotations

import asyncio
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from gaitstream.cli.replay import Speed, play
from gaitstream.errors import GaitstreamError

if TYPE_CHECKING:
    from gaitstream.samples import Samples

_LEGS = (("texting", 100.0), ("pocket", 120.0), ("swinging", 110.0))  # pose, steps a minute
_LEG_S = 24.0
_HEIGHT_M = 1.75
_STOP_TIMEOUT_S = 15

_NEXT = """\
A simulated walk says nothing of accuracy. For real ones:
  gaitstream serve --lan     walk with your own phone, from a QR code
  gaitstream analyze FILE    count the steps in a sensor app's export"""


def demo(speed: Speed = 12.0) -> None:
    """Start a server, stream a simulated walk to it, show the result, and exit."""
    from rich.console import Console

    from gaitstream.cli.live_view import LiveView
    from gaitstream.cli.summary_view import print_summary
    from gaitstream_client import AsyncStream

    console = Console(highlight=False, markup=False)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that the server is stopped
    with ExitStack() as stack:
        with console.status("Starting a server. The first start compiles its kernels, in up to a minute."):
            url = stack.enter_context(_temporary_server())
            legs, true_steps = _simulated_walk()
        console.print(f"Streaming a simulated walk of {true_steps} steps to {url}\n")
        with LiveView() as view:
            stream = AsyncStream(
                url, on_event=view.show, height_m=_HEIGHT_M, labels={"simulated": True}, retry_s=5
            )
            summary = asyncio.run(play(legs, stream, speed))
    print_summary("Simulated walk", summary, [])
    console.print(f"\n{_NEXT}", style="dim")


def _simulated_walk() -> tuple[list[Samples], int]:
    from gaitstream_client.simulate import simulate_walk

    legs = [
        simulate_walk(_LEG_S, pose=pose, cadence_spm=cadence_spm, start_s=number * _LEG_S, seed=number)
        for number, (pose, cadence_spm) in enumerate(_LEGS)
    ]
    return [leg.samples for leg in legs], sum(len(leg.step_times_s) for leg in legs)


@contextmanager
def _temporary_server() -> Iterator[str]:
    """The address of a server on a free loopback port, with a database of its own."""
    # The user's settings could name their real database, or ask for a key.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GAITSTREAM_")}
    with TemporaryDirectory(prefix="gaitstream-demo-") as folder, (Path(folder) / "log").open("w+") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "gaitstream", "serve", "--port", "0", "--data-dir", folder],
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the walk, which the server must live to sum up
        )
        try:
            ready = next((line for line in server.stdout or () if " is ready at " in line), None)
            if ready is None:
                log.seek(0)
                raise GaitstreamError(f"The demo's server did not start:\n{log.read().strip()}")
            yield ready.split()[-1]
        finally:
            server.terminate()
            try:
                server.wait(_STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                server.kill()
                server.wait()
