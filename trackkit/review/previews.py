"""Small copies of all the frames, made in the background, for a video in which seeking is slow."""

import time
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryFile
from threading import Event, Lock, Thread

import cv2

from trackkit.errors import TrackkitError
from trackkit.io.footage.frame_source import Source

_SIDE, _QUALITY, _MOST_BYTES = 960, 70, 2**31


class Previews:
    """JPEG pictures in a temporary file. Making them pauses while `must_wait` says so."""

    def __init__(self, source: Source, must_wait: Callable[[], bool]) -> None:
        self._spans: dict[int, tuple[int, int]] = {}
        self._file, self._lock, self._closed = TemporaryFile(), Lock(), Event()  # noqa: SIM115
        self._thread = Thread(target=self._make, args=(source, must_wait), daemon=True)
        self._thread.start()

    def _make(self, source: Source, must_wait: Callable[[], bool]) -> None:
        end = 0
        with suppress(OSError, TrackkitError):  # Without a preview, a frame only comes later.
            for frame in source.frames(0, None):
                while must_wait() and not self._closed.is_set():
                    time.sleep(0.05)
                if self._closed.is_set() or end > _MOST_BYTES:
                    return
                scale = min(_SIDE / max(frame.image.shape), 1)
                small = cv2.resize(frame.image, None, fx=scale, fy=scale)
                data = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, _QUALITY])[
                    1
                ].tobytes()
                with self._lock:
                    self._file.seek(end)
                    self._file.write(data)
                    self._spans[frame.index], end = (end, len(data)), end + len(data)

    def get(self, index: int) -> bytes | None:
        """Return a frame's preview, if it has been made."""
        with self._lock:
            if index not in self._spans:
                return None
            self._file.seek(self._spans[index][0])
            return self._file.read(self._spans[index][1])

    def close(self) -> None:
        """Stop, and remove the file."""
        self._closed.set()
        self._thread.join()
        with self._lock:
            self._spans = {}
            self._file.close()
