"""The cache of compiled kernels, in new processes on a copy of the package with a few small kernels added."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import gaitstream
from support.servers import require_binary

STRANGER, OTHER = 54321, 54322
SOURCES = {
    "gaitstream/base.py": "BASE = 1",
    "gaitstream/constants.py": """
import numpy as np
import gaitstream.base
GAIN = gaitstream.base.BASE * 10
KIND = np.dtype(np.int32)
""",
    "gaitstream/dsp/inner.py": """
import numpy as np
from gaitstream.constants import GAIN, KIND
from gaitstream.dsp.compiled import summing_kernel
@summing_kernel
def inner():
    return GAIN + np.empty(1, KIND).itemsize + 100
""",
    "trainer/__init__.py": "",
    "trainer/outer.py": """
from gaitstream.dsp import (
    compiled,
    inner,
)
@compiled.kernel
def outer():
    return inner.inner()
""",
}
REPORT = """
import json
from trainer.outer import outer
print(json.dumps([outer(), bool(outer.stats.cache_hits), outer.stats.cache_path]))
"""


class Install:
    def __init__(self, folder):
        self.site, self.temp = folder / "site", folder / "tmp"
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(gaitstream.__file__).parent, self.site / "gaitstream", ignore=skipped)
        for name, source in SOURCES.items():
            (self.site / name).parent.mkdir(exist_ok=True)
            (self.site / name).write_text(source)
        self.temp.mkdir()
        self.temp.chmod(0o1777)
        self.user, self._as_user = os.geteuid(), []
        self.environment = {"PYTHONPATH": self.site, "TMPDIR": self.temp, "HOME": self.site / "no-home"}
        self.environment["PYTHONDONTWRITEBYTECODE"] = "1"

    def edit(self, name, old, new):
        text = (self.site / name).read_text()
        assert old in text
        (self.site / name).write_text(text.replace(old, new))

    def make_read_only(self):
        subprocess.run(["chmod", "-R", "a-w", self.site], check=True)
        if self.user == 0:  # who writes anywhere. The stranger still has to read a Python under /root.
            self.user = STRANGER
            self._as_user = [require_binary("setpriv"), f"--reuid={STRANGER}", f"--regid={STRANGER}"]
            self._as_user += [
                "--clear-groups",
                "--inh-caps=+dac_read_search",
                "--ambient-caps=+dac_read_search",
            ]

    def run(self):
        """The outer kernel's result, and whether it was loaded rather than compiled."""
        command = [*self._as_user, sys.executable, "-c", REPORT]
        done = subprocess.run(command, env=self.environment, cwd=self.temp, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        result, loaded, folder = json.loads(done.stdout)
        self.cache = folder and Path(folder)
        return result, loaded


@pytest.fixture
def install():
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Install(Path(name).resolve())


def test_a_change_to_any_source_of_a_kernel_takes_effect_and_old_versions_go(install):
    assert install.run() == (114, False)
    install.edit("gaitstream/dsp/inner.py", "+ 100", "+ 200")
    assert install.run() == (214, False)
    install.edit("gaitstream/base.py", "1", "2")
    assert install.run() == (224, False)
    install.edit("gaitstream/constants.py", "int32", "int64")
    assert install.run() == (228, False)
    assert len(list(install.cache.parent.iterdir())) == 3

    (install.site / "gaitstream" / "unrelated.py").write_text("UNREAD = 1")
    install.edit("gaitstream/version.py", "__version__ =", "__version__  =")
    assert install.run() == (228, True)


def test_a_read_only_install_without_a_home_keeps_its_kernels_in_a_private_folder(install):
    install.make_read_only()
    assert install.run() == (114, False)
    assert install.run() == (114, True)
    (private,) = install.temp.iterdir()
    assert private in install.cache.parents
    assert (private.stat().st_uid, private.stat().st_mode & 0o777) == (install.user, 0o700)


def test_a_read_only_install_prefers_a_home(install):
    install.make_read_only()
    install.environment["HOME"] = install.temp / "home"
    assert install.run() == (114, False)
    assert install.temp / "home" in install.cache.parents


def test_a_read_only_cache_is_used_as_far_as_it_goes(install):
    install.environment["NUMBA_CACHE_DIR"] = install.site / "kernels"
    install.run()
    assert install.site / "kernels" in install.cache.parents
    install.make_read_only()
    assert install.run() == (114, True)

    install.cache.chmod(0o755)
    for path in install.cache.iterdir():
        path.unlink()
    install.cache.chmod(0o555)
    assert install.run() == (114, False)


@pytest.mark.parametrize("fault", ["another owner", "open to all", "link", "replaceable"])
def test_a_folder_that_another_user_could_fill_is_not_used(install, fault):
    install.make_read_only()
    folder = install.temp / f"gaitstream-kernels-{install.user}"
    folder.mkdir(0o700)
    os.chown(folder, install.user, -1)
    if fault == "another owner":
        if os.geteuid():
            pytest.skip("only root can give a folder away")
        (folder / "trainer.outer").mkdir()
        (folder / "trainer.outer").chmod(0o777)
        folder.chmod(0o755)
        os.chown(folder, OTHER, -1)
    elif fault == "open to all":
        folder.chmod(0o1777)
    elif fault == "link":
        folder.symlink_to(folder.rename(install.temp / "elsewhere"))
    else:
        install.temp.chmod(0o777)
    assert install.run() == (114, False)
    assert install.cache is None
