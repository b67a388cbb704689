import pytest

from gaitstream_client.simulate import simulate_walk
from support.servers import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("client"), quiet_s=0.2) as running:
        yield running


@pytest.fixture(scope="session")
def walk():
    return simulate_walk(40.0).samples


@pytest.fixture(scope="session")
def frames(walk):
    return list(walk.frames(0.25))
