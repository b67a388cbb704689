"""A JSON document of any length, read a batch of array items at a time.

A run of whole items is handed to orjson in one call, which is many times faster than a parser of events.
Python's NaN and Infinity, a trailing comma, comment lines and a Markdown fence are tolerated.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

from gaitstream.errors import InputError, LimitError
from gaitstream.formats.limits import MAX_JSON_DEPTH, MAX_JSON_KEYS, MAX_JSON_VALUE_CHARS

# Small enough that a batch holds the interpreter's lock for only a few milliseconds.
BLOCK_BYTES = 2**17

FILLER = re.compile(r"(?:\s+|//[^\n\r]*|```[a-zA-Z]*)*+")

_DECODER = json.JSONDecoder()
_CLOSERS = {"[": "]", "{": "}"}
_LOOKAHEAD_CHARS = 4096


class JsonStream:
    """A cursor in a document. After each key of `keys`, read the value with `value` or `batches`."""

    def __init__(self, name: str, blocks: Iterator[str]) -> None:
        self._name, self._blocks = name, blocks
        self._text, self._at, self._lines_before, self._ended = "", 0, 0, False

    def peek(self) -> str:
        """The next character that means anything, or "" at the end."""
        while True:
            while len(self._text) - self._at < _LOOKAHEAD_CHARS and self._read_more():
                pass
            start, filler = self._at, FILLER.match(self._text, self._at)
            self._at = filler.end() if filler else start
            if self._at == start or self._ended:
                return self._text[self._at : self._at + 1]

    def keys(self) -> Iterator[str]:
        """The keys of the object at the cursor."""
        self._expect("{")
        for _ in range(MAX_JSON_KEYS + 1):
            if self.peek() == "}":
                self._at += 1
                return
            if self.peek() != '"':
                raise self._invalid("expected a name in double quotes")
            key = self.value()
            self._expect(":")
            yield key
            if self.peek() != "}":
                self._expect(",")
        raise LimitError(f"{self._name} has more than {MAX_JSON_KEYS} top-level keys.")

    def batches(self, depth: int) -> Iterator[list[Any]]:
        """The items of the array at the cursor, which lies inside `depth` containers."""
        self._expect("[")
        while self.peek() != "]":
            yield self._whole_items(depth + 1) or self._single_items(depth + 1)
        self._at += 1

    def value(self, depth: int = 1) -> Any:
        """The value at the cursor, which must be small."""
        self.peek()
        while True:
            try:
                value, self._at = _DECODER.raw_decode(self._text, self._at)
            except RecursionError:
                raise self._too_deep() from None
            except json.JSONDecodeError as error:
                cut_short = error.msg.startswith("Unterminated") or len(self._text) - error.pos < 16
                if cut_short and len(self._text) - self._at > MAX_JSON_VALUE_CHARS:
                    raise LimitError(
                        f"{self._name} has a JSON value of more than {MAX_JSON_VALUE_CHARS:,} characters "
                        "that is not a top-level list of rows."
                    ) from None
                if not (cut_short and self._read_more()):
                    self._at = error.pos
                    raise self._invalid(error.msg.lower()) from None
            except ValueError:
                raise self._invalid("a number has too many digits") from None
            else:
                self._check_depth([value], depth)
                return value

    def expect_end(self) -> None:
        """Refuse anything after the document."""
        if self.peek():
            raise self._invalid("more follows the end of the document; give one recording at a time")

    def _whole_items(self, depth: int) -> list[Any]:
        """All complete items in the buffer at once. Text that parses as a list can be nothing else."""
        end = self._text.rfind(_CLOSERS.get(self.peek(), "\0") + ",", self._at) + 1
        text = self._text[self._at : end]
        try:
            items = orjson.loads(f"[{text}]")
        except orjson.JSONDecodeError:
            return []
        if text.count("[") + text.count("{") > len(items):
            self._check_depth(items, depth)
        if items:
            self._at = end + 1
        return items

    def _single_items(self, depth: int) -> list[Any]:
        """Items one by one, up to the end of the array or until the buffer is filled again."""
        items, text = [], self._text
        while self._text is text and self.peek() != "]":
            items.append(self.value(depth))
            if self.peek() != "]":
                self._expect(",")
        return items

    def _check_depth(self, values: list[Any], depth: int) -> None:
        while containers := [value for value in values if isinstance(value, list | dict)]:
            depth += 1
            if depth > MAX_JSON_DEPTH:
                raise self._too_deep()
            values = [item for c in containers for item in (c.values() if isinstance(c, dict) else c)]

    def _read_more(self) -> bool:
        block = next(self._blocks, None)
        self._ended = block is None
        if block:
            self._lines_before += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + block, 0
        return not self._ended

    def _expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise self._invalid(f"expected {mark!r}")
        self._at += 1

    def _invalid(self, problem: str) -> InputError:
        near = self._text[self._at : self._at + 20].strip()
        if not near:
            return InputError(
                f"The JSON in {self._name} ends too early: the file was cut short. Export or send it again.",
                code="invalid_json",
            )
        line = self._lines_before + self._text.count("\n", 0, self._at) + 1
        return InputError(
            f"{self._name} is not valid JSON at {near!r} on line {line:,}: {problem}.", code="invalid_json"
        )

    def _too_deep(self) -> LimitError:
        return LimitError(f"The JSON in {self._name} is nested more than {MAX_JSON_DEPTH} levels deep.")
