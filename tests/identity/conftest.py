import pytest

from gaitstream.gait.identity import Gallery, enrol
from support.gaits import walk_of


@pytest.fixture(scope="session")
def templates():
    return {name: enrol([walk_of(person)]) for person, name in enumerate(("first", "second", "third"))}


@pytest.fixture(scope="session")
def gallery(templates):
    return Gallery(templates.items())
