"""GetSensorData's log, as used in the IPIN competitions: one tagged record on each line."""

import re
from itertools import repeat
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gaitstream.errors import InputError
from gaitstream.formats.raw import MOTION, RawRecording
from gaitstream.formats.tables.cells import UnreadableRows, parse_numbers
from gaitstream.formats.tables.text import line_blocks

FORMAT = "getsensordata"

# Positions and radio scans have other tags, and are never parsed.
_TAGS = {"ACCE": "acc", "GYRO": "gyro", "LIGH": "light", "PROX": "proximity", "PRES": "pressure"}
_RECORD = re.compile(r"^(ACCE|GYRO|MAGN|WIFI|AHRS|POSI);\d+[.,]\d+;", re.MULTILINE)


def recognise(head: str) -> bool:
    """Whether a file that starts like this is such a log."""
    return _RECORD.search(head.replace("\r", "\n")) is not None or bool(re.match(r"%.*GetSensorData", head))


def read(raw: RawRecording, stream: IO[bytes], encoding: str) -> None:
    """Read by sensor time: the app's own time is that of arrival, and repeats."""
    raw.format = FORMAT
    unreadable = UnreadableRows(raw.name)
    spools = {
        tag: raw.add(sensor, raw.name, time_unit="s", unit=MOTION.get(sensor)).spool
        for tag, sensor in _TAGS.items()
    }
    for block in line_blocks(stream, encoding):
        lines = pc.split_pattern(pa.array([block.decode()]), "\n").flatten()
        for tag, spool in spools.items():
            records = pc.utf8_rtrim(lines.filter(pc.starts_with(lines, f"{tag};")), "; ")
            fields = pc.split_pattern(records, ";")
            complete = fields.filter(pc.equal(pc.list_value_length(fields), spool.width + 3))
            if tag == "ACCE" and len(fields) > 2 * len(complete) + 1:
                raise InputError(
                    f"The ACCE records of {raw.name} do not have the 7 fields of GetSensorData 2: tag, "
                    "app time, sensor time, x, y, z and accuracy. Convert them to a table with the header "
                    "t,ax,ay,az.",
                    code="damaged_file",
                )
            cells = [pc.list_element(complete, 2 + i) for i in range(spool.width)]
            if tag == "PRES":  # its unreadable records must not count against the log
                values = [parse_numbers(column)[0] for column in cells]
            else:
                values = unreadable.parse([tag] * spool.width, cells, repeat(parse_numbers))
            spool.append(np.column_stack(values))
    unreadable.report(raw)
