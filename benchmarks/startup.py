"""How long `gaitstream serve` takes to be ready, with its kernels compiled and a new database."""

import os
import statistics
import time

import httpx

from benchmarks.hosts import hosted
from benchmarks.machine import markdown, memory_bytes


def main(quick: bool = False) -> None:
    """Print the median of a few starts, after one that fills the caches."""
    core = min(os.sched_getaffinity(0))
    times_s = []
    with httpx.Client(trust_env=False) as http:
        for _ in range(2 if quick else 4):
            began_s = time.perf_counter()
            with hosted("gaitstream", core) as host:
                http.get(f"{host.url}/readyz").raise_for_status()
                times_s.append(time.perf_counter() - began_s)
                idle_mb = memory_bytes(host.pid) / 1e6
    row = [f"{statistics.median(times_s[1:]):.1f} s", f"{idle_mb:.0f} MB"]
    print(markdown(["From launch to `/readyz`", "Memory with no phone"], [row], text_columns=0))
