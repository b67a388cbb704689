"""The recordings under a folder, where one recording may itself be a folder."""

import re
from collections.abc import Iterator
from pathlib import Path

from gaitstream.formats.containers.unpacking import may_hold_data, sensor_folders
from gaitstream.formats.tables.columns import file_key, sensor_named

# What apps write beside their motion sensors.
_COMPANIONS = re.compile(
    r"magnet|orient|baromet|pressure|location|gps|annotation|compass|pedomet|battery|microphone|network|wifi"
    r"|bluetooth|brightness|heartrate|wristmotion|headphone|activity|tags|metadata|temperature|humidity"
    r"|devicemotion"
)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".gz")


def find_recordings(path: Path) -> Iterator[Path]:
    """A file or an export's folder itself, or else the recordings in a folder, in order of name."""
    if not path.is_dir():
        yield path
        return
    try:
        entries = sorted(entry for entry in path.iterdir() if may_hold_data(entry.name))
        if sensor_folders(path):
            yield path
            return
    except OSError:
        yield path  # opening it reports the cause
        return
    tables = [entry for entry in entries if entry.suffix.lower() in _TABLE_SUFFIXES and entry.is_file()]
    if _is_one_export(path, tables):
        yield path
        entries = [entry for entry in entries if entry.is_dir() and entry.name != "meta"]
    for entry in entries:
        # A link to a folder could lead in a circle, and a pipe would never end.
        if (entry.is_dir() and not entry.is_symlink()) or (entry.is_file() and not _is_index(entry)):
            yield from find_recordings(entry)


def _is_one_export(folder: Path, tables: list[Path]) -> bool:
    keys = [file_key(table.name) for table in tables]
    if tables and (folder / "meta" / "time.csv").exists():
        return True
    if "metadata" in keys and {"accelerometer", "totalacceleration"} & set(keys):
        return True
    sensors = [sensor_named(key) for key in keys if not _COMPANIONS.search(key) and "uncalibrated" not in key]
    if None in sensors or not {"acc", "linear"} & set(sensors):
        return False
    return len(keys) > 1 and ("totalacceleration" in keys or len(set(sensors)) == len(sensors))


def _is_index(path: Path) -> bool:
    """A corpus's own files."""
    return path.name in ("recordings.csv", "format.json") and path.with_name("recordings.csv").exists()
