"""`gaitstream study`: run a paper's comparison on a corpus."""

import os
from pathlib import Path
from typing import Annotated

import typer

from gaitstream.cli.extras import import_training
from gaitstream.errors import InputError

STUDIES = ("walking", "pose", "steps", "length", "activity", "identity")


def study(
    names: Annotated[list[str], typer.Argument(metavar="STUDY", help=f"Any of: {', '.join(STUDIES)}.")],
    corpus: Annotated[Path, typer.Option(help="A folder with recordings.csv.")],
    method: Annotated[
        list[str] | None,
        typer.Option(help="Compare only this walking method, such as forest or sdtw-pam:knn:10. Repeatable."),
    ] = None,
    models: Annotated[
        Path | None, typer.Option(help="Compare with this bundle, not the shipped one.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seeds every draw and fit.")] = 0,
    cache: Annotated[
        Path | None,
        typer.Option(help="Where features and results are kept.", show_default="~/.cache/gaitstream"),
    ] = None,
    write: Annotated[
        Path | None,
        typer.Option(
            help="Also put the tables in this file, from <!-- study:NAME --> to <!-- /study:NAME -->. Those "
            "that it shortens go as CSV to a folder of the file's name."
        ),
    ] = None,
) -> None:
    """Compare a paper's methods and ours on people that they were not fitted on, and print the tables.

    For a study of your own participants, use analyze --out.
    """
    for name in names:
        if name not in STUDIES:
            raise InputError(
                f"There is no study '{name}'. Choose from: {', '.join(STUDIES)}.", code="unknown_study"
            )
    if method and "walking" not in names:
        raise InputError("--method chooses among the methods of the walking study, and applies to no other.")
    modules = {name: import_training(f"{name}.study") for name in names}
    from gaitstream.inference.bundle import load_bundle
    from gaitstream_training.corpus.recordings import read_corpus
    from gaitstream_training.scoring.report import Place
    from gaitstream_training.scoring.studies import Options

    places = {name: Place(write, f"study:{name}") for name in names if write}
    cache = cache or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gaitstream"
    recordings, options = read_corpus(corpus), Options(seed, cache, load_bundle(models), method or ())
    for name, module in modules.items():
        tables = module.run(recordings, options)
        print(*(table.markdown() for table in tables), sep="\n\n", end="\n\n", flush=True)
        if write is not None:
            folder = write.with_suffix("") if write.suffix else write.parent
            try:
                places[name].fill("\n\n".join(table.markdown(folder) for table in tables), folder)
            except OSError as error:
                raise InputError(f"Cannot write {error.filename or write}: {error.strerror}.") from error
