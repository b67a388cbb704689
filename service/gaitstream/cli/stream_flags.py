"""The flags of the commands that stream to a server."""

from typing import Annotated

import typer

Url = Annotated[str | None, typer.Option(envvar="GAITSTREAM_URL", help="The server; else the local one.")]
Token = Annotated[str | None, typer.Option(envvar="GAITSTREAM_TOKEN", help="A key or a phone token.")]
Walker = Annotated[str | None, typer.Option(metavar="NAME", help="The walker to store the session for.")]
Height = Annotated[float | None, typer.Option(metavar="M", help="The walker's height in metres.")]
Sex = Annotated[str | None, typer.Option(metavar="female|male", help="The walker's sex.")]
KeepSamples = Annotated[bool, typer.Option("--keep-samples", help="Have the server keep the samples.")]
