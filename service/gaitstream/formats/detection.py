"""Recognising a file by its content and handing it to its reader."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path

from gaitstream.errors import InputError, LimitError
from gaitstream.formats.apps import getsensordata, phyphox, physics_toolbox, sensorlog
from gaitstream.formats.apps.sensor_logger import export as sensor_logger
from gaitstream.formats.containers import unpacking
from gaitstream.formats.containers.unpacking import Member
from gaitstream.formats.foreign import refuse_foreign, refuse_foreign_zip
from gaitstream.formats.json import json_stream, samples_json
from gaitstream.formats.json.records import record_table
from gaitstream.formats.limits import MAX_TABLES
from gaitstream.formats.raw import RawRecording
from gaitstream.formats.tables import sensor_search, workbook
from gaitstream.formats.tables.column_map import load
from gaitstream.formats.tables.columns import file_key, sensor_folder_of, sensor_named
from gaitstream.formats.tables.delimited import TextTable
from gaitstream.formats.tables.joined import JoinedTable
from gaitstream.formats.tables.pressure_search import load_pressure
from gaitstream.formats.tables.table import Table
from gaitstream.formats.tables.text import encoding_of, text_blocks

_APPS = (sensor_logger, sensorlog, physics_toolbox, phyphox)
_SIGNATURES = {
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\x1f\x8b": "gzip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
}
_JSON_START = re.compile(r"\{|\[\s*[-\d\[\]{\"]")
_ONE_A_LINE = re.compile(r"\s*\{[^\n]*\}\s*\{")
_SAMPLES = re.compile(r'"acc"\s*:\s*\[\s*[\[\]]', re.IGNORECASE)
_HEAD_BYTES = 2**14
_MAX_NESTING = 2

# Never opened, so nothing of a position or a radio scan can reach a result or a message.
PRIVATE_FILES = re.compile(
    r"^(location(gps|network)?|gps|gnss|wifi|network|bluetooth.*|annotation|microphone)$"
)


def read_path(raw: RawRecording, path: Path) -> None:
    """Fill `raw` from a file or a folder."""
    with ExitStack() as stack:
        if path.is_dir():
            _read_members(raw, unpacking.folder_members(path), stack, nesting=0)
        else:
            # An hour of a study platform's is named only by its time, and its folder by the sensor.
            within = f"{path.absolute().parent.name}/{raw.name}"
            _read_file(
                raw, unpacking.file_member(within if sensor_folder_of(within) else raw.name, path), stack, 0
            )


def _sniff(member: Member) -> tuple[str, str]:
    """The kind of a file and, for text, its encoding."""
    with member.open() as stream:
        head = stream.read(_HEAD_BYTES)
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind, ""
    encoding = encoding_of(head)
    if encoding is None:
        return "binary", ""
    text = head.decode(encoding, errors="replace")
    if not text.strip() and len(head) < _HEAD_BYTES:
        return "empty", encoding
    filler = json_stream.FILLER.match(text)
    if _JSON_START.match(text, filler.end() if filler else 0) or samples_json.TITLE.match(text):
        return "json", encoding
    return ("log" if getsensordata.recognise(text) else "table"), encoding


def _read_file(raw: RawRecording, member: Member, stack: ExitStack, nesting: int) -> None:
    _refuse_foreign(member)
    kind, encoding = _sniff(member)
    max_bytes = raw.options.max_unpacked_bytes
    if kind in ("zip", "gzip") and nesting >= _MAX_NESTING:
        raise LimitError(f"{raw.name} is packed more than {_MAX_NESTING} times over. Unpack it first.")
    if nesting and kind in ("zip", "parquet"):
        member = unpacking.unpack(member, max_bytes, stack, is_gzip=False)
    match kind:
        case "gzip":
            _read_file(raw, unpacking.unpack(member, max_bytes, stack, is_gzip=True), stack, nesting + 1)
        case "zip":
            archive = unpacking.open_zip(member, max_bytes, stack)
            refuse_foreign_zip(member.name, archive.namelist())
            if unpacking.is_workbook(member.name, archive):
                _read_tables(raw, workbook.xlsx_tables(stack.enter_context(member.open()), stack), "xlsx")
            else:
                _read_members(raw, unpacking.zip_members(archive), stack, nesting + 1)
        case "xls":
            _read_tables(raw, workbook.xls_tables(member.name, stack.enter_context(member.open())), "xls")
        case "parquet":
            from gaitstream.formats.tables.parquet import ParquetTable

            table = ParquetTable(member.name, stack.enter_context(member.open()))
            _read_tables(raw, [table], "corpus_parquet" if table.is_corpus else "parquet")
        case "json":
            _read_json(raw, member, encoding, stack)
        case "log":
            getsensordata.read(raw, stack.enter_context(member.open()), encoding)
        case "table":
            _read_tables(raw, [TextTable(member.name, member.open, encoding)], "csv")
        case "empty":
            raise InputError(f"{member.name} is empty. Export the recording again.", code="empty_recording")
        case _:
            raise InputError(
                f"{member.name} is in no format that can be read. Give the samples JSON, a CSV file, a "
                "workbook, a Parquet file or the zip that a sensor app exports.",
                code="unknown_format",
            )


def _read_json(raw: RawRecording, member: Member, encoding: str, stack: ExitStack) -> None:
    head, stream = _open_json(member, encoding, stack)
    if stream.peek() == "[" and sensor_logger.is_json_export(head):
        sensor_logger.read_json(raw, stream)
        return stream.expect_end()
    refusal = InputError(
        f"{member.name} is a JSON list, but its items have no x, y and z. Give records like "
        '{"time": 0.01, "x": 0.1, "y": 9.8, "z": 0.3}, or the samples JSON.',
        code="unknown_format",
    )
    if stream.peek() == "{" and (_SAMPLES.search(head) or not _ONE_A_LINE.match(head)):
        try:
            samples_json.read(raw, stream)
            return stream.expect_end()
        except InputError as error:
            if _SAMPLES.search(head) or error.code not in ("invalid_samples", "too_large"):
                raise
            refusal = error
            raw.close()
    table = _json_table(member, encoding, stack)
    if not (raw.options.acc_columns or any(column.axis for column in table.columns)):
        raise refusal
    _read_tables(raw, [table], "json")


def _json_table(member: Member, encoding: str, stack: ExitStack) -> Table:
    head, stream = _open_json(member, encoding, stack)
    return record_table(member.name, stream, stack, by_line=bool(_ONE_A_LINE.match(head)))


def _open_json(member: Member, encoding: str, stack: ExitStack) -> tuple[str, json_stream.JsonStream]:
    """Its start, and a cursor at the document."""
    blocks = text_blocks(stack.enter_context(member.open()), encoding, json_stream.BLOCK_BYTES)
    first = next(blocks, "")
    if title := samples_json.TITLE.match(first):
        # Its lines are still counted, so that an error names the right one.
        first = "\n" * title[0].count("\n") + first[title.end() :]
    return first[:_HEAD_BYTES], json_stream.JsonStream(member.name, chain([first], blocks))


@contextmanager
def _as_table(member: Member, max_unpacked_bytes: int) -> Iterator[Table | None]:
    """One sensor's file, as text or JSON and perhaps gzipped; None if it is neither."""
    with ExitStack() as stack:
        if _sniff(member)[0] == "gzip":
            member = unpacking.unpack(member, max_unpacked_bytes, stack, is_gzip=True)
        kind, encoding = _sniff(member)
        if kind == "json":
            yield _json_table(member, encoding, stack)
        else:
            yield TextTable(member.name, member.open, encoding) if kind == "table" else None


def _read_members(raw: RawRecording, members: list[Member], stack: ExitStack, nesting: int) -> None:
    max_bytes, hours = raw.options.max_unpacked_bytes, defaultdict(list)
    for member in sorted(members, key=lambda member: member.name):
        if folder := sensor_folder_of(member.name):
            hours[folder].append(partial(_as_table, member, max_bytes))
    if 0 < len(hours) <= MAX_TABLES:
        return _read_tables(raw, [JoinedTable(folder, parts) for folder, parts in hours.items()], "csv")

    sniffed = [(m, *_sniff(m)) for m in members if not PRIVATE_FILES.match(file_key(m.name))]
    tables = [member for member, kind, _ in sniffed if kind == "table"]
    whole = [member for member, kind, _ in sniffed if kind not in ("table", "empty", "binary")]
    whole = [member for member in whole if "metadata" not in file_key(member.name)]
    if len(whole) > 1 and not tables:
        of_sensors = [m for m in whole if sensor_named(m.name) or "devicemotion" in file_key(m.name)]
        tables, whole = (of_sensors, []) if of_sensors else (tables, whole)
    if len(tables) > MAX_TABLES or (len(whole) > 1 and not tables):
        raise InputError(
            f"{raw.name} holds several recordings. Give one at a time.", code="ambiguous_columns"
        )
    opened = [table for member in tables if (table := stack.enter_context(_as_table(member, max_bytes)))]
    if not opened and not whole:
        for member, *_ in sniffed:
            _refuse_foreign(member)
        raise InputError(f"{raw.name} holds no file with sensor data.", code="empty_recording")
    if len(whole) == 1 and not any(column.axis for table in opened for column in table.columns):
        return _read_file(raw, whole[0], stack, nesting)
    _read_tables(raw, opened, "csv")
    if whole:
        raw.warn("files_left_out", f"Only the CSV files in {raw.name} were read, and not {whole[0].name}.")


def _refuse_foreign(member: Member) -> None:
    with member.open() as stream:
        refuse_foreign(member.name, stream.read(_HEAD_BYTES))


def _read_tables(raw: RawRecording, tables: Sequence[Table], container: str) -> None:
    tables = [table for table in tables if table.columns] or tables
    if not tables:
        raise InputError(f"{raw.name} has no sheets.", code="empty_recording")
    for app in () if raw.options.names_columns else _APPS:
        if mappings := app.find_sensors(raw, tables):
            raw.format = app.FORMAT
            break
    else:
        raw.format, mappings = container, sensor_search.find_sensors(raw, tables)
    for table in dict.fromkeys(mapping.table for mapping in mappings):
        load(raw, table, [mapping for mapping in mappings if mapping.table is table])
    motion = next(mapping for mapping in mappings if mapping.sensor in ("acc", "linear"))
    load_pressure(raw, tables, motion, p_is_pressure=raw.format == physics_toolbox.FORMAT)
