"""`gaitstream corpus`: collect labelled recordings for `train`."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any
from urllib.parse import unquote

import typer

from gaitstream.cli.flags import CaFile, trusting, with_read_flags
from gaitstream.errors import InputError
from gaitstream.formats import ReadOptions, Recording, open_recording

app = typer.Typer(no_args_is_help=True, help="Collect labelled recordings for training.")

_Corpus = Annotated[Path, typer.Option(metavar="DIR", help="The corpus's folder.")]
_SESSION_URL = re.compile(r"(https?://.+?)/v1/sessions/([^/?#]+)(/samples|/report)?/?")


def _label(*flags: str, text: str, metavar: str = "NAME") -> Any:
    return typer.Option(
        *flags, help=text, metavar=metavar, rich_help_panel="Labels (a session brings its own)"
    )


@app.command()
@with_read_flags
def add(
    source: Annotated[
        str, typer.Argument(help="A file or folder, a session's URL, or with --url a session's id.")
    ],
    corpus: _Corpus,
    person: Annotated[str | None, _label(text="Who walked (required). A code is better than a name.")] = None,
    activity: Annotated[str | None, _label(text="level, stairs_up, run, still, …, or a new class.")] = None,
    pose: Annotated[str | None, _label(text="texting, calling, swinging, pocket, bag, waist, …")] = None,
    side: Annotated[str | None, _label(text="The phone's side: left or right.")] = None,
    steps: Annotated[
        int | None, _label("--steps", "--true-steps", text="Counted steps.", metavar="N")
    ] = None,
    distance: Annotated[
        float | None, _label("--distance", "--true-distance", text="Measured metres.", metavar="M")
    ] = None,
    height: Annotated[float | None, _label(text="The person's height in metres.", metavar="M")] = None,
    sex: Annotated[str | None, _label(text="female or male.")] = None,
    device: Annotated[str | None, _label(text="The phone's model.")] = None,
    session: Annotated[str | None, _label(text="Shared by recordings that were made in one go.")] = None,
    group: Annotated[str | None, _label(text="healthy, older, stroke, …: evaluated apart.")] = None,
    dataset: Annotated[str, typer.Option(metavar="NAME", help="The data set within the corpus.")] = "local",
    split: Annotated[
        str | None, typer.Option(metavar="train|test", help="For a new person; train unless given.")
    ] = None,
    from_s: Annotated[
        float, typer.Option("--from", min=0, metavar="S", help="Leave out the first seconds.")
    ] = 0,
    to_s: Annotated[
        float | None, typer.Option("--to", metavar="S", help="Stop this long after the start.")
    ] = None,
    url: Annotated[
        str | None, typer.Option(envvar="GAITSTREAM_URL", help="The server that has the session.")
    ] = None,
    token: Annotated[
        str | None, typer.Option(envvar="GAITSTREAM_TOKEN", help="A key for that server.")
    ] = None,
    ca_file: CaFile = None,
    *,
    options: ReadOptions,
) -> None:
    """Put a recorded session, or any export, into a corpus. A new corpus is made if there is none."""
    from gaitstream.events import ACTIVITIES
    from gaitstream.report.wording import printable
    from gaitstream_training.corpus.adding import add_recording
    from gaitstream_training.corpus.labels import Labels
    from gaitstream_training.corpus.recordings import MIN_RATE_HZ, NOT_GAIT

    given: dict[str, Any] = {"person": person, "activity": activity, "pose": pose, "side": side, "sex": sex}
    given |= {"height_m": height, "true_steps": steps, "true_distance_m": distance}
    given |= {"device": device, "session": session, "group": group, "dataset": dataset, "split": split}
    with _opened(source, url, token, ca_file, options) as recording:
        labels = Labels.merge(recording.labels, given)
        try:
            row = add_recording(
                corpus, recording, labels, from_s=from_s, to_s=math.inf if to_s is None else to_s
            )
        except OSError as error:
            raise InputError(f"Cannot write to {corpus}: {error.strerror or error}.") from error
        notes = [warning["message"] for warning in recording.warnings]
    print(
        f"Added {row['dataset']}/{row['recording']}: {row['duration_s']} s at {row['rate_hz']} Hz, "
        f"{row['subject']} in the {row['split']} split."
    )
    if labels.activity is None:
        notes.append(
            "It has no activity, so it cannot teach what walking is. Give --activity level for a plain walk."
        )
    elif labels.activity not in (*ACTIVITIES, *NOT_GAIT):
        notes.append(
            f"{labels.activity} is a gait of your own, and a new class. Plain walking is called level."
        )
    if float(row["rate_hz"]) < MIN_RATE_HZ:
        notes.append(f"Below {MIN_RATE_HZ:g} Hz it shows the pose but not the steps.")
    for note in notes:
        typer.echo(f"note: {printable(note)}", err=True)


@app.command("list")
def list_contents(corpus: _Corpus) -> None:
    """Show the people and minutes that a corpus has of each activity."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from gaitstream_training.corpus.recordings import read_corpus

    groups = defaultdict(list)
    for recording in read_corpus(corpus):
        groups[recording.activity or "(mixed or unknown)", recording.split].append(recording)
    table = Table("Activity", "Split", box=box.SIMPLE_HEAD)
    for heading in ("People", "Recordings", "Minutes"):
        table.add_column(heading, justify="right")
    for (activity, split), group in sorted(groups.items()):
        minutes = sum(recording.duration_s for recording in group) / 60
        table.add_row(
            activity, split, str(len({r.person for r in group})), str(len(group)), f"{minutes:,.1f}"
        )
    Console(markup=False).print(table)


@contextmanager
def _opened(
    source: str, url: str | None, token: str | None, ca_file: Path | None, options: ReadOptions
) -> Iterator[Recording]:
    from gaitstream_client.sessions import download_samples

    if match := _SESSION_URL.fullmatch(source):
        url, session = match[1], unquote(match[2])
    elif "://" in source:
        raise InputError(
            "A session's URL looks like http://127.0.0.1:8000/v1/sessions/ID.", code="invalid_url"
        )
    elif url and re.fullmatch(r"[\w-]+", source) and not Path(source).exists():
        session = source
    else:
        if not Path(source).exists():
            raise InputError(f"There is no file {source}. For a session's id, give --url.", code="not_found")
        with open_recording(source, options) as recording:
            yield recording
        return
    with TemporaryDirectory() as folder:
        with (Path(folder) / "samples").open("wb") as file:
            download_samples(str(url), session, token, file, trusting(ca_file))
        with open_recording(file.name, replace(options, file_name=f"Session {session}")) as recording:
            yield recording
