"""Logs as JSON lines on standard error."""

import json
import logging
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message", "data"}


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    # Libraries stay at WARNING: below that, some print what they send and receive.
    logging.basicConfig(
        handlers=[handler],
        level=max(logging.WARNING, logging.getLevelNamesMapping()[level]),
        force=True,
    )
    for package in ("groupr2", "service", "worker"):
        logging.getLogger(package).setLevel(level)
    logging.captureWarnings(True)


def describe(error: BaseException) -> dict[str, object]:
    """An exception's type and stack. Its message may quote a caller's data, and is left out."""
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "exception": type(error).__name__,
        "stack": [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames],
    }


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
        }
        extra = {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if current := request_id.get():
            extra["request_id"] = current
        if record.exc_info and record.exc_info[1]:
            extra |= describe(record.exc_info[1])
        return json.dumps(line | extra, default=str)
