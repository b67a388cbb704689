"""The folder of results: its reports, and the record of each recording that lets a rerun skip it."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import orjson

from gaitstream.errors import InputError
from gaitstream.inference.bundle import load_bundle
from gaitstream.study.job import Job, Result
from gaitstream.version import __version__

RECORDS = ".gaitstream"
VERSION = 2
"""Of the records. One of another version is worked out again."""


class ResultsFolder:
    """Overwrites or deletes only in a folder that it marked as its own while none of `outputs` was there."""

    def __init__(self, path: Path, outputs: Iterable[str]) -> None:
        self.path, self._records = path, path / RECORDS
        if not self._records.is_dir() and (taken := [name for name in outputs if (path / name).exists()]):
            raise InputError(
                f"{path} already has a {taken[0]} of yours. Write the results to another folder."
            )
        self._records.mkdir(parents=True, exist_ok=True)

    def recall(self, name: str, stamp: str) -> Result | None:
        """What was kept under a name, if nothing that it rests on has changed and its report is there."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = orjson.loads(self._record(name).read_bytes())
            if record["stamp"] == stamp and (not record["report"] or self.report(name).exists()):
                return record["result"]
        return None

    def keep(self, name: str, stamp: str, result: Result) -> None:
        """Write a result's report, and remember the rest. An error is not remembered, for it may pass."""
        if "error" in result:
            return self._forget(self._record(name))
        if report := result.pop("report", None):
            self.report(name).parent.mkdir(parents=True, exist_ok=True)
            self.write(self.report(name), report.encode())
        record = {"stamp": stamp, "report": report and os.fsencode(name).hex(), "result": result}
        self.write(self._record(name), orjson.dumps(record))

    def forget_all_but(self, names: Iterable[str]) -> None:
        """Delete the reports and records of recordings that have gone."""
        for record in set(self._records.glob("*.json")) - set(map(self._record, names)):
            self._forget(record)

    def report(self, name: str) -> Path:
        """Where the report of a recording lies."""
        return self.path / "reports" / f"{name}.html"

    def draft(self, path: Path) -> Path:
        """Where a file is written until it is whole."""
        return self._records / f"draft{path.suffix}-{hashlib.sha256(os.fsencode(path)).hexdigest()[:16]}"

    def write(self, path: Path, content: bytes) -> None:
        """All at once, so that a run that is killed leaves no half."""
        self.draft(path).write_bytes(content)
        self.draft(path).replace(path)

    def _record(self, name: str) -> Path:
        return self._records / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:32]}.json"

    def _forget(self, record: Path) -> None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            name = PurePosixPath(os.fsdecode(bytes.fromhex(orjson.loads(record.read_bytes())["report"])))
            if self._record(str(name)) == record:
                self.report(str(name)).unlink()
                for folder in name.parents[:-1]:
                    (self.path / "reports" / folder).rmdir()  # fails at the first that holds anything
        record.unlink(missing_ok=True)


def stamp_of(job: Job, *more: Any) -> str:
    """Changes with a recording's files, with how it is analysed, and with the software and the models."""
    files = []
    for path in sorted(job.path.rglob("*")) if job.path.is_dir() else [job.path]:
        with suppress(OSError):
            files.append((path.name, (about := path.stat()).st_size, about.st_mtime_ns, about.st_ctime_ns))
    versions = VERSION, __version__, load_bundle(job.settings.get("models")).version
    settings = sorted((name, value) for name, value in job.settings.items() if value and name != "models")
    asked = settings, job.options, job.cut, str(job.zone), job.title
    return hashlib.sha256(ascii((versions, asked, files, more)).encode()).hexdigest()
