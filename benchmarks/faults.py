"""Simulated walks through seeded faults, over real sockets, against what unbroken runs give.

The seed fixes which fault comes at which frame. How they interleave in time is left to the machine.
"""

import asyncio
import random
import signal
import sys
import tempfile
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import httpx
import sqlalchemy as sa
from tests.support.cable import Cable
from tests.support.servers import Postgres, Server

from benchmarks.machine import markdown
from benchmarks.walks import later
from gaitstream import Samples, Tracker
from gaitstream.events import Event
from gaitstream.frames import decode_frame, encode_frame
from gaitstream_client import AsyncStream
from gaitstream_client.simulate import simulate_walk

FAULTS = 1000
SEED = 0

_PHONES = 8
_FAULTS_A_WALK = 10
_WALK_S = 120
_DAY_S = 86_400
_MIDNIGHT_S = 19_700 * _DAY_S
_TIMEOUT_S = 1800
# An hour's absence takes a second.
_SETTINGS = {"quiet_s": 0.1, "checkpoint_s": 5, "resume_window_s": 1}
_WEIGHTS = {
    "link_drops": 20,
    "answers_are_lost": 12,
    "link_stalls": 12,
    "app_is_killed": 15,
    "phone_stays_away": 8,
    "token_expires": 8,
    "database_stalls": 3,
    "server_sleeps": 2,
    "server_is_killed": 3,
    "server_restarts": 1,
}
# A walk has at most one of these two kinds: what is sent anew on a wrong clock has no date at all.
_BREAKING = {"client_gives_up": 20, "clock_changes": 20}


@dataclass
class Site:
    """The server, and the faults that strike all its phones."""

    server: Server
    http: httpx.AsyncClient
    one_at_a_time: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def ask(self, method: str, path: str, **request: Any) -> Any:
        async with self.one_at_a_time:
            return (await self.http.request(method, path, **request)).raise_for_status().json()

    async def server_is_killed(self) -> None:
        await self._start_after(self.server.kill)

    async def server_restarts(self) -> None:
        await self._start_after(self.server.stop)

    async def server_sleeps(self) -> None:
        async with self.one_at_a_time:
            self.server.process.send_signal(signal.SIGSTOP)
            try:
                await asyncio.sleep(1.5)
            finally:
                self.server.process.send_signal(signal.SIGCONT)

    async def database_stalls(self) -> None:
        async with self.one_at_a_time:
            with closing(self.server.database()) as db, db.write() as connection:
                if connection.dialect.name == "postgresql":
                    connection.execute(sa.text("LOCK TABLE sessions IN EXCLUSIVE MODE"))
                await asyncio.sleep(1.5)

    async def _start_after(self, ending: Callable[[], None]) -> None:
        async with self.one_at_a_time:
            await asyncio.to_thread(ending)
            await asyncio.to_thread(self.server.start)


@dataclass
class Walk:
    """One walker's walk, and the faults that strike only it."""

    site: Site
    cable: Cable
    walker: str
    faults: list[str]
    chance: random.Random
    events: list[Event] = field(default_factory=list)
    clock_error_s: float = 0.0

    async def go(self) -> "Outcome":
        start_s = _MIDNIGHT_S + self.chance.choice([-_WALK_S / 2, _DAY_S / 2])
        style = {"pose": self.chance.choice(["pocket", "texting", "swinging"]), "start_s": start_s}
        true_frames = list(
            simulate_walk(_WALK_S, seed=self.chance.randrange(2**32), **style).samples.frames(1)
        )
        # No two are so close that what lies between them is too short to be a walk.
        due = dict(zip(self.chance.sample(range(5, _WALK_S, 8), len(self.faults)), self.faults, strict=True))
        await self.site.ask("PUT", f"/v1/walkers/{self.walker}", json={})
        await self._mint()
        await self._launch()
        sent = []
        try:
            for number, frame in enumerate(true_frames):
                if number in due:
                    strike: Callable[[], Awaitable[None]]
                    strike = getattr(self, due[number], None) or getattr(self.site, due[number])
                    await strike()
                sent.append(later(frame, self.clock_error_s))
                await self.stream.send(sent[-1])
                await asyncio.sleep(self.chance.uniform(0, 0.02))
            await self.stream.finish()
        finally:
            await self.stream.close()
        return await self._judge(true_frames, sent)

    async def link_drops(self) -> None:
        self.cable.cut()
        self._soon(self.cable.mend)

    async def answers_are_lost(self) -> None:
        self.cable.lose_answers()
        self._soon(lambda: (self.cable.cut(), self.cable.mend()))

    async def link_stalls(self) -> None:
        self.cable.stall()
        self._soon(self.cable.mend)

    async def app_is_killed(self) -> None:
        """The outbox's files are put back as they were before the stream could tidy up."""
        files = {path: path.read_bytes() for path in self._outbox.parent.glob(f"{self._outbox.name}*")}
        await self.stream.close()
        for path, content in files.items():
            path.write_bytes(content)
        await self._launch()

    async def phone_stays_away(self) -> None:
        await asyncio.sleep(0.5)  # for any earlier fault to be mended
        self.cable.cut()
        while (await self.site.ask("GET", f"/v1/sessions?status=open&walker={self.walker}"))["sessions"]:
            await asyncio.sleep(0.2)
        self.cable.mend()

    async def token_expires(self) -> None:
        """Once the session has begun, since an expired token can only resume."""
        while self.stream.session is None:
            await asyncio.sleep(0.05)
        await self.site.ask("PATCH", f"/v1/tokens/{self._token['id']}", json={"ttl_s": 1e-6})
        await self.link_drops()

    async def client_gives_up(self) -> None:
        await self.stream.close()
        rest = self.stream.unacknowledged()
        self._outbox.unlink()
        await self._mint()
        await self._launch()
        await self.stream.send(rest)

    async def clock_changes(self) -> None:
        """To the time since a reboot, years back, or into the future; or it is put right."""
        wrong_s = [-_MIDNIGHT_S + _DAY_S, -20 * 365 * _DAY_S, 57 * 365 * _DAY_S]
        self.clock_error_s = 0.0 if self.clock_error_s else self.chance.choice(wrong_s)

    @property
    def _outbox(self) -> Path:
        return self.site.server.data_dir / f"{self.walker}.outbox"

    def _soon(self, action: Callable[[], object]) -> None:
        asyncio.get_running_loop().call_later(self.chance.uniform(0.01, 0.4), action)

    async def _mint(self) -> None:
        self._token = await self.site.ask("POST", "/v1/tokens", json={"walker": self.walker})

    async def _launch(self) -> None:
        options = {"token": self._token["token"], "outbox": self._outbox, "max_delay_s": 0.2}
        self.stream = AsyncStream(self.cable.url, on_event=self.events.append, **options)
        await self.stream.open()

    async def _judge(self, true_frames: list[Samples], sent: list[Samples]) -> "Outcome":
        while (await self.site.ask("GET", f"/v1/sessions?status=open&walker={self.walker}"))["sessions"]:
            await asyncio.sleep(0.2)
        expected = Counter(_day(event["t"]) for event in _unbroken(true_frames) if event["type"] == "step")
        stored: Counter[date] = Counter()
        for middle in (_day(_MIDNIGHT_S), datetime.now(UTC).date()):
            period = {"from": str(middle - timedelta(3)), "to": str(middle + timedelta(3))}
            days = (await self.site.ask("GET", f"/v1/walkers/{self.walker}/daily", params=period))["days"]
            stored.update({date.fromisoformat(day["date"]): day["steps"] for day in days})
        error = sum(abs(stored[day] - expected[day]) for day in {*stored, *expected})
        identical = None
        if "client_gives_up" not in self.faults:
            path = f"/v1/sessions/{self.stream.session}/events?limit=1000"
            told = list(
                {event["id"]: event for event in self.events}.values()
            )  # a killed app hears some twice
            identical = told == (await self.site.ask("GET", path))["events"] == _unbroken(sent)
            identical &= all(event == told[event["id"]] for event in self.events)
        return Outcome(self.walker, self.faults, expected.total(), error, identical)


@dataclass
class Outcome:
    """`error` is the steps by which the days differ, and `identical` is None if a session was given up."""

    walker: str
    faults: list[str]
    steps: int
    error: int
    identical: bool | None

    @property
    def breaks(self) -> int:
        return sum(fault in _BREAKING for fault in self.faults)


def main(quick: bool = False) -> None:
    """Print a row for each database, and fail if a step was lost without cause."""
    rows, failed = [], []
    for database in ["SQLite"] if quick else ["SQLite", "PostgreSQL"]:
        with ExitStack() as stack:
            url = stack.enter_context(Postgres()).new_database() if database == "PostgreSQL" else None
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gaitstream-faults-"))
            server = stack.enter_context(Server(folder, database_url=url, **_SETTINGS))
            cables = [stack.enter_context(Cable(server.port)) for _ in range(_PHONES)]
            outcomes = asyncio.run(
                asyncio.wait_for(_run(server, cables, 60 if quick else FAULTS), _TIMEOUT_S)
            )
            if "Traceback" in server.log:
                failed.append(server.log[server.log.index("Traceback") :][:3000])
        failed += [str(one) for one in outcomes if one.identical is False or one.error > len(one.faults)]
        failed += [str(one) for one in outcomes if one.error and not one.breaks]
        print(Counter(fault for one in outcomes for fault in one.faults), file=sys.stderr)
        compared = [one.identical for one in outcomes if one.identical is not None]
        row = [database, sum(len(one.faults) for one in outcomes), sum(one.breaks for one in outcomes)]
        row += [f"{sum(one.steps for one in outcomes):,}", sum(one.error for one in outcomes)]
        rows.append([*map(str, row), f"{sum(compared)} of {len(compared)}"])
    header = [
        "Faults",
        "Of them, ones that break a bout",
        "Steps",
        "Steps off in the days",
        "Walks with identical events",
    ]
    print(markdown(["Database", *header], rows))
    if failed:
        raise SystemExit("\n".join(failed))


def _plan(count: int) -> list[list[str]]:
    """The faults of each walk. Even a short run has every kind."""
    chance, walks = random.Random(SEED), []
    for number in range(count // _FAULTS_A_WALK):
        weights = _WEIGHTS | dict(list(_BREAKING.items())[number % 3 :][:1])
        walks.append(chance.choices(list(weights), list(weights.values()), k=_FAULTS_A_WALK))
    if missing := {*_WEIGHTS, *_BREAKING} - {fault for walk in walks for fault in walk}:
        walks[-1][: len(missing)] = sorted(missing)
    return walks


async def _run(server: Server, cables: list[Cable], count: int) -> list[Outcome]:
    waiting, outcomes = iter(enumerate(_plan(count))), []

    async def phone(site: Site, cable: Cable) -> None:
        for number, faults in waiting:
            outcomes.append(
                await Walk(site, cable, f"p{number}", faults, random.Random(f"{SEED} {number}")).go()
            )

    headers = {"Authorization": f"Bearer {server.create_key()}"}
    limits = httpx.Limits(max_keepalive_connections=0)
    options = {"headers": headers, "limits": limits, "timeout": 60, "trust_env": False}
    async with httpx.AsyncClient(base_url=server.url, **options) as http, asyncio.TaskGroup() as phones:
        site = Site(server, http)
        for cable in cables:
            phones.create_task(phone(site, cable))
    return outcomes


def _unbroken(frames: list[Samples]) -> list[Event]:
    tracker = Tracker()
    rounded = (decode_frame(encode_frame(0, frame))[1] for frame in frames)
    return [event for frame in rounded for event in tracker.feed(frame)] + tracker.finish()


def _day(time_s: float) -> date:
    return datetime.fromtimestamp(time_s, UTC).date()
