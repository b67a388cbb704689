import json
import os
import shutil
import subprocess
import tarfile

import pytest

from release.commit import HERE, RELEASED, check_out, git
from support.servers import Server


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The folder of the released commit's files."""
    try:
        git("cat-file", "-e", RELEASED)
    except (OSError, subprocess.CalledProcessError):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs a git clone with {RELEASED}")
    return check_out(tmp_path_factory.mktemp("released"))


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """The folder of what the release stored, as `record.py` made it."""
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(HERE / "stored.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="session")
def facts(stored):
    """The truth of the walks, and what the release said of the things that it stored."""
    return json.loads((stored / "facts.json").read_text())


@pytest.fixture(scope="session")
def bundle(released):
    return released / "models" / "gaitstream_models"


@pytest.fixture(scope="session")
def papers_bundle(bundle, stored, tmp_path_factory):
    """Trained by the release with `--walking tree --steps guo`. Only the files that differ are stored."""
    folder = tmp_path_factory.mktemp("papers")
    for part in (bundle, stored / "papers"):
        shutil.copytree(part, folder, dirs_exist_ok=True)
    return folder


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Today's, empty and without keys."""
    with Server(tmp_path_factory.mktemp("server"), quiet_s=0.2) as running:
        yield running
    assert "Traceback" not in running.log
