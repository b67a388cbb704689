"""Formats that are known and not read, each with how to export what is."""

import re
from collections.abc import Collection

from gaitstream.errors import InputError

_BY_START = {
    rb"MATLAB \d": (
        "a MATLAB file",
        "In MATLAB, load it and run writetimetable(Acceleration, 'walk.csv'), or writematrix for an array",
    ),
    rb"MD\xfc\x03": ("an Axivity .cwa file", "Export the raw data as CSV from OmGui, or with cwa-convert"),
    rb"Device Identity\s+Device Unique Serial Code": (
        "a GENEActiv .bin file",
        "Convert it to a raw CSV with the Data Converter of the GENEActiv PC software",
    ),
    rb"\xfa\xff": ("an Xsens .mtb file", "Export it from MT Manager as text, with the time and acceleration"),
    rb"SQLite format 3\x00": (
        "a SQLite database, as AWARE and Sensor Logger make",
        "Export its table: sqlite3 -header -csv FILE 'SELECT * FROM accelerometer' > walk.csv",
    ),
    rb"Obj\x01": ("an Avro file, as RADAR-base stores", "Convert it to CSV with RADAR-base's radar-output"),
    rb"\x89HDF\r\n": (
        "an HDF5 file",
        "Save its times and acceleration as CSV, with h5py or its maker's software",
    ),
    rb"0       [ -~]{160}\d\d\.\d\d\.\d\d": ("an EDF file", "Export its acceleration as CSV with EDFbrowser"),
    rb"(?s).{8}\.FIT": ("a FIT file", "If it holds raw acceleration, export that as CSV with FitCSVTool"),
}
_GT3X = ("an ActiGraph .gt3x file", "In ActiLife, export it as Raw CSV")


def refuse_foreign(name: str, head: bytes) -> None:
    """Raise if a file starts as one of these does."""
    for start, known in _BY_START.items():
        if re.match(start, head):
            raise _not_read(name, *known)


def refuse_foreign_zip(name: str, members: Collection[str]) -> None:
    """Raise if a zip holds the files of one of these."""
    if "info.txt" in members and ("log.bin" in members or "activity.bin" in members):
        raise _not_read(name, *_GT3X)


def _not_read(name: str, kind: str, export: str) -> InputError:
    return InputError(
        f"{name} is {kind}, which is not read. {export}. Then give that file.", code="unknown_format"
    )
