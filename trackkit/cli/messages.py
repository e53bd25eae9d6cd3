"""Showing the library's log on stderr, without breaking up a progress bar."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm


class _Handler(logging.Handler):
    """Prints each message once. A run's files are read when it is planned, and again later."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        if (message := prefix + record.getMessage()) not in self._shown:
            self._shown.add(message)
            tqdm.write(message, file=sys.stderr)


@contextmanager
def showing_log(quiet: bool) -> Iterator[None]:
    """Print the library's log messages during the block, or discard them if `quiet`."""
    logger, handler = logging.getLogger("trackkit"), logging.NullHandler() if quiet else _Handler()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
