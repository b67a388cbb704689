"""The released commit's files, out of git."""

import os
import subprocess
from pathlib import Path

RELEASED = "8a612ca6167e59ff026b6e5311ae22d817415b90"
HERE = Path(__file__).parent


def git(*arguments):
    return subprocess.run(["git", "-C", HERE.parents[1], *arguments], capture_output=True, check=True).stdout


def check_out(folder):
    subprocess.run(["tar", "-x", "-C", folder], input=git("archive", RELEASED), check=True)
    return folder


def environment(tree):
    """Makes a Python process import from `tree`, ahead of what is installed."""
    folders = [str(tree / name) for name in ("service", "models", "training", "clients", "tests")]
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GAITSTREAM_")}
    return inherited | {"PYTHONPATH": os.pathsep.join(folders)}
