"""Bytes in whatever encoding, as blocks of text."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from gaitstream.errors import LimitError
from gaitstream.formats.limits import MAX_LINE_BYTES

BLOCK_BYTES = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_PADDING = re.compile(r"(?<!\x00)\x00++(?= *+(?:[\r\n,]|$))")
_BLANK_LINES = re.compile(rb"\n\n+")


def encoding_of(head: bytes) -> str | None:
    """The encoding of a file that starts with `head`, or None if it is not text.

    Digits are the same in every legacy code page, so one stands for all: only a "²" or "°" can differ.
    """
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    more_odd_zeros = head[1::2].count(0) - head[::2].count(0)
    if encoding is None and abs(more_odd_zeros) > len(head) / 3:
        encoding = "utf-16-le" if more_odd_zeros > 0 else "utf-16-be"
    elif encoding is None:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
            encoding = "utf-8"
        except UnicodeDecodeError:
            encoding = "cp1252"
    # Loggers pad their titles with zero bytes, and one that loses power leaves some at the end.
    text = head.decode(encoding, errors="replace")
    text = _PADDING.sub("", text) if "\x00" in text else text
    return None if len(_CONTROL.findall(text)) > len(text) / 100 else encoding


def text_blocks(stream: IO[bytes], encoding: str, block_bytes: int = BLOCK_BYTES) -> Iterator[str]:
    """Decoded text, cut anywhere."""
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    while data := stream.read(block_bytes):
        yield decoder.decode(data)
    yield decoder.decode(b"", final=True)


def line_blocks(stream: IO[bytes], encoding: str, block_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
    """Valid UTF-8 in blocks of whole lines, each ended by one line feed; empty lines are left out."""
    rest = b""
    for text in text_blocks(stream, encoding, block_bytes):
        data = rest + text.encode().replace(b"\x00", b"")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        _check_line_lengths(data)
        end = data.rfind(b"\n") + 1
        lines, rest = data[:end].lstrip(b"\n"), data[end:]
        if lines:
            yield _BLANK_LINES.sub(b"\n", lines)
    if rest:
        yield rest + b"\n"


def _check_line_lengths(data: bytes) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            raise LimitError(
                f"A line is longer than {MAX_LINE_BYTES:,} bytes. A table has one sample on each line."
            )
        start = end + 1
