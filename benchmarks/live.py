"""Phones that stream walks in real time, 100 Hz in 250 ms frames; the server on one core, they on another.

To profile, hold one load: `python -m benchmarks.live binary --phones 500 --seconds 20`. It prints the pid.
"""

import argparse
import asyncio
import gc
import math
import os
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import httpx
import uvloop

from benchmarks import rivals, sizing
from benchmarks.engine import saved_bytes
from benchmarks.hosts import MOST_PHONES, Host, hosted
from benchmarks.machine import cpu_s, markdown, memory_bytes
from benchmarks.phones import FRAME_S, Crowd, Script, Tally, write_script
from benchmarks.walks import at_rest, back_to_back, load_walks
from gaitstream.gait.tracker import Tracker
from gaitstream.samples import Samples

LATENCY_LIMIT_MS = 100.0
WALKS = 20
ENROLLED = 10
_LEAD_S = 6.0
_SETTLE_S = 1.0


@dataclass(frozen=True)
class Case:
    """`phones` is the first load; with `tries`, that many more look for the most phones held.

    A case that is `like` another has the load that the other held.
    """

    server: str
    load: str
    binary: bool = True
    identify: bool = False
    resting: bool = False
    like: str | None = None
    phones: int = 800
    tries: int = 0
    seconds: float = 4.0


CASES = {
    "binary": Case("gaitstream", "binary", tries=5, seconds=6.0),
    "floor": Case("floor", "binary", like="binary", seconds=6.0),
    "identity": Case("gaitstream", "binary, identity", identify=True, tries=5, seconds=6.0),
    "json": Case("gaitstream", "JSON", binary=False, tries=3),
    "rest": Case("gaitstream", "binary, at rest", resting=True, phones=2000, seconds=14.0),
    "rest-floor": Case("floor", "binary, at rest", resting=True, like="rest", seconds=6.0),
    "diy": Case("diy", "binary", phones=12, tries=3),
}
_SERVER_NAMES = {"gaitstream": "gaitstream", "floor": "floor", "diy": "do-it-yourself"}


@dataclass(frozen=True)
class Reading:
    """One load, held for a while."""

    phones: int
    server_busy: float
    load_busy: float
    phone_bytes: float
    tally: Tally
    seconds: float
    faults: list[str]

    @property
    def cpu_us(self) -> float:
        return 1e6 * self.server_busy * self.seconds / (self.tally.frames * FRAME_S)

    @property
    def is_held(self) -> bool:
        return self.tally.percentile_ms(0.99) < LATENCY_LIMIT_MS and not self.faults


def main(quick: bool = False) -> None:
    """Print the table of all cases, and the sizing that follows from them."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.live", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; default all")
    parser.add_argument("--phones", type=int, help="hold this many, and look for no maximum")
    parser.add_argument("--seconds", type=float, help="how long to measure each load, at most 90")
    arguments = parser.parse_args()
    if not set(arguments.cases) <= set(CASES):
        parser.error(f"choose cases from {', '.join(CASES)}")
    if not 0 < (arguments.phones or 1) <= MOST_PHONES or not 0 < (arguments.seconds or 1) <= 90:
        parser.error(f"at most {MOST_PHONES} phones and 90 seconds")
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        raise SystemExit("The live benchmark needs two cores: one for the server, and one for the phones.")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 4 * MOST_PHONES), most_files))
    os.sched_setaffinity(0, {cores[-1]})

    walks, origin = load_walks(3 if quick else WALKS)
    results: dict[str, Reading] = {}
    for name in arguments.cases or CASES:
        case = CASES[name]
        phones = arguments.phones or (max(4, case.phones // 50) if quick else case.phones)
        phones = results[case.like].phones if case.like in results else phones
        tries = 0 if quick or arguments.phones else case.tries
        seconds = arguments.seconds or (1.5 if quick else case.seconds)
        scripts = _scripts(case, walks, _LEAD_S + 8 + (tries + 1) * (seconds + 3))
        with hosted(case.server, cores[0]) as host:
            print(f"{name}: the server's pid is {host.pid}", file=sys.stderr)
            if case.identify:
                _enrol(host, walks[:ENROLLED])
            results[name] = uvloop.run(_search(host, case, scripts, phones, tries, seconds))
    searched = not quick and not arguments.phones
    print(f"Load: {origin}.\n\n{_table(results, searched)}")
    if not arguments.phones and "binary" in results and results["binary"].is_held:
        held = results["binary"]
        needs = sizing.table(held.phones, held.phone_bytes, held.tally, saved_bytes(walks))
        print(f"\n<!-- sizing -->\n{needs}")


def _scripts(case: Case, walks: list[Samples], duration_s: float) -> list[Script]:
    # Leads differ by whole frames, so that the phones' windows do not all end in the same frame.
    tracks = [at_rest(duration_s)] * 5 if case.resting else walks
    return [
        write_script(
            Samples.concatenate(back_to_back([walk], duration_s)),
            _LEAD_S + FRAME_S * (number % 5),
            case.binary,
            _predictor(case.server),
        )
        for number, walk in enumerate(tracks)
    ]


def _predictor(server: str) -> Callable[[Samples], list[str]]:
    if server != "diy":
        tracker = Tracker()
        return lambda samples: ["window" if server == "floor" else e["type"] for e in tracker.feed(samples)]
    rows = 0

    def predict(samples: Samples) -> list[str]:
        nonlocal rows
        before, rows = rows, rows + min(len(samples.acc), len(samples.gyro))
        return ["window"] * (rows // rivals.HOP > before // rivals.HOP)

    return predict


def _enrol(host: Host, walks: list[Samples]) -> None:
    with httpx.Client(base_url=host.url, timeout=120, trust_env=False) as http:
        for number, walk in enumerate(walks):
            recording = Samples.concatenate(back_to_back([walk], 60.0)).to_mapping()
            http.put(f"/v1/walkers/w{number}", json={}).raise_for_status()
            http.post(f"/v1/walkers/w{number}/enrolments", json=recording).raise_for_status()


async def _search(
    host: Host, case: Case, scripts: list[Script], phones: int, tries: int, seconds: float
) -> Reading:
    """The largest load that was held, or else the first."""

    def start(script: Script) -> dict[str, object]:
        if case.server == "floor":
            return {"event_counts": [len(events) for events in script.events]}
        return {"identify": case.identify}

    crowd = Crowd(host.port, scripts, start)
    gc.disable()  # a collection in the phones' process would count as the server's latency
    try:
        await crowd.resize(2)  # whatever the first stream loads is no phone's own memory
        await _until_idle(host)
        empty_bytes = memory_bytes(host.pid)
        # The first load of a search only shows where to look, so it can be short.
        best = reading = await _hold(host, case, crowd, phones, 3.0 if tries else seconds, empty_bytes)
        too_many = math.inf
        for _ in range(tries):
            held = best.phones if best.is_held else 0
            if not reading.is_held:
                too_many = phones
            if too_many == math.inf:
                # A busy server wakes less often for each frame, so it holds more than its cost now suggests.
                phones = int(min(held * max(1.1 / reading.server_busy, 1.2), MOST_PHONES))
            else:
                phones = int(held + too_many) // 2
            if phones <= max(1.03 * held, 2):
                break
            reading = await _hold(host, case, crowd, phones, seconds, empty_bytes)
            if reading.is_held:
                best = reading
        if case.identify and not crowd.identities and seconds >= case.seconds:
            raise SystemExit("No identity event came, so identity was not measured.")
        return best
    finally:
        gc.enable()
        await crowd.resize(0)


async def _hold(
    host: Host, case: Case, crowd: Crowd, phones: int, seconds: float, empty_bytes: int
) -> Reading:
    crowd.faults = []
    # Nobody walks meanwhile, so that neither the joining nor an earlier overload leaves a queue behind.
    await crowd.resize(phones)
    await _until_idle(host)
    pacer = asyncio.create_task(crowd.pace())
    await asyncio.sleep(_SETTLE_S)
    crowd.tally = tally = Tally()
    before = time.perf_counter(), cpu_s(host.pid), time.process_time()
    await asyncio.sleep(seconds)
    after = time.perf_counter(), cpu_s(host.pid), time.process_time()
    crowd.tally = Tally()
    await asyncio.sleep(3 * LATENCY_LIMIT_MS / 1000)
    pacer.cancel()
    wall_s, server_s, load_s = (end - start for start, end in zip(before, after, strict=True))
    phone_bytes = (memory_bytes(host.pid) - empty_bytes) / len(crowd)
    faults = sorted(set(crowd.faults)) + ["not every phone got in"] * (len(crowd) < phones)
    # A server that puts off its checkpoints would look cheaper than it is. Few phones make too few to judge.
    acks_due = len(crowd) * wall_s / sizing.CHECKPOINT_S
    if case.server == "gaitstream" and acks_due >= 50 and tally.acks < 0.7 * acks_due:
        faults.append(f"only {tally.acks} of about {acks_due:.0f} checkpoints were acknowledged")
    reading = Reading(
        len(crowd), max(server_s, 0.01) / wall_s, load_s / wall_s, phone_bytes, tally, wall_s, faults
    )
    print(
        f"  {reading.phones} phones: {reading.cpu_us:.0f} µs, p99 {tally.percentile_ms(0.99):.0f} ms, server "
        f"{reading.server_busy:.0%} busy, phones {reading.load_busy:.0%} busy",
        *faults,
        sep="; ",
        file=sys.stderr,
    )
    return reading


async def _until_idle(host: Host) -> None:
    for _ in range(40):
        before_s = cpu_s(host.pid)
        await asyncio.sleep(0.25)
        if cpu_s(host.pid) - before_s < 0.04:
            return


def _table(results: dict[str, Reading], searched: bool) -> str:
    def latency(reading: Reading, share: float) -> str:
        value = reading.tally.percentile_ms(share)
        return "–" if math.isnan(value) else f"{value:.0f}"

    def phones(case: Case, reading: Reading) -> str:
        if not reading.is_held:
            return f"({reading.phones:,}, not held)"
        return f"{reading.phones:,}" if searched and case.tries else f"({reading.phones:,})"

    def over_floor(name: str) -> str:
        floor = results.get("rest-floor" if CASES[name].resting else "floor")
        return f"{results[name].cpu_us / floor.cpu_us:.1f}" if floor and CASES[name].binary else "–"

    header = [
        "Server",
        "Load",
        "CPU per phone, µs/s",
        "Over the floor",
        "Most phones",
        "p50, ms",
        "p99, ms",
        "KB per phone",
    ]
    rows = [
        [
            _SERVER_NAMES[CASES[name].server],
            CASES[name].load,
            f"{reading.cpu_us:,.0f}",
            over_floor(name),
            phones(CASES[name], reading),
            latency(reading, 0.5),
            latency(reading, 0.99),
            f"{reading.phone_bytes / 1000:,.0f}",
        ]
        for name, reading in results.items()
    ]
    return markdown(header, rows, text_columns=2)


if __name__ == "__main__":
    main()
