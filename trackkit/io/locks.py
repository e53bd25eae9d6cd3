"""Locks that other processes see, and that end with their process however it ends."""

import errno
import os
import sys
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Self

_FLAGS = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)


class Lock:
    """A lock on a file, which exists only while it is held.

    Where the file cannot be made, or its file system has no locks, everyone is given the lock. A
    folder that cannot be written to is then reported by whatever writes there.
    """

    def __init__(self, path: Path, descriptor: int | None, new_folders: list[Path]) -> None:
        self._path, self._descriptor, self._new_folders = path, descriptor, new_folders

    @classmethod
    def take(cls, path: Path) -> Self | None:
        """Take the lock at `path`, or return None if someone holds it."""
        new_folders = list(takewhile(lambda folder: not os.path.lexists(folder), path.parents))
        while True:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                descriptor = os.open(path, _FLAGS, 0o666)
            except (OSError, ValueError):
                return cls(path, None, new_folders)
            if not _try_to_lock(descriptor):
                os.close(descriptor)
                return None
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    return cls(path, descriptor, new_folders)
            os.close(descriptor)  # Its last holder removed the file in the meantime.

    def close(self) -> None:
        """Release the lock, and remove the folders that were made only for it."""
        if self._descriptor is not None:
            if sys.platform == "win32":  # An open file cannot be removed there.
                os.close(self._descriptor)
            with suppress(OSError):
                self._path.unlink()
            if sys.platform != "win32":
                os.close(self._descriptor)
            self._descriptor = None
        with suppress(OSError):
            for folder in self._new_folders:
                folder.rmdir()


def _try_to_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
