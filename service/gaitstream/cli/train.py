"""`gaitstream train`: fit a bundle on a corpus."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gaitstream.cli.extras import import_training


def _method(help_text: str) -> Any:
    return typer.Option(metavar="NAME", help=help_text, rich_help_panel="Fit only this, by this method")


def train(
    corpus: Annotated[Path, typer.Option(help="A folder with recordings.csv. Only its train split is read.")],
    out: Annotated[Path, typer.Option(help="The folder to write the bundle to.")],
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODEL", help="Fit only walking, pose, length, activity or identity. Repeatable."
        ),
    ] = None,
    walking: Annotated[str | None, _method("rhythm (shipped), forest, cnn-a, sdtw-pam, …")] = None,
    steps: Annotated[str | None, _method("guo: the published detector in the place of ours.")] = None,
    pose: Annotated[str | None, _method("network (shipped), forest, or sides for left and right.")] = None,
    length: Annotated[str | None, _method("best (shipped), or the formula to serve by default.")] = None,
    activity: Annotated[str | None, _method("cnn (shipped), gaf, svm, …")] = None,
    identity: Annotated[str | None, _method("encoder (shipped), or closed-set.")] = None,
    base: Annotated[
        Path | None,
        typer.Option(help="Take the models that are not fitted from here.", show_default="shipped"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seeds every draw and fit.")] = 0,
) -> None:
    """Fit models on a corpus and write a bundle for --models. An unknown NAME lists the known ones."""
    named = {
        "walking": walking,
        "steps": steps,
        "pose": pose,
        "length": length,
        "activity": activity,
        "identity": identity,
    }
    methods = dict.fromkeys(only or []) | {role: name for role, name in named.items() if name}
    bundle = import_training("pipeline").train(
        corpus, out, methods, base=base, seed=seed, tell=lambda text: print(text, file=sys.stderr)
    )
    print(f"Wrote bundle {bundle.version} to {out}. Serve it with: gaitstream serve --models {out}")
