"""What Linux says of this machine and of a process, and the tables that report it."""

import math
import os
import platform
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from gaitstream.version import __version__

Result = TypeVar("Result")


def describe() -> str:
    """The hardware and the software, in a sentence."""
    model = re.search(r"^model name\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory_gib = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{memory_gib:.0f} GiB, Linux, Python {platform.python_version()}, gaitstream {__version__}."
    )


def cpu_s(pid: int) -> float:
    """User and system time of all the threads of a process."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def best_cpu_s(run: Callable[[], Result], rounds: int) -> tuple[float, Result]:
    """The least CPU time that a call took in some rounds, and what it returned."""
    best_s = math.inf
    for _ in range(rounds):
        began_s = time.process_time()
        result = run()
        best_s = min(best_s, time.process_time() - began_s)
    return best_s, result


def memory_bytes(pid: int, *, peak: bool = False) -> int:
    """Resident memory, now or at its highest."""
    found = re.search(rf"{'VmHWM' if peak else 'VmRSS'}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    assert found is not None
    return 1024 * int(found[1])


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> str:
    """A table whose other columns are figures, aligned right."""
    rule = ["---"] * text_columns + ["--:"] * (len(header) - text_columns)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [header, rule, *rows])
