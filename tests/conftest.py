import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def _folder(variable):
    if not os.environ.get(variable):
        pytest.skip(f"set {variable} to a folder of real recordings")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def corpus_dir():
    return _folder("GAITSTREAM_CORPUS")


@pytest.fixture(scope="session")
def exports_dir():
    return _folder("GAITSTREAM_EXPORTS")
