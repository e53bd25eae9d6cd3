"""Showing the library's log on stderr, without breaking up a progress bar."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        tqdm.write(prefix + record.getMessage(), file=sys.stderr)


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
