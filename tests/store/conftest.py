import pytest

from gaitstream.store.database import Database
from support.servers import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request):
    """Of an empty database; None is the embedded one."""
    return None if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()


@pytest.fixture
def db(url, tmp_path):
    database = Database(url, tmp_path)
    database.migrate()
    yield database
    database.close()
