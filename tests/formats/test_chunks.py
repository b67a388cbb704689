"""Cutting a recording into chunks, and finding the recordings in a folder."""

import json

import numpy as np
import pytest

from gaitstream import Samples
from gaitstream.formats import open_recording, spool
from gaitstream.formats.containers.recording_search import find_recordings
from support.exports import motion

YEAR_S = 365 * 86_400


def stale_first_row(times_s):
    times_s[0] -= YEAR_S


def rows_from_the_future(times_s):
    times_s[[0, 63, 64, 150]] += YEAR_S


def unknown_times(times_s):
    times_s[[0, 64, 100]] = np.nan


def gap(times_s):
    times_s[times_s >= 1005] += YEAR_S


def reset_clock(times_s):
    times_s[times_s >= 1005] -= 1000


@pytest.mark.parametrize("spoil", [stale_first_row, rows_from_the_future, unknown_times, gap, reset_clock])
def test_bad_times_spoil_neither_the_cutting_nor_the_rate(files, monkeypatch, spoil):
    monkeypatch.setattr(spool, "CHUNK_ROWS", 64)
    samples = Samples(motion(12, 50).acc, motion(12, 190).gyro)
    for rows in samples[:2]:
        rows[:, 1] = rows[:, 0]  # the true time travels with the row
        rows[:, 0] += 1000
        spoil(rows[:, 0])
    with open_recording(files.save(json.dumps(samples.to_mapping()))) as recording:
        chunks = list(recording.chunks())
        assert recording.source["rate_hz"] == pytest.approx(50, abs=0.2)
        assert recording.source["duration_s"] == pytest.approx(12, abs=0.2)
        assert len(list(recording.chunks())) == len(chunks)

    for read, written in zip(Samples.concatenate(chunks), samples, strict=True):
        np.testing.assert_array_equal(read, written)
    assert max(len(rows) for chunk in chunks for rows in chunk) <= 64
    newest_s = -1.0
    for chunk in chunks:
        true_s = np.concatenate([chunk.acc[:, 1], chunk.gyro[:, 1]])
        assert true_s.min() > newest_s - 0.05
        newest_s = true_s.max()


def test_a_folder_is_one_export_or_holds_many(files):
    recordings = {
        "logger": ["Accelerometer.csv", "Gravity.csv", "Heading.csv", "Metadata.csv", "audio.m4a"],
        "phyphox": ["Raw Data.csv", "meta/time.csv"],
        "own": ["walk_acc.csv", "walk_gyro.csv", "Location.csv"],
    }
    single = [
        "a.csv",
        "b.zip",
        "no_extension",
        "week/acc_mon.csv",
        "week/acc_tue.csv",
        "corpus/set/r.parquet",
    ]
    ignored = ["README.md", ".DS_Store", "plot.png", "corpus/recordings.csv", "corpus/format.json"]
    for name in (
        [f"{folder}/{name}" for folder, names in recordings.items() for name in names] + single + ignored
    ):
        files.save("", name)
    (files.folder / "loop").symlink_to(files.folder)
    found = [path.relative_to(files.folder).as_posix() for path in find_recordings(files.folder)]
    assert found == sorted([*recordings, *single])
