"""`gaitstream analyze`: recordings on this machine, with no server."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import orjson
import typer

from gaitstream.cli import flags
from gaitstream.dating import zone_named
from gaitstream.errors import InputError
from gaitstream.formats import ReadOptions, open_recording

if TYPE_CHECKING:
    from gaitstream.study.job import Job


def _study(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Studies, dates and cuts")


@flags.with_read_flags
def analyze(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH", help="Recordings, or folders of them.")],
    height: flags.Height = None,
    sex: flags.Sex = None,
    calibration: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH=METRES", help="The walker's walk of a known distance. May be repeated."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the summary and events as JSON, a line for each recording.")
    ] = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write an HTML report; for several recordings, a folder of them."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a CSV row for each recording to this file.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Recordings to work on at once.")
    ] = None,
    models: Annotated[
        Path | None,
        typer.Option(metavar="DIR", envvar="GAITSTREAM_MODELS", help="A model bundle of your own."),
    ] = None,
    step_length: Annotated[
        str | None, typer.Option(metavar="NAME", help="A step-length method in place of the default.")
    ] = None,
    out: Annotated[Path | None, _study("DIR", "Write a study's tables, reports and overview here.")] = None,
    participants: Annotated[
        Path | None, _study("FILE", "A table of each participant's height, sex, time zone and calibration.")
    ] = None,
    formats: Annotated[
        list[str] | None, _study("NAME", "Also write parquet or xlsx. May be repeated.", "--format")
    ] = None,
    tz: Annotated[
        str | None, _study("ZONE", "The time zone, like Europe/Madrid, if not this machine's.")
    ] = None,
    first: Annotated[
        str | None, _study("TIME", "Begin here: 90, 1:30, 2026-03-14 or 2026-03-14T09:30.", "--from")
    ] = None,
    last: Annotated[str | None, _study("TIME", "End there. A date includes its day.", "--to")] = None,
    scheduler: Annotated[str | None, _study("ADDRESS", "Analyse on this Dask scheduler's workers.")] = None,
    track: flags.Track = False,
    test: flags.Test = None,
    course_m: flags.CourseM = None,
    test_s: flags.TestS = None,
    *,
    options: ReadOptions,
) -> None:
    """Count the steps in recordings, with pose, distance, speed, bouts and turns.

    One recording gives a summary. Several give CSV with a row for each, or with --out a study.

    A walk test that is not valid is a result like any other, so the exit status is 0.
    """
    from gaitstream.cli.analyze_batch import run_batch, run_study
    from gaitstream.formats.cut import Cut
    from gaitstream.gait.tracker import Tracker
    from gaitstream.study import finding
    from gaitstream.study.job import Job

    if out is None and (participants or formats):
        raise InputError("--participants and --format are for a study. Add --out with a folder for it.")
    if out and (as_json or report or csv):
        raise InputError("--out writes the tables and the reports. Leave out --json, --report and --csv.")
    settings: dict[str, Any] = {"height_m": height, "sex": sex, "step_length": step_length}
    settings |= {"track": track, "test": test, "course_m": course_m, "test_s": test_s}
    settings["models"] = models and finding.absolute(models)
    settings["calibrations"] = [_calibrate(walk, models, options) for walk in calibration or []]
    if out:
        study = {
            "participants": participants,
            "tz": tz,
            "formats": formats or (),
            "start": first,
            "end": last,
        }
        if run_study(paths, out, options=options, jobs=jobs or 1, scheduler=scheduler, **study, **settings):
            raise typer.Exit(1)
        return

    found = finding.find(paths)
    for output in filter(None, (report, csv)):
        if output.exists() and any(path.exists() and output.samefile(path) for path in found):
            raise InputError(f"{output} is one of the recordings. Write to another file.")
        if not output.parent.is_dir():
            raise InputError(f"There is no folder {output.parent} to write {output.name} in.")
    Tracker(**settings)  # a bad argument is one error, and not one for each file
    job = Job(found[0], settings, options, Cut.between(first, last), zone_named(tz), keep_events=as_json)
    try:
        if len(found) == 1 and not (jobs or csv or scheduler):
            _show(replace(job, title=found[0].absolute().name if report else None), report)
        elif run_batch(
            paths, found, job, processes=jobs or 1, scheduler=scheduler, csv_path=csv, report_folder=report
        ):
            raise typer.Exit(1)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or 'the results'}: {error.strerror}.") from error


def _calibrate(walk: str, models: Path | None, options: ReadOptions) -> dict[str, Any]:
    from gaitstream.gait.calibration import measure_walk

    path, _, metres = walk.rpartition("=")
    try:
        distance_m = float(metres if path else "")
    except ValueError:
        raise InputError(f"Write --calibration as PATH=METRES, like corridor.zip=30, not {walk!r}.") from None
    with open_recording(Path(path).expanduser(), options) as recording:
        measured = measure_walk(recording.chunks(), distance_m, models=models)
    print(f"Calibrated on {measured['steps']} steps over {distance_m:g} m.", file=sys.stderr)
    return measured


def _show(job: "Job", report: Path | None) -> None:
    from gaitstream.cli.analyze_batch import as_json
    from gaitstream.cli.summary_view import print_summary
    from gaitstream.report.wording import printable

    result = job.run()
    if report is not None:
        report.write_text(result["report"], encoding="utf-8")
    if job.keep_events:
        sys.stdout.buffer.write(orjson.dumps(as_json(result), option=orjson.OPT_APPEND_NEWLINE))
    else:
        print_summary(job.path.absolute().name, result["summary"], result["events"])
    if report is not None:
        print(f"Report written to {printable(str(report))}", file=sys.stderr)
