"""Whole recordings on one core: beside scikit-digital-health and mobgap, and from files."""

import importlib.metadata
import logging
import multiprocessing
import os
import tempfile
import time
import warnings
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

import gaitstream
from benchmarks.machine import best_cpu_s, markdown, memory_bytes
from benchmarks.walks import RATE_HZ, at_rest, back_to_back, load_walks
from gaitstream.samples import GRAVITY_MPS2, Samples

HEIGHT_M = 1.72
_COLUMNS = ["time", "acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z"]
_SKDH = "scikit-digital-health"


def main(quick: bool = False) -> None:
    """Print both tables."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    walks, origin = load_walks(4 if quick else 30, with_rest=True)
    hour_s = 300.0 if quick else 3600.0
    print(f"Recordings: {origin}, back to back.\n")
    print(_beside_others(Samples.concatenate(back_to_back(walks, hour_s)), hour_s, 1 if quick else 2))
    rows = [
        _from_file("walks.csv", "of walks", walks, hour_s),
        _from_file("walks.csv", "of walks", walks, 10 * hour_s),
        _from_file("day.parquet", "nine tenths at rest", _with_rests(walks), 24 * hour_s),
    ]
    print("\n" + markdown(["From a file", "CPU, s", "Times real time", "Peak memory, MB"], rows))


def _beside_others(samples: Samples, duration_s: float, rounds: int) -> str:
    events = gaitstream.analyze(samples)["events"]
    ours_s, ours_steps = best_cpu_s(
        lambda: gaitstream.analyze(samples, height_m=HEIGHT_M)["summary"]["steps"], 2 * rounds
    )
    rows = [["`gaitstream.analyze`", f"{duration_s / ours_s:,.0f}", f"{ours_steps:,}", "1.0"]]
    spans_s = [[event["start"], event["t"]] for event in events if event["type"] == "bout"]
    our_bouts = np.searchsorted(samples.acc[:, 0], spans_s).clip(max=len(samples.acc) - 1)
    for package, label, count_steps in (
        (_SKDH, "on the same bouts", partial(_skdh_steps, samples, our_bouts)),
        (_SKDH, "on the bouts that it finds", partial(_skdh_steps, samples, None)),
        ("mobgap", "on the bouts that it finds", partial(_mobgap_steps, samples)),
    ):
        try:
            name = f"{package} {importlib.metadata.version(package)}, {label}"
        except importlib.metadata.PackageNotFoundError:
            rows.append([f"{package}: install the `benchmarks` extra", "–", "–", "–"])
            continue
        theirs_s, steps = best_cpu_s(count_steps, rounds + 1)  # the first round pays for its imports
        rows.append([name, f"{duration_s / theirs_s:,.0f}", f"{steps:,}", f"{theirs_s / ours_s:.1f}"])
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


def _mobgap_steps(samples: Samples) -> int:
    """Its pipeline for impaired gait. That needs a first axis which points up, so each minute is turned."""
    from gaitstream_training.impaired.comparator import body_axes, run_pipeline

    parts = []
    for minute in samples.frames(60.0):
        columns = np.column_stack(_columns(minute)[1:])
        axes = body_axes(columns[:, :3], RATE_HZ)
        parts.append(np.column_stack([columns[:, :3] @ axes.T, np.degrees(columns[:, 3:] @ axes.T)]))
    return len(run_pipeline(np.concatenate(parts), HEIGHT_M).raw_ic_list_)


def _with_rests(walks: list[Samples]) -> list[Samples]:
    """After each walk, a simulated phone on a table for nine times as long."""
    return list(chain.from_iterable((walk, at_rest(9 * np.ptp(walk.acc[:, 0]))) for walk in walks))


def _from_file(name: str, content: str, walks: list[Samples], duration_s: float) -> list[str]:
    with tempfile.TemporaryDirectory(prefix="gaitstream-benchmark-") as folder:
        path, short = Path(folder, name), Path(folder, f"short-{name}")
        _write(short, back_to_back(walks, 60.0))
        _write(path, back_to_back(walks, duration_s))
        # A new process each time, so that its peak memory is this recording's alone.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
            spent_s, peak_bytes = child.submit(_analyze_file, path, short).result()
        kind = "CSV" if path.suffix == ".csv" else "Parquet"
        label = f"{_span(duration_s)} {content}, {path.stat().st_size / 1e6:,.0f} MB of {kind}"
    return [label, f"{spent_s:.1f}", f"{duration_s / spent_s:,.0f}", f"{peak_bytes / 1e6:,.0f}"]


def _columns(samples: Samples) -> list[np.ndarray]:
    acc, gyro = samples.acc, samples.gyro
    return [*acc.T, *(np.interp(acc[:, 0], gyro[:, 0], column) for column in gyro[:, 1:].T)]


def _write(path: Path, parts: Iterable[Samples]) -> None:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    schema = pa.schema([(name, pa.float64()) for name in _COLUMNS])
    kind = pyarrow.csv.CSVWriter if path.suffix == ".csv" else pyarrow.parquet.ParquetWriter
    with kind(path, schema) as writer:
        for part in parts:
            writer.write(pa.table([column.round(4) for column in _columns(part)], schema=schema))


def _analyze_file(path: Path, short: Path) -> tuple[float, int]:
    gaitstream.analyze(short)  # imports and kernels are start-up, which has its own table
    began_s = time.process_time()
    gaitstream.analyze(path, height_m=HEIGHT_M)
    return time.process_time() - began_s, memory_bytes(os.getpid(), peak=True)


def _span(duration_s: float) -> str:
    return f"{duration_s / 3600:g} h" if duration_s >= 3600 else f"{duration_s / 60:g} min"
