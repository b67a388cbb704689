"""Many recordings on the command line: a row for each, or a whole study, with their progress."""

import csv
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import orjson
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from gaitstream.events import may_be_short
from gaitstream.outcomes import columns, rows
from gaitstream.report import doubt, walk_tests
from gaitstream.report.wording import printable, table_cell
from gaitstream.study import finding, workers
from gaitstream.study.job import Job, Result
from gaitstream.study.run import OVERVIEW, analyze_study


class _Log:
    """A bar on a terminal, and otherwise a line for each recording. A failure always gets its line."""

    def __init__(self, stack: ExitStack, may_draw: bool) -> None:
        self.console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self.done = self.failed = self._invalid = 0
        use_bar = self.console.is_terminal and may_draw
        parts = (*Progress.get_default_columns(), MofNCompleteColumn())
        self._progress = Progress(*parts, console=self.console, disable=not use_bar, redirect_stdout=False)
        self._bar = self._progress.add_task("Analysing", total=None)
        if use_bar:
            stack.enter_context(self._progress)

    def __call__(self, name: str, result: Result, total: int) -> None:
        self.done += 1
        place = f"[{self.done}/{total}] {printable(name)}"
        if "error" in result:
            self.failed += 1
            self.console.print(f"{place}: {printable(result['error']['message'])}", style="red")
        elif not self.console.is_terminal:
            self.console.print(f"{place}: {_outcome(result['summary'])}")
        if test := result.get("summary", {}).get("test"):
            self._invalid += not test["valid"]
        self._progress.update(self._bar, total=total, completed=self.done)

    def close(self, warnings: Sequence[str], unchanged: int = 0) -> None:
        for warning in warnings:
            self.console.print(f"warning: {printable(warning)}", style="yellow")
        skipped = f" {unchanged} unchanged and skipped," if unchanged else ""
        unscored = f" The test has no result in {self._invalid}." if self._invalid else ""
        self.console.print(
            f"{self.done - self.failed - unchanged} analysed,{skipped} {self.failed} failed.{unscored}"
        )


def run_study(paths: list[Path], out: Path, **arguments: Any) -> int:
    """Returns how many recordings failed."""
    with ExitStack() as stack:
        log = _Log(stack, True)
        outcome = analyze_study(paths, out, progress=log, **arguments)
    log.close(outcome["warnings"], outcome["unchanged"])
    log.console.print(printable(f"The tables are in {out}. Open {out / OVERVIEW} first."))
    return log.failed


def run_batch(
    paths: list[Path],
    found: list[Path],
    usual: Job,
    *,
    processes: int,
    scheduler: str | None,
    csv_path: Path | None,
    report_folder: Path | None,
) -> int:
    """Write each result as it comes, in the order found. Returns how many recordings failed."""
    reports = _reports(paths, found, report_folder)
    jobs = [
        replace(usual, path=finding.absolute(path) if scheduler else path, title=title)
        for path, (title, _) in zip(found, reports, strict=True)
    ]
    names = [column.name for column in columns.RECORDING]
    with ExitStack() as stack:
        out = (
            stack.enter_context(csv_path.open("w", newline="", encoding="utf-8")) if csv_path else sys.stdout
        )
        writer = csv.writer(out, lineterminator="\n") if csv_path or not usual.keep_events else None
        if writer:
            writer.writerow(names)
        # A bar would be drawn over rows that go to the same terminal.
        log = _Log(stack, not (sys.stdout.isatty() and (usual.keep_events or csv_path is None)))
        for path, (_, report), result in zip(
            found, reports, workers.results(jobs, processes, scheduler), strict=True
        ):
            name = printable(str(path))
            if report and "report" in result:
                report.parent.mkdir(parents=True, exist_ok=True)
                report.write_text(result["report"], encoding="utf-8")
            if writer:
                row = rows.recording_row(result, usual.zone) | {"path": name}
                writer.writerow(table_cell(row.get(column)) for column in names)
                out.flush()
            if usual.keep_events:
                sys.stdout.buffer.write(orjson.dumps({"path": name, **as_json(result)}) + b"\n")
                sys.stdout.buffer.flush()
            log(name, result, len(found))
    shared = len(found) > 1 and any(map(usual.settings.get, ("height_m", "sex", "calibrations")))
    one_profile = (
        f"One profile was used for all {len(found):,} recordings. If they are of several people, give each "
        "their own with --participants and --out."
    )
    log.close([one_profile] * shared)
    return log.failed


def as_json(result: Result) -> Result:
    """What --json prints of a result."""
    return {key: result[key] for key in ("summary", "events", "error") if key in result}


def _outcome(summary: Result) -> str:
    if summary.get("test"):
        return walk_tests.verdict(summary["test"])
    return f"{summary['steps']:,} steps" + (f" ({doubt.SHORT})" if may_be_short(summary) else "")


def _reports(
    paths: list[Path], found: list[Path], folder: Path | None
) -> list[tuple[str | None, Path | None]]:
    """The title and the file of each. Those that would share a name keep their recordings' folders."""
    if folder is None:
        return [(None, None)] * len(found)
    root, whole = finding.root_of(paths, found), list(map(finding.absolute, found))
    if len(found) == 1 and folder.suffix.lower() in (".html", ".htm"):
        return [(whole[0].name, folder)]
    folder.mkdir(exist_ok=True)
    alike = Counter(path.name.lower() for path in whole)
    titles = [path.relative_to(root).as_posix() for path in whole]
    return [
        (title, folder / f"{title if alike[path.name.lower()] > 1 else path.name}.html")
        for path, title in zip(whole, titles, strict=True)
    ]
