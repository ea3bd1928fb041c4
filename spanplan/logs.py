"""One line for each event, with the ids of the request and the job that it belongs to."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from spanplan.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_logger = logging.getLogger("spanplan")


def log(event: str, level: int = logging.INFO, *, trace: bool = False, **facts: Any) -> None:
    """Records an event. With `trace`, the exception being handled goes with it."""
    _logger.log(level, event, exc_info=trace, extra={"facts": {"request_id": request_id.get(), **facts}})


class _Lines(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        facts = {name: value for name, value in getattr(record, "facts", {}).items() if value is not None}
        if record.exc_info:
            facts["trace"] = self.formatException(record.exc_info)
        level, event = record.levelname.lower(), record.getMessage()
        if self._as_json:
            return json.dumps({"time": time, "level": level, "event": event, **facts}, default=str)
        trace = facts.pop("trace", "")
        # JSON quoting keeps a caller's text from forging a line or steering the terminal.
        pairs = " ".join(f"{name}={json.dumps(value, default=str)}" for name, value in facts.items())
        return f"{time[11:19]} {level:7} {event} {pairs}\n{trace}".rstrip()


def start_logging(settings: Settings) -> None:
    """Sends this process's logs to standard error: as text to a terminal, otherwise as JSON."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(settings.log_format == "json" if settings.log_format else not sys.stderr.isatty()))
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.captureWarnings(True)
    _logger.setLevel(level)
