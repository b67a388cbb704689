"""The servers under test, each a process on loopback with one core to itself."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

MOST_PHONES = 6000
_START_TIMEOUT_S = 300


@dataclass(frozen=True)
class Host:
    url: str
    pid: int

    @property
    def port(self) -> int:
        return int(self.url.rpartition(":")[2])


@contextmanager
def hosted(kind: str, core: int) -> Iterator[Host]:
    """Run "gaitstream" with its defaults and a new SQLite database, or "floor" or "diy"."""
    command = ["gaitstream", "serve", "--port", "0"] if kind == "gaitstream" else ["benchmarks.rivals", kind]
    with tempfile.TemporaryDirectory(prefix="gaitstream-benchmark-") as folder:
        # The caller's own settings could name a real database.
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith("GAITSTREAM_")
        }
        environment |= {
            "GAITSTREAM_DATA_DIR": folder,
            "GAITSTREAM_MAX_STREAMS": str(2 * MOST_PHONES),
            "GAITSTREAM_MAX_STREAMS_PER_KEY": str(2 * MOST_PHONES),
        }
        log_path = Path(folder) / "log"
        with log_path.open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", *command],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=environment,
                cwd=Path(__file__).parent.parent,
                preexec_fn=lambda: os.sched_setaffinity(0, {core}),
            )
        watchdog = threading.Timer(_START_TIMEOUT_S, process.kill)
        watchdog.start()
        try:
            assert process.stdout is not None
            line = next((line for line in process.stdout if " is ready at " in line), None)
            watchdog.cancel()
            if line is None:
                raise SystemExit(f"The {kind} server did not start:\n{log_path.read_text()}")
            yield Host(line.split()[-1], process.pid)
        finally:
            watchdog.cancel()
            process.kill()
            process.wait()
