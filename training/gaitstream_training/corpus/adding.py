"""Add a recording to a corpus: a Parquet file, and its row in `recordings.csv`."""

import csv
import hashlib
import math
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gaitstream.errors import InputError
from gaitstream.formats import Recording
from gaitstream.formats.gravity import values_at
from gaitstream.formats.spool import believable_times
from gaitstream.samples import Rows, Samples
from gaitstream_training.corpus.labels import Labels
from gaitstream_training.corpus.recordings import INDEX
from gaitstream_training.corpus.version import check_version, write_version

COLUMNS = (
    *("dataset", "recording", "subject", "split", "session", "device", "rate_hz", "duration_s"),
    *("activity", "pose", "side", "height_m", "sex", "true_steps", "true_distance_m", "group"),
)
MIN_DURATION_S = 3.0

_VALUES = {
    "acc": ("ax", "ay", "az"),
    "gyro": ("gx", "gy", "gz"),
    "light": ("light",),
    "proximity": ("proximity",),
    "pressure": ("pressure",),
}
_MAX_GYRO_AGE_S = 0.15
_MAX_PRESSURE_AGE_S = 3.0
_GAP_S = 1.0
_LOCK_WAIT_S = 10.0


def add_recording(
    folder: Path, recording: Recording, labels: Labels, *, from_s: float = 0.0, to_s: float = math.inf
) -> dict[str, str]:
    """Add the part from `from_s` to `to_s` seconds after the start, making the corpus if it is new.

    Returns:
        The new row of `recordings.csv`.

    Raises:
        InputError: The recording cannot be trained on, is there already, or would put a person in two splits.
    """
    if recording.source["gravity"] == "absent":
        raise InputError(
            "A corpus needs acceleration with gravity, and this has none. Record it with gravity."
        )
    check_version(folder)
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f".{uuid.uuid4().hex}.tmp"
    try:
        fingerprint, duration_s, rate_hz = _write_samples(draft, recording, labels, from_s, to_s)
        with _locked(folder):
            columns, rows = _read_index(folder)
            row = _new_row(rows, labels, fingerprint)
            row |= {"rate_hz": f"{rate_hz:.1f}", "duration_s": f"{duration_s:.2f}"}
            (folder / row["dataset"]).mkdir(exist_ok=True)
            draft.replace(folder / row["dataset"] / f"{row['recording']}.parquet")
            write_version(folder)
            # The index changes last and in one step, so it never lists what is not there.
            with draft.open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list(dict.fromkeys([*columns, *COLUMNS])), lineterminator="\n")
                writer.writeheader()
                writer.writerows([*rows, row])
            draft.replace(folder / INDEX)
    finally:
        draft.unlink(missing_ok=True)
    return row


def _write_samples(
    path: Path, recording: Recording, labels: Labels, from_s: float, to_s: float
) -> tuple[str, float, float]:
    """Returns a fingerprint of the acceleration, the seconds covered and the rate."""
    values = [name for sensor in recording.source["sensors"] for name in _VALUES[sensor]]
    texts = {name: label for name in ("activity", "pose") if (label := getattr(labels, name))}
    schema = pa.schema(
        [("t", pa.float64()), *((n, pa.float32()) for n in values), *((n, pa.string()) for n in texts)]
    )
    digest, covered_s, intervals, last_s = hashlib.sha256(), 0.0, 0, -math.inf
    with pq.ParquetWriter(path, schema, compression="zstd") as writer:
        for rows in _on_one_clock(recording):
            rows = rows[(rows[:, 0] >= from_s) & (rows[:, 0] <= to_s)]
            if not len(rows):
                continue
            steps_s, last_s = np.diff(rows[:, 0], prepend=last_s), rows[-1, 0]
            covered_s += steps_s[steps_s <= _GAP_S].sum()
            intervals += (steps_s <= _GAP_S).sum()
            digest.update(rows[:, 1:4].astype("<f4").tobytes())
            columns = [pa.array(rows[:, 0] - from_s)]
            columns += [
                pa.array(column, mask=np.isnan(column)) for column in rows[:, 1:].astype(np.float32).T
            ]
            columns += [pa.repeat(label, len(rows)) for label in texts.values()]
            writer.write_table(pa.Table.from_arrays(columns, schema=schema))
    if covered_s < MIN_DURATION_S:
        raise InputError(
            f"That is {covered_s:.1f} s of samples, and training needs at least {MIN_DURATION_S:g} s."
        )
    return digest.hexdigest()[:12], covered_s, intervals / covered_s


def _on_one_clock(recording: Recording) -> Iterator[Rows]:
    """Rows of all sensors at the accelerometer's times, which count from zero and never go back."""
    earlier, origin_s, newest_s, lost = Samples(), None, -math.inf, 0
    for chunk, following in pairwise(chain(recording.chunks(), [Samples()])):
        acc = _sound(chunk.acc, newest_s)
        lost += len(chunk.acc) - len(acc)
        if origin_s is None:
            # A stale first row must not become the start.
            joined = np.flatnonzero(np.diff(acc[:, 0]) <= _GAP_S)
            acc = acc[joined[0] :] if len(joined) else acc[:0]
            origin_s = acc[0, 0] if len(acc) else None
        around = zip(earlier.sensors, chunk.sensors, following.sensors, strict=True)
        others = Samples(*(np.concatenate([a[-1:], _sound(b), _sound(c[:1])]) for a, b, c in around))
        so_far = zip(earlier.sensors, chunk.sensors, strict=True)
        earlier = Samples(*(np.concatenate([a, _sound(b)])[-1:] for a, b in so_far))
        if len(acc) and origin_s is not None:
            newest_s, times_s = acc[-1, 0], acc[:, 0]
            columns = [times_s - origin_s, *acc[:, 1:].T]
            for sensor in recording.source["sensors"][1:]:
                rows = _sound(getattr(others, sensor))
                if sensor == "gyro":
                    columns.append(values_at(rows, times_s, _MAX_GYRO_AGE_S))
                else:  # light and proximity report only on a change, but a silent barometer has stopped
                    max_age_s = _MAX_PRESSURE_AGE_S if sensor == "pressure" else math.inf
                    columns.append(_held(rows, times_s, max_age_s))
            yield np.column_stack(columns)
    if lost > 0.1 * recording.source["rows"]:
        raise InputError(
            f"{lost:,} rows are broken or go back in time. Split the file where its clock was reset."
        )


def _sound(rows: Rows, after_s: float = -math.inf) -> Rows:
    times_s = np.where((np.abs(rows[:, 1:]) < 1e9).all(axis=1), believable_times(rows[:, 0]), -math.inf)
    return rows[np.isfinite(times_s) & (times_s >= np.maximum.accumulate(times_s).clip(min=after_s))]


def _held(rows: Rows, times_s: Rows, max_age_s: float) -> Rows:
    latest = np.vstack([[np.nan, np.nan], rows])[np.searchsorted(rows[:, 0], times_s, side="right")]
    return np.where(times_s - latest[:, 0] <= max_age_s, latest[:, 1], np.nan)


def _read_index(folder: Path) -> tuple[list[str], list[dict[str, Any]]]:
    if not (folder / INDEX).exists():
        return [], []
    try:
        with (folder / INDEX).open(newline="", encoding="utf-8-sig") as file:
            reader = csv.DictReader(file, restval="")
            columns, rows = list(reader.fieldnames or ()), list(reader)
    except (UnicodeDecodeError, csv.Error):
        columns, rows = [], []
    if not set(COLUMNS[:4]) <= set(columns) or any(None in row for row in rows):
        raise InputError(
            f"{folder / INDEX} is not a corpus's index: save it as UTF-8 with commas, under the header "
            f"{','.join(COLUMNS)}.",
            code="bad_corpus",
        )
    return columns, rows


def _new_row(rows: list[dict[str, Any]], labels: Labels, fingerprint: str) -> dict[str, str]:
    if twin := next((row for row in rows if row["recording"].endswith(fingerprint)), None):
        raise InputError(
            f"The corpus has this recording already, as {twin['dataset']}/{twin['recording']}.",
            code="duplicate",
        )
    person = labels.dataset, labels.person.casefold()
    own = [row for row in rows if (row["dataset"], row["subject"].casefold()) == person]
    split = own[0]["split"] if own else labels.split or "train"
    if labels.split not in (None, split):
        raise InputError(
            f"{labels.person} is in the {split} split, and one person in both would make accuracy look too "
            "good. Leave out --split.",
            code="invalid_label",
        )
    slug = re.sub(r"[^A-Za-z0-9]+", "-", labels.person).strip("-")[:40]
    row = vars(labels) | {
        "recording": "_".join(filter(None, (slug, labels.activity, fingerprint))),
        "subject": own[0]["subject"] if own else labels.person,
        "split": split,
        "session": labels.session or fingerprint,
        "sex": labels.sex and labels.sex[0].upper(),
    }
    return {column: "" if row.get(column) is None else str(row[column]) for column in COLUMNS}


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock, deadline = folder / ".lock", time.monotonic() + _LOCK_WAIT_S
    while True:
        try:
            lock.touch(exist_ok=False)
            break
        except FileExistsError:
            if time.monotonic() > deadline:
                raise InputError(
                    f"Another command is writing to the corpus. If none is, delete {lock}."
                ) from None
            time.sleep(0.05)
    try:
        yield
    finally:
        lock.unlink()
