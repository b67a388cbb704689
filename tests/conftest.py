import os
from pathlib import Path

import pytest
from hypothesis import settings

from support.servers import NO_TORCH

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


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """`make test` does not install PyTorch. CI does, and skips nothing for it."""
    report = yield
    if report.failed and "No module named 'torch'" in str(report.longrepr) and os.environ.get("CI") != "true":
        report.outcome, report.longrepr = "skipped", (str(collector.path), 0, f"Skipped: {NO_TORCH}")
    return report


def pytest_collection_modifyitems(items):
    """Folders of few, slow tests go first, so that no process is left alone with one at the end."""
    slow = ("libraries", "web", "server", "methods", "training", "identity", "commands", "release")
    items.sort(key=lambda item: (*slow, item.path.parent.name).index(item.path.parent.name))
