"""JSON logs on standard error, one object a line."""

import atexit
import contextlib
import logging
import os
import select
import threading
import traceback
from collections import deque
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import orjson

_FLUSH_SECONDS = 0.1
_BACKLOG_LINES = 20_000
# Writes up to this size reach a pipe whole, so the lines of several processes do not mix.
_ATOMIC_BYTES = getattr(select, "PIPE_BUF", 512)
# These never hold a secret. Striking a password such as "redis" from them would break alerts, and give it away.
_OWN_WORDS = frozenset({"level", "event", "method", "route", "role", "kind", "step", "outcome"})


class _Writer(logging.Handler):
    """Writes from its own thread, so that a slow reader of the log costs lines, never requests."""

    def __init__(self) -> None:
        super().__init__(logging.CRITICAL + 1)
        self.secrets: list[str] = []
        self.backlog: deque[dict[str, Any]] = deque(maxlen=_BACKLOG_LINES)
        self.urgent = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._write_until_closed, name="logs", daemon=True)

    def start(self) -> None:
        self._thread.start()
        atexit.register(self.close)

    def close(self) -> None:
        self._closing = True
        self.urgent.set()
        if self._thread.is_alive():
            self._thread.join(timeout=1)

    def emit(self, record: logging.LogRecord) -> None:
        fields = {"logger": record.name, "message": record.getMessage()}
        log("library", record.levelno, error=record.exc_info[1] if record.exc_info else None, **fields)

    def _write_until_closed(self) -> None:
        while not self._closing or self.backlog:
            self.urgent.wait(_FLUSH_SECONDS)
            self.urgent.clear()
            chunk = b""
            for _ in range(len(self.backlog)):
                line = self._line(self.backlog.popleft())
                if len(chunk) + len(line) > _ATOMIC_BYTES:
                    _write(chunk)
                    chunk = b""
                chunk += line
            _write(chunk)

    def _line(self, entry: dict[str, Any]) -> bytes:
        for secret in self.secrets:
            for name, value in entry.items():
                if isinstance(value, str) and secret in value and name not in _OWN_WORDS:
                    entry[name] = value.replace(secret, "[secret]")
        try:
            return orjson.dumps(entry, default=str, option=orjson.OPT_APPEND_NEWLINE)
        except orjson.JSONEncodeError:  # A lone surrogate.
            return orjson.dumps({name: ascii(value) for name, value in entry.items()}) + b"\n"


def _write(chunk: bytes) -> None:
    with contextlib.suppress(OSError):
        while chunk:
            chunk = chunk[os.write(2, chunk) :]


_writer = _Writer()
_LEVEL_NAMES = {number: name.lower() for name, number in logging.getLevelNamesMapping().items()}


def start_logging(level: str, secrets: Iterable[str]) -> None:
    """Send our events, and the warnings of libraries, to standard error with `secrets` struck out."""
    _writer.setLevel(level.upper())
    _writer.secrets = sorted(secrets, key=len, reverse=True)
    logging.basicConfig(handlers=[_writer], level=logging.DEBUG if level == "debug" else logging.WARNING, force=True)
    logging.captureWarnings(True)
    if level != "debug":
        # During an outage pydocket writes several tracebacks a second; we report the outage once.
        logging.getLogger("docket").addHandler(_writer_of_faults())
        logging.getLogger("docket").propagate = False
    _writer.start()


def _writer_of_faults() -> logging.Handler:
    from redis.exceptions import RedisError

    class Faults(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if not (record.exc_info and isinstance(record.exc_info[1], RedisError)):
                _writer.emit(record)

    return Faults(logging.ERROR)


def stop_logging() -> None:
    """Write what is waiting. Only needed before an exit that skips `atexit`."""
    _writer.close()


def log(event: str, level: int = logging.INFO, /, *, error: BaseException | None = None, **fields: Any) -> None:
    if level < _writer.level:
        return
    entry = {"time": datetime.now(UTC), "level": _LEVEL_NAMES.get(level), "event": event, "pid": os.getpid(), **fields}
    if error is not None:
        entry["traceback"] = "".join(traceback.format_exception(error))
    _writer.backlog.append(entry)
    if event != "request":
        _writer.urgent.set()
