"""The `gaitstream` command. Each command is a module that imports its heavy parts only when it runs."""

import io
import sys

import typer

from gaitstream.cli import (
    analyze,
    backup,
    corpus,
    demo,
    evaluate,
    keys,
    relay,
    replay,
    serve,
    study,
    tokens,
    train,
)
from gaitstream.errors import GaitstreamError
from gaitstream.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(serve.serve)
app.command()(demo.demo)
app.command()(analyze.analyze)
app.command()(replay.replay)
app.command()(relay.relay)
app.command()(train.train)
app.command()(evaluate.evaluate)
app.command()(study.study)
app.command()(backup.backup)
app.command()(backup.restore)
app.add_typer(keys.app, name="keys")
app.add_typer(tokens.app, name="tokens")
app.add_typer(corpus.app, name="corpus")


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
    ),
) -> None:
    """Steps, pose, speed, stairs and identity from a phone's motion sensors."""


def main() -> None:
    """Run the command line; an expected failure is one line on standard error and exit status 1."""
    # Redirected output on Windows is in a code page that lacks most names and symbols.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except GaitstreamError as error:
        from gaitstream.report.wording import printable

        hint = " Give a key with --token or GAITSTREAM_TOKEN." if error.code == "unauthorized" else ""
        message = "\n".join(map(printable, error.message.split("\n")))  # it may quote a file's name
        print(f"error: {message}{hint}", file=sys.stderr)
        sys.exit(1)
