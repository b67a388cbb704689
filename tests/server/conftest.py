import uuid
from contextlib import contextmanager

import httpx
import pytest

from support.servers import Postgres, Server


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as cluster:
        yield cluster


@contextmanager
def _shared(tmp_path_factory, **settings):
    with Server(tmp_path_factory.mktemp("server"), quiet_s=0.3, **settings) as server:
        yield server
    assert "Traceback" not in server.log


@pytest.fixture(scope="session")
def on_sqlite(tmp_path_factory):
    with _shared(tmp_path_factory, log_level="debug") as server:
        yield server


@pytest.fixture(scope="session")
def on_postgresql(tmp_path_factory, postgres):
    with _shared(tmp_path_factory, log_level="debug", database_url=postgres.new_database()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def server(request):
    """A server that many tests share, each as a tenant of its own."""
    return request.getfixturevalue(f"on_{request.param}")


@pytest.fixture
def key(server):
    return server.create_key(uuid.uuid4().hex)


@pytest.fixture
def http(server, key):
    headers = {"Authorization": f"Bearer {key}"}
    with httpx.Client(
        base_url=server.url, headers=headers, timeout=120, trust_env=False, verify=False
    ) as client:
        yield client
