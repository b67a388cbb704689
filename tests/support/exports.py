"""Made-up recordings, written as the apps and spreadsheets write them."""

import io
import zipfile

import numpy as np
import pytest

from gaitstream import Samples
from gaitstream.errors import InputError
from gaitstream.formats import ReadOptions, open_recording

G = 9.80665
GRAVITY = np.array([1.0, 6.0, 7.6924])
EPOCH_S = 1_710_410_400  # 14 March 2024, 10:00 UTC


def motion(duration_s=6.0, rate_hz=50.0):
    """A sway in which every axis differs, so that a swap or a wrong sign shows."""
    t = np.arange(round(duration_s * rate_hz)) / rate_hz
    waves = np.sin(2 * np.pi * np.outer(t, [0.9, 1.8, 3.6]) + [0.3, 1.1, 2.0])
    acc = np.column_stack([t, GRAVITY + waves * [1.5, 2.5, 2.0]])
    gyro = np.column_stack([t, waves[:, ::-1] * [0.4, -0.9, 0.6]])
    return Samples(acc.round(5), gyro.round(5))


def table(header, *columns, separator=","):
    rows = np.column_stack([np.asarray(column, dtype=object) for column in columns])
    return "".join(separator.join(map(str, row)) + "\n" for row in [header.split(","), *rows])


def plain_csv(samples, **how):
    if len(samples.gyro):
        return table("t,ax,ay,az,gx,gy,gz", samples.acc, samples.gyro[:, 1:], **how)
    return table("t,ax,ay,az", samples.acc, **how)


def nanoseconds(times_s):
    return [EPOCH_S * 10**9 + round(t * 1e9) for t in times_s]


def logger_csv(times_s, values):
    return table("time,seconds_elapsed,z,y,x", nanoseconds(times_s), times_s, values[:, ::-1])


def zipped(files, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


class Files:
    """Saves content under a name that says nothing, and reads it back."""

    def __init__(self, folder):
        self.folder = folder

    def save(self, content, name="upload"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def read(self, content, name="upload", **options):
        with open_recording(self.save(content, name), ReadOptions(**options)) as recording:
            self.source = recording.source
            self.warnings = {warning["code"]: warning["message"] for warning in recording.warnings}
            return Samples.concatenate(recording.chunks())

    def refuse(self, content, code, match, name="upload", **options):
        with pytest.raises(InputError, match=match) as caught:
            self.read(content, name, **options)
        assert caught.value.code == code
        assert caught.value.__cause__ is None or code == "damaged_file"


def assert_same(read, expected, start_s=0.0):
    for sensor, rows, wanted in zip(Samples._fields, read, expected, strict=True):
        wanted = wanted.copy()
        wanted[:, 0] += start_s
        np.testing.assert_allclose(rows, wanted, rtol=0, atol=1e-4, err_msg=sensor)
