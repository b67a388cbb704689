"""A short run of the seeded faults of `benchmarks/faults.py`, which fails by itself if a step is lost."""

import subprocess
import sys
from pathlib import Path


def test_every_kind_of_fault_leaves_the_days_and_the_events_as_they_should_be():
    command = [sys.executable, "-m", "benchmarks", "faults", "--quick", "--inside"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "| SQLite | 60 |" in done.stdout
