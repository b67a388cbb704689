"""The version of a corpus's format, in a file beside `recordings.csv`. A corpus without it is version 1."""

import json
from pathlib import Path

from gaitstream.errors import InputError

VERSION_FILE = "format.json"
VERSION = 1


def check_version(folder: Path) -> None:
    """Refuse a corpus that a later release wrote."""
    path = folder / VERSION_FILE
    try:
        newer = path.exists() and json.loads(path.read_bytes())["version"] > VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f'{path} is damaged. It should hold {{"version": {VERSION}}}.', code="bad_corpus"
        ) from error
    if newer:
        raise InputError(f"The corpus {folder} has a newer format. Upgrade gaitstream.", code="bad_corpus")


def write_version(folder: Path) -> None:
    """Mark a corpus that is not yet marked."""
    if not (folder / VERSION_FILE).exists():
        (folder / VERSION_FILE).write_text(
            json.dumps({"format": "gaitstream-corpus", "version": VERSION}) + "\n"
        )
