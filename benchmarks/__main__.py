"""Run the benchmarks, each in a process of its own, and print their tables as Markdown."""

import argparse
import importlib
import inspect
import os
import re
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.machine import describe

SECTIONS = ("live", "batch", "study", "startup", "engine", "reading", "identity", "dtw", "soak", "faults")
ROOT = Path(__file__).parent.parent
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; default all"
    )
    parser.add_argument("--quick", action="store_true", help="small and short, to see that they work")
    parser.add_argument(
        "--write", type=Path, metavar="PAGE", help="also put each table between its marks in PAGE"
    )
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if arguments.quick and arguments.write:
        parser.error("a quick run gives no figure worth writing down")
    if arguments.inside:
        return _call(arguments.sections[0], arguments.quick)

    hardware = describe()
    print(hardware)
    failed = []
    for name in arguments.sections or SECTIONS:
        print(f"\n## {name}\n", flush=True)
        began = time.monotonic()
        command = [sys.executable, "-m", "benchmarks", name, "--inside", *["--quick"] * arguments.quick]
        run = subprocess.run(
            command, stdout=subprocess.PIPE, text=True, cwd=ROOT, env=os.environ | ONE_THREAD
        )
        print(run.stdout.strip(), flush=True)
        print(f"({name} took {time.monotonic() - began:.0f} s)", file=sys.stderr)
        if run.returncode:
            failed.append(name)
        if arguments.write and run.stdout.strip():
            # A section may print further blocks, each under a mark of its own.
            first, *marked = re.split(r"^<!-- (\w+) -->$", run.stdout, flags=re.MULTILINE)
            further = dict(zip(marked[::2], marked[1::2], strict=True))
            _write(arguments.write, {"hardware": hardware, name: first, **further})
    if failed:
        raise SystemExit(f"Failed: {', '.join(failed)}.")


def _call(name: str, quick: bool) -> None:
    del sys.argv[1:]  # a section may have a command line of its own
    section = importlib.import_module(f"benchmarks.{name}").main
    section(**({"quick": quick} if "quick" in inspect.signature(section).parameters else {}))


def _write(page: Path, blocks: dict[str, str]) -> None:
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        before, opening, rest = text.partition(f"<!-- {name} -->\n")
        _, closing, after = rest.partition(f"<!-- /{name} -->")
        if closing:
            text = f"{before}{opening}{block.strip()}\n{closing}{after}"
        else:
            print(f"{page} has no marks for {name}.", file=sys.stderr)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
