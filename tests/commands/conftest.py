import sys
from typing import NamedTuple

import pytest

from gaitstream.cli import main
from support.exports import Files
from support.servers import Server


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


@pytest.fixture
def run(monkeypatch, capsys):
    """Run the command line in this process, which spares loading the engine each time."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gaitstream", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        return Outcome(exit_.value.code, *capsys.readouterr())

    for name in ("GAITSTREAM_URL", "GAITSTREAM_TOKEN", "GAITSTREAM_MODELS"):
        monkeypatch.delenv(name, raising=False)
    return run


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running
