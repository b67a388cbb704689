"""What helper processes do. Large results are written to a file, which the server then sends."""

import hashlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, TypeVar

import orjson

from gaitstream import analysis
from gaitstream.dating import DATED_S, Dating, dating_of
from gaitstream.errors import BundleError, InputError, LimitError
from gaitstream.formats import ReadOptions, Recording, open_recording
from gaitstream.gait import identity
from gaitstream.gait.calibration import measure_walk
from gaitstream.gait.tracker import Tracker
from gaitstream.inference.bundle import Bundle, load_bundle
from gaitstream.outcomes.clocks import AHEAD_S, place
from gaitstream.outcomes.tally import Tally
from gaitstream.report.page import Report
from gaitstream.samples import SENSORS
from gaitstream.server.batch import multipart
from gaitstream.server.galleries import GalleryCache
from gaitstream.server.logs import configure_logging
from gaitstream.server.refusals import refusal
from gaitstream.server.settings import Settings
from gaitstream.store import sessions, totals, uploads, walkers
from gaitstream.store.database import Database
from gaitstream.store.ownership import NewSession
from gaitstream.store.walkers import name_of, with_names, without_names

Result = TypeVar("Result")
Json = dict[str, Any]
_UNDATED = "The recording has no date, so it is on no day. Store it again with the time at which it began."


@dataclass(frozen=True)
class RecordingSource:
    """A recording of a tenant: the file `body` in `folder`, or else the kept samples of a session."""

    tenant: str
    folder: Path
    options: ReadOptions
    multipart_type: str | None = None
    session_id: str | None = None

    @property
    def body(self) -> Path:
        return self.folder / "body"


@dataclass
class HelperState:
    """What a helper keeps between jobs."""

    settings: Settings
    models_version: str

    @cached_property
    def bundle(self) -> Bundle:
        bundle = load_bundle(self.settings.models)
        if bundle.version != self.models_version:
            raise BundleError("The models on disk have changed since the server started. Restart it.")
        return bundle

    @cached_property
    def db(self) -> Database:
        return self.settings.open_database()

    @cached_property
    def galleries(self) -> GalleryCache:
        return GalleryCache(self.db, self.bundle)


_context: HelperState


def prepare(settings: Settings, models_version: str) -> None:
    """Set up a new helper."""
    global _context
    _context = HelperState(settings, models_version)
    configure_logging(settings)
    exit_with_parent(lambda: os._exit(1))
    # Ctrl-C reaches the whole group; the server ends its helpers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        os.nice(5)  # live streams first
        signal.signal(signal.SIGALRM, _time_out)


def exit_with_parent(leave: Callable[[], object]) -> None:
    """Call `leave` when the parent process dies, even by kill -9."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            leave()

    threading.Thread(target=watch, daemon=True).start()


def run(job: Callable[..., Result], *arguments: Any) -> Result:
    alarm = getattr(signal, "alarm", lambda seconds: 0)
    alarm(_context.settings.analysis_timeout_s)
    try:
        return job(_context, *arguments)
    finally:
        alarm(0)


def _time_out(*_: object) -> NoReturn:
    limit_s = _context.settings.analysis_timeout_s
    raise LimitError(f"A recording may take {limit_s} s to analyse. Send it in parts.", code="too_slow")


def analyze(
    context: HelperState,
    source: RecordingSource,
    profile: Json,
    identify: bool,
    title: str | None,
    zone: tzinfo,
    out: Path,
) -> None:
    """Write a recording's summary and events, or with a `title` its report."""
    named = context.galleries.get(source.tenant) if identify else None
    tracker = Tracker(**profile, gallery=named.gallery if named else None, models=context.bundle)
    with _opened(context, source) as recording:
        events = analysis.stream_events(recording, tracker)
        pages = (
            with_names(page, named.names) if named else page
            for page in iter(lambda: list(islice(events, 1000)), [])
        )
        if title is not None:
            report = _filled(Report(dating_of(recording.source)), pages)
            out.write_text(
                report.render(analysis.summarize(recording, tracker), title, zone), encoding="utf-8"
            )
            return
        with out.open("wb") as file:
            file.write(b'{"events":')
            _write_array(file, pages)
            file.write(b',"summary":%b}' % orjson.dumps(analysis.summarize(recording, tracker)))


def calibrate(context: HelperState, source: RecordingSource, distance_m: float) -> Json:
    with _opened(context, source) as recording:
        return dict(measure_walk(recording.chunks(), distance_m, models=context.bundle))


def enrol(context: HelperState, source: RecordingSource) -> tuple[str, float, bytes]:
    """The encoder's version, the seconds of walking used, and the template."""
    with _opened(context, source) as recording:
        template = identity.enrol(recording.chunks(), models=context.bundle)
    return template.encoder, template.walking_s, template.to_bytes()


def identify(context: HelperState, source: RecordingSource) -> Json:
    named = context.galleries.get(source.tenant)
    with _opened(context, source) as recording:
        answer = identity.identify(recording.chunks(), named.gallery, models=context.bundle)
    return {
        "walker": name_of(answer["walker"], named.names),
        "scores": {name_of(alias, named.names): score for alias, score in answer["scores"].items()},
        "stale": sorted(named.names[alias] for alias in named.gallery.stale),
    }


def upload(
    context: HelperState,
    source: RecordingSource,
    new_session: NewSession,
    start: datetime | None,
    zone: tzinfo,
) -> tuple[str, bool]:
    """Store a recording. Returns its session's id, and whether that is new."""
    db, tenant, walker = context.db, source.tenant, new_session.walker or ""
    start = start and (start if start.tzinfo else start.replace(tzinfo=zone))
    if start and not DATED_S[0] <= start.timestamp() <= time.time() + AHEAD_S:
        raise _wrong_date(start)
    with _opened(context, source) as recording:
        packed, dating = uploads.Upload(_digest(recording)), dating_of(recording.source)
        if known := uploads.find(db, tenant, walker, packed.digest, dated=bool(start or dating.offset_s)):
            return known, False
        with db.read() as connection:
            profile = walkers.profile_if_any(connection, tenant, walker, new_session.profile)
        tracker = Tracker(**profile, models=context.bundle)
        packed.add(analysis.stream_events(recording, tracker))
        summary = analysis.summarize(recording, tracker)
    _date(packed.tally.settle(summary), dating, start, zone)
    if totals.started_at(packed.tally) is None:
        summary["warnings"].append({"code": "undated", "message": _UNDATED})
    return uploads.store(db, new_session, packed, summary)


def _digest(recording: Recording) -> str:
    """Of its acceleration, whatever file that came in."""
    digest = hashlib.sha256()
    for chunk in recording.chunks():
        digest.update(chunk.acc.tobytes())
    return digest.hexdigest()


def _date(tally: Tally, dating: Dating, start: datetime | None, zone: tzinfo) -> None:
    """Place a recording's clocks by what its file and its sender say."""
    stated = []
    for number, clock in enumerate(tally.clocks):
        began = Dating(local=dating.local).at(clock.start_s, zone)
        if began := began if number else start or dating.at(clock.start_s, zone):
            clock.given_offset_s = round(began.timestamp() - clock.start_s, 3)
            stated.append(began)
    place(tally.clocks)
    if stated and totals.started_at(tally) is None:
        raise _wrong_date(stated[0])


def _wrong_date(began: datetime) -> InputError:
    return InputError(
        f"A recording from {began:%Y-%m-%d %H:%M %Z} would lie in the future, or before 2000. Give its true "
        "start time, or its time zone.",
        code="wrong_date",
    )


def report(
    context: HelperState, tenant: str, session_id: str, title: str, zone: tzinfo, names: bool, out: Path
) -> None:
    """Write a session's report; without `names`, it does not tell who was identified."""
    session = sessions.get(context.db, tenant, session_id)
    pages = sessions.all_events(context.db, tenant, session_id)
    stored = ([event for event in page if event["id"] < session["events"]] for page in pages)
    summary = session["summary"] or Tracker(models=context.bundle).summary()
    tally = totals.of_session(context.db, session_id, counts=True)
    report = Report(Dating(next((clock.offset_s for clock in tally.clocks), None) or 0.0), tally)
    text = _filled(report, stored if names else map(without_names, stored)).render(summary, title, zone)
    out.write_text(text, encoding="utf-8")


def export_samples(context: HelperState, tenant: str, session_id: str, out: Path) -> None:
    """Write a session's kept samples as the samples JSON, with its labels and profile."""
    session = sessions.get(context.db, tenant, session_id)
    if not session["keep_samples"]:
        raise refusal("no_samples", """This session kept no samples. Start one with "keep_samples": true.""")
    profile = {name: session[name] for name in ("walker", "height_m", "sex")}
    with out.open("wb") as file:
        file.write(
            orjson.dumps({"session": session_id, "labels": session["labels"], "profile": profile})[:-1]
        )
        for sensor in SENSORS:
            file.write(b',"%b":' % sensor.encode())
            parts = sessions.kept_samples(context.db, tenant, session_id, session["revision"])
            _write_array(file, (getattr(part, sensor) for part in parts))
        file.write(b"}")


def simulate(_: HelperState, duration_s: float, style: Json, out: Path) -> None:
    from gaitstream_client.simulate import simulate_walk

    walk = simulate_walk(duration_s, **style)
    marks = {"simulated": True, "true_steps": len(walk.step_times_s)}
    out.write_bytes(orjson.dumps(marks | walk.samples.to_mapping()))


@contextmanager
def _opened(context: HelperState, source: RecordingSource) -> Iterator[Recording]:
    path, name = source.body, None
    if source.session_id is not None:
        export_samples(context, source.tenant, source.session_id, path)
    elif source.multipart_type is not None:
        files = multipart.unpack(path, source.multipart_type, source.folder / "upload")
        path.unlink()
        path, name = files[0] if len(files) == 1 else (source.folder / "upload", None)
    options = replace(source.options, file_name=source.options.file_name or name or "upload")
    with open_recording(path, options) as recording:
        yield recording


def _write_array(file: BinaryIO, parts: Iterable[Any]) -> None:
    """One JSON array of the items of many lists or arrays."""
    file.write(b"[")
    separator = b""
    for part in parts:
        if len(part):
            file.write(separator + orjson.dumps(part, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1])
            separator = b","
    file.write(b"]")


def _filled(report: Report, pages: Iterable[list[Json]]) -> Report:
    for event in chain.from_iterable(pages):
        report.add(event)
    return report
