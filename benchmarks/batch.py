"""Whole recordings on one core: beside scikit-digital-health, and from files of one hour and of ten."""

import importlib.metadata
import logging
import multiprocessing
import os
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import gaitstream
from benchmarks.machine import best_cpu_s, markdown, memory_bytes
from benchmarks.walks import RATE_HZ, back_to_back, load_walks
from gaitstream.samples import GRAVITY_MPS2, Samples

HEIGHT_M = 1.72
_COLUMNS = ["time", "acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z"]


def main(quick: bool = False) -> None:
    """Print both tables."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    walks, origin = load_walks(4 if quick else 30, with_rest=True)
    duration_s = 300.0 if quick else 3600.0
    print(f"Recordings: {origin}, back to back.\n")
    print(_beside_skdh(Samples.concatenate(back_to_back(walks, duration_s)), duration_s, 1 if quick else 2))
    print()
    print(_from_files(walks, [duration_s, 10 * duration_s]))


def _beside_skdh(samples: Samples, duration_s: float, rounds: int) -> str:
    events = gaitstream.analyze(samples)["events"]
    ours_s, ours_steps = best_cpu_s(
        lambda: gaitstream.analyze(samples, height_m=HEIGHT_M)["summary"]["steps"], rounds
    )
    rows = [["`gaitstream.analyze`", f"{duration_s / ours_s:,.0f}", f"{ours_steps:,}", "1.0"]]
    try:
        name = f"scikit-digital-health {importlib.metadata.version('scikit-digital-health')}"
    except importlib.metadata.PackageNotFoundError:
        rows.append(["scikit-digital-health: install the `benchmarks` extra", "–", "–", "–"])
    else:
        spans_s = [[event["start"], event["t"]] for event in events if event["type"] == "bout"]
        our_bouts = np.searchsorted(samples.acc[:, 0], spans_s).clip(max=len(samples.acc) - 1)
        _skdh_steps(next(samples.frames(120.0)), np.array([[0, 6000]]))
        for label, bouts in (("on the same bouts", our_bouts), ("on the bouts that it finds", None)):
            theirs_s, steps = best_cpu_s(partial(_skdh_steps, samples, bouts), rounds)
            figures = [f"{duration_s / theirs_s:,.0f}", f"{steps:,}", f"{theirs_s / ours_s:.1f}"]
            rows.append([f"{name}, {label}", *figures])
    header = [f"{_span(duration_s)} in memory", "Times real time", "Steps analysed", "Relative CPU time"]
    return markdown(header, rows)


def _skdh_steps(samples: Samples, bouts: np.ndarray | None) -> int:
    """Its gait pipeline: the classifier of bouts, then the events and metrics of each.

    The classifier is made for the lower back. It passes over most of a phone's walking, and that work is then
    not done, so `bouts` can say where the walking is.
    """
    from skdh.context import PredictGaitLumbarLgbm
    from skdh.gait import GaitLumbar

    times_s = 1.7e9 + np.arange(len(samples.acc)) / RATE_HZ  # it takes evenly spaced epoch times, and g
    signal = {"time": times_s, "accel": samples.acc[:, 1:] / GRAVITY_MPS2, "fs": RATE_HZ}
    logging.disable(logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = PredictGaitLumbarLgbm().predict(**signal)
        if bouts is None:
            bouts = np.column_stack([found["Gait Bout Start Index"], found["Gait Bout Stop Index"]])
        return len(GaitLumbar().predict(**signal, height=HEIGHT_M, gait_bouts=bouts)["Bout N"])


def _from_files(walks: list[Samples], durations_s: list[float]) -> str:
    rows = []
    for duration_s in durations_s:
        with tempfile.TemporaryDirectory(prefix="gaitstream-benchmark-") as folder:
            path, short = Path(folder) / "walks.csv", Path(folder) / "short.csv"
            _write_csv(short, walks, 60.0)
            _write_csv(path, walks, duration_s)
            # A new process each time, so that its peak memory is this recording's alone.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
                spent_s, peak_bytes, events = child.submit(_analyze_file, path, short).result()
            label = f"{_span(duration_s)}, {path.stat().st_size / 1e6:,.0f} MB"
        speed, peak_mb = duration_s / spent_s, peak_bytes / 1e6
        rows.append([label, f"{spent_s:.1f}", f"{speed:,.0f}", f"{peak_mb:,.0f}", f"{events:,}"])
    header = ["From a CSV file", "CPU, s", "Times real time", "Peak memory, MB", "Events returned"]
    return markdown(header, rows)


def _write_csv(path: Path, walks: list[Samples], duration_s: float) -> None:
    import pyarrow as pa
    import pyarrow.csv

    schema = pa.schema([(name, pa.float64()) for name in _COLUMNS])
    with pyarrow.csv.CSVWriter(path, schema) as writer:
        for acc, gyro, *_ in back_to_back(walks, duration_s):
            rates = [np.interp(acc[:, 0], gyro[:, 0], column) for column in gyro[:, 1:].T]
            writer.write(pa.table([column.round(4) for column in [*acc.T, *rates]], schema=schema))


def _analyze_file(path: Path, short: Path) -> tuple[float, int, int]:
    gaitstream.analyze(short)  # imports and kernels are start-up, which has its own table
    began_s = time.process_time()
    events = gaitstream.analyze(path, height_m=HEIGHT_M)["events"]
    return time.process_time() - began_s, memory_bytes(os.getpid(), peak=True), len(events)


def _span(duration_s: float) -> str:
    return f"{duration_s / 3600:g} h" if duration_s >= 3600 else f"{duration_s / 60:g} min"
