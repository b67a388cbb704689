"""How fast files are read, whether that is linear, and how much memory it takes. Needs 2 GB of disk.

Files hold random accelerometer and gyroscope rows at 100 Hz. Each is read in a fresh process, on one core.
MB/s is unpacked text for each second of CPU time.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.machine import markdown
from gaitstream.formats import open_recording

RATE_HZ = 100


def minutes_of_rows(
    minutes: int, stamp: Callable[[int], str], columns: slice, end: str = "\n"
) -> Iterator[str]:
    """A minute of rows at a time. Values repeat each minute, which makes parsing them no easier."""
    values = np.random.default_rng(0).normal([0, 6, 7.7, 0, 0, 0], 1.0, (60 * RATE_HZ, 6))
    texts = [",".join(f"{value:.6f}" for value in row[columns]) for row in values]
    for minute in range(minutes):
        yield "".join(f"{stamp(i)},{text}{end}" for i, text in enumerate(texts, minute * len(texts)))


def seconds(row: int) -> str:
    return f"{row / RATE_HZ:.2f}"


def date(row: int) -> datetime:
    return datetime(2024, 3, 14) + timedelta(seconds=row / RATE_HZ)


def write_csv(path: Path, minutes: int, stamp: Callable[[int], str] = seconds, marks: str = ",.") -> int:
    spelling = str.maketrans(",.", marks)
    with path.open("w") as file:
        file.write("time,ax,ay,az,gx,gy,gz\n".translate(spelling))
        file.writelines(text.translate(spelling) for text in minutes_of_rows(minutes, stamp, slice(6)))
    return path.stat().st_size


def write_zip(path: Path, minutes: int) -> int:
    def stamp(row: int) -> str:
        return f"{1_710_410_400 * 10**9 + row * 10**9 // RATE_HZ},{seconds(row)}"

    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, columns in (("TotalAcceleration.csv", slice(3)), ("Gyroscope.csv", slice(3, 6))):
            with archive.open(name, "w") as file:
                file.write(b"time,seconds_elapsed,z,y,x\n")
                file.writelines(text.encode() for text in minutes_of_rows(minutes, stamp, columns))
        return sum(entry.file_size for entry in archive.infolist())


def write_json(path: Path, minutes: int) -> int:
    with path.open("wb") as file:
        for opening, columns in ((b'{"acc":[', slice(3)), (b'],"gyro":[', slice(3, 6))):
            file.write(opening)
            file.writelines(
                t.encode() for t in minutes_of_rows(minutes, lambda i: "[" + seconds(i), columns, "],")
            )
            file.seek(-1, 1)  # over the last comma
        file.write(b"]}")
    return path.stat().st_size


WRITERS: dict[str, Callable[[Path, int], int]] = {
    "CSV": write_csv,
    "CSV, decimal commas": lambda path, minutes: write_csv(path, minutes, marks=";,"),
    "CSV, ISO dates": lambda path, minutes: write_csv(
        path, minutes, lambda i: date(i).isoformat(" ", "milliseconds")
    ),
    "CSV, day-first dates": lambda path, minutes: write_csv(
        path, minutes, lambda i: f"{date(i):%d/%m/%Y %T.%f}"[:-3]
    ),
    "Sensor Logger zip": write_zip,
    "Samples JSON": write_json,
}
DAY_FORMATS = ("CSV", "Sensor Logger zip", "Samples JSON")


def read(small: Path, path: Path) -> tuple[int, float, float]:
    """Rows, CPU seconds and the process's peak MB. Reading `small` first takes imports out of the timing."""
    open_recording(small).close()
    started_s = time.process_time()
    with open_recording(path) as recording:
        rows = sum(len(chunk.acc) for chunk in recording.chunks())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return rows, time.process_time() - started_s, peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(folder: Path, name: str, minutes: int) -> tuple[float, float, float]:
    """MB of text, MB/s and peak MB."""
    WRITERS[name](folder / "small", 1)
    size_mb = WRITERS[name](folder / "large", minutes) / 1e6
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        rows, cpu_s, peak_mb = pool.submit(read, folder / "small", folder / "large").result()
    if rows != minutes * 60 * RATE_HZ:
        sys.exit(f"{name}: read {rows:,} rows of {minutes * 60 * RATE_HZ:,}")
    return size_mb, size_mb / cpu_s, peak_mb


def main(quick: bool = False) -> None:
    table = []
    with tempfile.TemporaryDirectory() as folder:
        for name in WRITERS:
            lengths = (5, 15) if quick else (60, 1440 if name in DAY_FORMATS else 240)
            short, long = (measure(Path(folder), name, minutes) for minutes in lengths)
            pairs = [f"{a:,.0f} / {b:,.0f}" for a, b in zip(short, long, strict=True)]
            table.append([name, " / ".join(f"{minutes / 60:.2g}" for minutes in lengths), *pairs])
    print(markdown(["Format", "Hours", "MB", "MB/s", "Peak memory, MB"], table))
