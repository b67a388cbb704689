"""What a file may cost."""

import gzip
import json
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gaitstream.errors import InputError
from gaitstream.formats import limits, open_recording, spool
from support.exports import logger_csv, motion, plain_csv, zipped

WALK = motion(2)
CSV = plain_csv(WALK)
BOMB = b"t,ax,ay,az\n" + b"0,0,0,0\n" * 2_500_000


@pytest.mark.parametrize(
    ("make", "match"),
    [
        (lambda: CSV + "1" * (limits.MAX_LINE_BYTES + 1), "line is longer"),
        (lambda: "t" + ",x" * limits.MAX_COLUMNS + "\n" + "1," * limits.MAX_COLUMNS, "columns"),
        (lambda: zipped({f"{i}.csv": "" for i in range(limits.MAX_MEMBERS + 1)}), "1,000 files"),
        (lambda: zipped({f"{i}{'x' * 60_000}": "" for i in range(20)}), "1,000 files"),
        (lambda: zipped({"a.csv": BOMB}), "times its size"),
        (lambda: gzip.compress(BOMB), "times its size"),
        (lambda: zipped({"a.zip": zipped({"b.zip": zipped({"c.csv": CSV})})}), "packed more than"),
        (lambda: '{"acc": ' + "[" * 100_000, "nested"),
        (lambda: '{"acc": [], "x": [' + ("[" * 31 + "]" * 31 + ",") * 2 + "1]}", "nested"),
        (lambda: '{"note": "' + "x" * 2 * limits.MAX_JSON_VALUE_CHARS + '"}', "JSON value"),
        (lambda: json.dumps(dict.fromkeys(map(str, range(limits.MAX_JSON_KEYS + 1)))), "keys"),
    ],
)
def test_over_a_limit(files, make, match):
    files.refuse(make(), "too_large", match)


@pytest.mark.parametrize("packed", [zipped({"a.csv": CSV}), gzip.compress(CSV.encode())], ids=["zip", "gzip"])
def test_the_unpacked_size_can_be_set(files, packed):
    assert len(files.read(packed, max_unpacked_bytes=len(CSV)).acc) == 100
    files.refuse(packed, "too_large", "unpacks to more", max_unpacked_bytes=len(CSV) - 1)


def test_rows_are_limited(files, monkeypatch):
    monkeypatch.setattr(spool, "MAX_ROWS_PER_SENSOR", 99)
    files.refuse(CSV, "too_large", "more than 99 rows")


def test_packing_whose_memory_cannot_be_bounded_is_refused(files):
    files.refuse(zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unknown_format", "Deflate")


def long_recording(kind, rows):
    lines = [f"{i / 100},0.5,1.5,9.5" for i in range(rows)]
    if kind == "json":
        return '{"acc":[[' + "],[".join(lines) + ']],"gyro":[[' + "],[".join(lines) + "]]}"
    text = "t,x,y,z\n" + "\n".join(lines)
    return text if kind == "csv" else zipped({"acc.csv": text, "gyro.csv": text}, zipfile.ZIP_STORED)


@pytest.mark.parametrize("kind", ["csv", "zip", "json"])
def test_memory_does_not_grow_with_the_recording(files, kind, monkeypatch):
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 1024)
    files.read(CSV)
    peaks = []
    for rows in (15_000, 60_000) if kind == "json" else (120_000, 480_000):
        path = files.save(long_recording(kind, rows))
        tracemalloc.start()
        with open_recording(path) as recording:
            assert sum(len(chunk.acc) for chunk in recording.chunks()) == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


SEEDS = [
    CSV.encode(),
    CSV.replace(",", ";").replace(".", ",").encode("utf-16"),
    json.dumps(WALK.to_mapping()).encode(),
    logger_csv(WALK.acc[:, 0], WALK.acc[:, 1:]).encode(),
    b"time,gFx,gFy,gFz,wx,wy,wz\n"
    + b"".join(b"2024-03-14 10:00:00.%02d,0,0.1,1,0,0,0\n" % i for i in range(40)),
    b"".join(b"ACCE;0.1;5.%02d;0.1;3.5;9.1;3\n" % i for i in range(40)),
]
SCRAPS = [
    b"",
    b"\n",
    b'"',
    b",",
    b";",
    b":",
    b"[",
    b"]",
    b"{",
    b"\xff",
    b"\0",
    b"1e999",
    b"-",
    b"9" * 30,
    b"\\ud800",
]


@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(SEEDS),
    st.lists(
        st.tuples(
            st.integers(0, 120) | st.integers(0, 3000),
            st.sampled_from([0, 1, 9, 9999]),
            st.sampled_from(SCRAPS),
        ),
        max_size=4,
    ),
)
def test_mangled_text_is_read_or_refused_on_purpose(files, content, edits):
    for at, length, scrap in edits:
        content = content[:at] + scrap + content[at + length :]
    try:
        read = files.read(content)
    except InputError as error:
        assert error.__cause__ is None
        error.message.encode()
    else:
        assert np.isfinite(read.acc).any()
        json.dumps(files.source, allow_nan=False)
