"""Logging that suits journald, or else a terminal."""

import logging
import os
import sys

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}
_LIBRARY_LEVELS = {
    "apscheduler": logging.ERROR,
    "pymodbus": logging.CRITICAL,
    "aiohttp": logging.WARNING,
}


class JournalFormatter(logging.Formatter):
    """Log lines for journald, which adds the time and reads a priority from each line's start."""

    def format(self, record: logging.LogRecord) -> str:
        priority = _PRIORITIES.get(record.levelno, 2)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


def start(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler(sys.stderr)
    plain = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
    handler.setFormatter(JournalFormatter() if _goes_to_the_journal() else plain)
    logging.basicConfig(level=level, handlers=[handler], force=True)
    # A log on a full disk must not fill the terminal with complaints about itself.
    logging.raiseExceptions = False
    for name, threshold in _LIBRARY_LEVELS.items():
        logging.getLogger(name).setLevel(threshold)


def _goes_to_the_journal() -> bool:
    if (stream := os.environ.get("JOURNAL_STREAM")) is None:
        return False
    status = os.fstat(sys.stderr.fileno())
    return stream == f"{status.st_dev}:{status.st_ino}"
