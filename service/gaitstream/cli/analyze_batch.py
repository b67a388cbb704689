"""Many recordings in several processes, with a row of results for each."""

import csv
import multiprocessing
import signal
import sys
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import orjson
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from gaitstream.analysis import stream_events, summarize
from gaitstream.errors import InputError
from gaitstream.formats import ReadOptions, open_recording
from gaitstream.gait.tracker import Tracker
from gaitstream.report import doubt, render_report
from gaitstream.report.wording import csv_cell, printable

_TOTALS = ("steps", "distance_m", "duration_s", "walking_s", "bouts", "cadence_spm", "speed_mps", "gap_s")
COLUMNS = (
    *("path", "status", "format", "rate_hz"),
    *_TOTALS,
    *("pose", "activity", "dropped_rows", "warnings", "error", "software", "models"),
    *("distance_low_m", "distance_high_m", "speed_low_mps", "speed_high_mps", "uncounted_s", "may_be_short"),
    *("height_m", "sex", "assumed", "calibration_m", "step_length_method"),
    *("climbed_m", "descended_m"),
)
_LISTED = ("bout", "climb")

Result = dict[str, Any]
_Task = tuple[Path, Path | None]


@dataclass(frozen=True)
class Job:
    """What to do with each recording. `settings` are the tracker's."""

    settings: dict[str, Any]
    options: ReadOptions
    keep_events: bool

    def run(self, path: Path, report: Path | None) -> Result:
        """Analyse one recording. Unless all events are to be kept, only bouts and climbs are returned."""
        tracker = Tracker(**self.settings)
        kinds = _LISTED if report is None else (*_LISTED, "window", "identity")
        with open_recording(path, self.options) as recording:
            events = [e for e in stream_events(recording, tracker) if self.keep_events or e["type"] in kinds]
            summary = summarize(recording, tracker)
        if report is not None:
            report.write_text(render_report(summary, events, title=path.absolute().name), encoding="utf-8")
        return {"summary": summary, "events": [e for e in events if self.keep_events or e["type"] in _LISTED]}

    def attempt(self, path: Path, report: Path | None) -> Result:
        """As `run`, with a refusal as the result."""
        try:
            return self.run(path, report)
        except InputError as error:
            return {"error": {"code": error.code, "message": error.message}}


def run_batch(
    paths: list[Path], job: Job, *, jobs: int, csv_path: Path | None, report_folder: Path | None
) -> int:
    """Write each result as it comes, in the order of `paths`. Returns how many recordings failed."""
    tasks = list(zip(paths, _report_paths(paths, report_folder), strict=True))
    console, failed = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True), 0
    with ExitStack() as stack:
        out = (
            stack.enter_context(csv_path.open("w", newline="", encoding="utf-8")) if csv_path else sys.stdout
        )
        writer = (
            csv.DictWriter(out, COLUMNS, lineterminator="\n") if csv_path or not job.keep_events else None
        )
        if writer:
            writer.writeheader()
        # A bar would be drawn over rows that go to the same terminal.
        use_bar = console.is_terminal and not (sys.stdout.isatty() and (job.keep_events or csv_path is None))
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        progress = Progress(*columns, console=console, disable=not use_bar, redirect_stdout=False)
        bar = progress.add_task("Analysing", total=len(paths))
        if use_bar:
            stack.enter_context(progress)
        for done, (path, result) in enumerate(zip(paths, _results(job, tasks, jobs), strict=True), 1):
            name = printable(str(path))
            if writer:
                writer.writerow(_row(name, result))
                out.flush()
            if job.keep_events:
                sys.stdout.buffer.write(orjson.dumps({"path": name, **result}) + b"\n")
                sys.stdout.buffer.flush()
            if "error" in result:
                failed += 1
                console.print(
                    f"[{done}/{len(paths)}] {name}: {printable(result['error']['message'])}", style="red"
                )
            elif not console.is_terminal:
                short = f" ({doubt.SHORT})" if doubt.may_be_short(result["summary"]) else ""
                console.print(f"[{done}/{len(paths)}] {name}: {result['summary']['steps']:,} steps{short}")
            progress.advance(bar)
    console.print(f"{len(paths) - failed} analysed, {failed} failed.")
    return failed


def _results(job: Job, tasks: list[_Task], jobs: int) -> Iterator[Result]:
    if jobs == 1:
        yield from (job.attempt(*task) for task in tasks)
        return
    done, careful = 0, False
    while done < len(tasks):
        # When a process dies, the next file is tried alone, to learn whether it was the cause.
        batch = tasks[done : done + 1] if careful else tasks[done:]
        try:
            for result in _in_processes(job, batch, min(jobs, len(batch))):
                done += 1
                yield result
            careful = False
        except BrokenProcessPool:
            if careful:
                done += 1
                yield {
                    "error": {"code": "crashed", "message": "The process died, perhaps for lack of memory."}
                }
            careful = not careful


def _in_processes(job: Job, tasks: list[_Task], jobs: int) -> Iterator[Result]:
    # Forking is unsafe once onnxruntime has threads. Ctrl-C ends a worker at once, without a traceback.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, signal.signal, (signal.SIGINT, signal.SIG_DFL))
    try:
        waiting = iter(tasks)
        running: deque[Future[Result]] = deque(
            pool.submit(job.attempt, *t) for t in islice(waiting, 4 * jobs)
        )
        while running:
            yield running.popleft().result()
            running.extend(pool.submit(job.attempt, *task) for task in islice(waiting, 1))
    finally:
        pool.shutdown(cancel_futures=True)


def _report_paths(paths: list[Path], folder: Path | None) -> list[Path | None]:
    if folder is None:
        return [None] * len(paths)
    if len(paths) == 1 and folder.suffix.lower() in (".html", ".htm"):
        return [folder]
    folder.mkdir(exist_ok=True)
    seen: Counter[str] = Counter()
    reports: list[Path | None] = []
    for name in (path.absolute().name for path in paths):
        seen[name.lower()] += 1
        reports.append(
            folder / (f"{name}.html" if seen[name.lower()] == 1 else f"{name}.{seen[name.lower()]}.html")
        )
    return reports


def _row(name: str, result: Result) -> dict[str, Any]:
    if "error" in result:
        row = {
            "path": name,
            "status": result["error"]["code"],
            "error": printable(result["error"]["message"]),
        }
    else:
        summary = result["summary"]
        row = {
            "path": name,
            "status": "ok",
            "format": summary["source"]["format"],
            "rate_hz": summary["source"]["rate_hz"],
            **{total: summary[total] for total in (*_TOTALS, "dropped_rows")},
            "pose": max(summary["pose_s"], key=summary["pose_s"].get, default=""),
            "activity": max(summary["activity_s"], key=summary["activity_s"].get, default=""),
            "warnings": " ".join(warning["code"] for warning in summary["warnings"]),
            **summary["versions"],
            **_doubt(summary),
            **{height: summary.get(height) for height in ("climbed_m", "descended_m")},
        }
    return {column: _cell(value) for column, value in row.items() if column in COLUMNS}


def _doubt(summary: Result) -> dict[str, Any]:
    profile = summary["profile"]
    low_m, high_m = summary["distance_range_m"] or (None, None)
    low_mps, high_mps = summary["speed_range_mps"] or (None, None)
    return {
        "distance_low_m": low_m,
        "distance_high_m": high_m,
        "speed_low_mps": low_mps,
        "speed_high_mps": high_mps,
        "uncounted_s": summary["uncounted_s"],
        "may_be_short": "true" if doubt.may_be_short(summary) else "false",
        "height_m": profile["height_m"],
        "sex": profile["sex"],
        "assumed": " ".join(profile["assumed"]),
        "calibration_m": (profile["calibration"] or {}).get("distance_m"),
        "step_length_method": profile["step_length"],
    }


def _cell(value: Any) -> Any:
    return round(value, 3) if isinstance(value, float) else csv_cell(value)
