"""Structured logs on standard error. They carry ids, never secrets, names or sensor data."""

import logging
import sys
from datetime import UTC, datetime
from typing import Any

import orjson

from gaitstream.server.settings import Settings

_logger = logging.getLogger("gaitstream")


def log(event: str, level: int = logging.INFO, *, exc_info: bool = False, **fields: Any) -> None:
    _logger.log(level, event, extra={"fields": fields}, exc_info=exc_info)


def log_bug(event: str, **fields: Any) -> None:
    """Log the exception being handled, which nothing a client sends should be able to cause."""
    log(event, logging.ERROR, exc_info=True, **fields)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields = getattr(record, "fields", {})
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            entry = {
                "time": datetime.fromtimestamp(record.created, UTC),
                "level": record.levelname.lower(),
                "event": record.getMessage(),
                "pid": record.process,
            }
            return orjson.dumps(
                entry | fields | ({"exception": trace} if trace else {}), default=str
            ).decode()
        words = [self.formatTime(record, "%H:%M:%S"), f"{record.levelname.lower():7}", record.getMessage()]
        words += [f"{name}={value}" for name, value in fields.items() if value is not None]
        return " ".join(words) + (f"\n{trace}" if trace else "")


def configure_logging(settings: Settings) -> None:
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json))
    # Libraries stay at warnings: below that, uvicorn and websockets log URLs, headers and frames.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    _logger.setLevel(settings.log_level.upper())
