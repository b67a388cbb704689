"""`gaitstream evaluate`: score a bundle on the test split of a corpus."""

from pathlib import Path
from typing import Annotated

import typer

from gaitstream.cli.extras import import_training


def evaluate(
    corpus: Annotated[Path, typer.Option(help="A folder with recordings.csv.")],
    out: Annotated[Path, typer.Option(help="The folder for tables, plots and results.")] = Path("evaluation"),
    models: Annotated[
        Path | None, typer.Option(envvar="GAITSTREAM_MODELS", help="Score this bundle, not the shipped one.")
    ] = None,
    page: Annotated[
        Path | None,
        typer.Option(help="Put the report in this file, from <!-- evaluate --> to <!-- /evaluate -->."),
    ] = None,
    closed_set: Annotated[
        bool, typer.Option(help="Also train and score the published identity model, which takes minutes.")
    ] = True,
    split: Annotated[
        str, typer.Option(help="test, or train to score what the models were fitted on.")
    ] = "test",
    source: Annotated[
        list[str] | None, typer.Option(help="Score only this data set. Repeat it for several.")
    ] = None,
) -> None:
    """Run the served engine over the test split, and write tables, plots and each recording's result.

    Where mobgap is installed, it is measured on the patients' lower-back recordings too.

    The published identity model is left out with --split train or --source.
    """
    report = import_training("evaluate")
    print(
        report.evaluate(
            corpus, out, models=models, page=page, closed_set=closed_set, split=split, sources=source or ()
        )
    )
    print(f"\nThe full report is {page or out / 'accuracy.md'}.")
