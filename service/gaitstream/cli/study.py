"""`gaitstream study`: run a paper's comparison on a corpus."""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

from gaitstream.cli.extras import import_training
from gaitstream.errors import InputError

STUDIES = ("walking", "pose", "steps", "length", "activity", "identity")


def study(
    names: Annotated[list[str], typer.Argument(metavar="STUDY...", help=f"Any of: {', '.join(STUDIES)}.")],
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
            help="Also put the tables in this file, from <!-- study:NAME --> to <!-- /study:NAME -->."
        ),
    ] = None,
) -> None:
    """Compare a paper's methods and ours on people that they were not fitted on, and print the tables."""
    for name in names:
        if name not in STUDIES:
            raise InputError(
                f"There is no study '{name}'. Choose from: {', '.join(STUDIES)}.", code="unknown_study"
            )
        if write is not None:
            _page_around(write, name)  # fail now, not after minutes of work
    if method and "walking" not in names:
        raise InputError("--method chooses among the methods of the walking study, and applies to no other.")
    modules = {name: import_training(f"{name}.study") for name in names}
    from gaitstream.inference.bundle import load_bundle
    from gaitstream_training.corpus.recordings import read_corpus
    from gaitstream_training.scoring.studies import Options

    cache = cache or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gaitstream"
    recordings, options = read_corpus(corpus), Options(seed, cache, load_bundle(models), method or ())
    for name, module in modules.items():
        text = "\n\n".join(table.markdown() for table in module.run(recordings, options))
        print(text, end="\n\n", flush=True)
        if write is not None:
            before, after = _page_around(write, name)
            try:
                write.write_text(f"{before}\n{text}\n{after}", encoding="utf-8")
            except OSError as error:
                raise InputError(f"Cannot write {write}: {error.strerror}.") from error


def _page_around(path: Path, name: str) -> tuple[str, str]:
    """The text up to a study's opening mark, and that from its closing mark on."""
    opening, closing = f"<!-- study:{name} -->", f"<!-- /study:{name} -->"
    try:
        match = re.fullmatch(f"(.*?{opening}).*?({closing}.*)", path.read_text(encoding="utf-8"), re.DOTALL)
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {path} as text: {error}") from error
    if match is None:
        raise InputError(f"{path} has no place for the tables. Add the lines {opening} and {closing} to it.")
    return match[1], match[2]
