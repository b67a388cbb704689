"""The flags that commands share: those of a stream to a server, and those for reading a recording."""

import functools
import inspect
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from gaitstream.errors import InputError
from gaitstream.events import WALK_TESTS
from gaitstream.formats import ReadOptions

Url = Annotated[
    str | None, typer.Option(envvar="GAITSTREAM_URL", help="The server, if not http://127.0.0.1:8000.")
]
Token = Annotated[str | None, typer.Option(envvar="GAITSTREAM_TOKEN", help="A key or a phone token.")]
CaFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A certificate authority to trust, as serve --lan makes.")
]
Walker = Annotated[str | None, typer.Option(metavar="NAME", help="The walker to store the session for.")]
Height = Annotated[
    float | None, typer.Option(metavar="M", help="The walker's height in metres, for a surer distance.")
]
Sex = Annotated[str | None, typer.Option(metavar="female|male", help="The walker's sex.")]
KeepSamples = Annotated[bool, typer.Option("--keep-samples", help="Have the server keep the samples.")]
_TRACK_AND_TESTS = "The path, and walk tests"
Track = Annotated[
    bool, typer.Option("--track", help="Give each step a position.", rich_help_panel=_TRACK_AND_TESTS)
]
Test = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help=f"The test: {', '.join(WALK_TESTS)}.", rich_help_panel=_TRACK_AND_TESTS
    ),
]
CourseM = Annotated[
    float | None,
    typer.Option(
        "--course-m",
        "--course",
        metavar="M",
        help="The course's length in metres, for timed_walk and short_walk (default 10).",
        rich_help_panel=_TRACK_AND_TESTS,
    ),
]
TestS = Annotated[
    float | None,
    typer.Option(
        metavar="S",
        help="The test's seconds, for chair_stand (default 30) and timed_walk (default 360).",
        rich_help_panel=_TRACK_AND_TESTS,
    ),
]

_READ_FLAGS: dict[str, tuple[type, str, str]] = {
    "time_column": (str, "NAME", "The column of times, by name or number."),
    "acc_columns": (str, "X,Y,Z", "The columns of acceleration."),
    "gyro_columns": (str, "X,Y,Z", "The columns of the gyroscope."),
    "light_column": (str, "NAME", "The column of light in lux."),
    "proximity_column": (str, "NAME", "The column of proximity in cm."),
    "pressure_column": (str, "NAME", "The column of air pressure."),
    "time_unit": (str, "UNIT", "s, ms, 100us, us, 100ns or ns."),
    "acc_unit": (str, "UNIT", "m/s2, g or mg."),
    "gyro_unit": (str, "UNIT", "rad/s or deg/s."),
    "acc_scale": (float, "X", "Multiply raw counts of acceleration by this, to be in its unit."),
    "gyro_scale": (float, "X", "The same for the gyroscope."),
    "pressure_unit": (str, "UNIT", "hPa, mbar, Pa, kPa, bar, atm, mmHg, inHg or psi."),
    "rate_hz": (float, "HZ", "Space the rows evenly at this rate, ignoring the file's times."),
    "platform": (str, "NAME", "Whose sign acceleration has: android (z > 0 lying face up) or ios."),
}


def trusting(ca_file: Path | None) -> ssl.SSLContext | None:
    """None leaves it to the system's authorities."""
    try:
        return ssl.create_default_context(cafile=ca_file) if ca_file else None
    except OSError as error:
        raise InputError(f"Cannot read a PEM certificate from {ca_file}: {error.strerror}.") from error


def with_read_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show a command's `options` parameter as flags, and pass them to it as one `ReadOptions`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        options = ReadOptions(**{name: arguments.pop(name) for name in _READ_FLAGS})
        command(**arguments, options=options)

    own = [p for p in inspect.signature(command, eval_str=True).parameters.values() if p.name != "options"]
    parameters = own + [_parameter(name, *flag) for name, flag in _READ_FLAGS.items()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _parameter(name: str, kind: type, metavar: str, text: str) -> inspect.Parameter:
    flag = "--" + name.removesuffix("_hz").replace("_", "-")
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="If the file does not say")
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )
