"""Exact frames as JPEG pictures, quickly both in order and out of it."""

from collections.abc import Callable, Iterator
from threading import Lock
from time import monotonic

import cv2

from trackkit.errors import TrackkitError
from trackkit.io.footage.frame_source import Source
from trackkit.review.previews import Previews
from trackkit.types import Frame

_CACHE_BYTES = 2**28
_NEAR = 30  # Up to this many frames ahead, reading on is quicker than seeking.
_BEHIND = 12  # A step back reads this many earlier frames, for the steps that will follow it.
_SLOW_SECONDS = 0.25  # After a seek that takes this long, previews are made.


class Pictures:
    """One video's frames. It keeps the latest ones, and its place in the file."""

    def __init__(self, source: Source, is_tracking: Callable[[], bool]) -> None:
        """Read a source. Previews are made only while nothing else needs the processor."""
        self._source, self._lock, self._is_tracking = source, Lock(), is_tracking
        self._previews: Previews | None = None
        self._cache: dict[int, Frame] = {}
        self._frames: Iterator[Frame] = iter(())
        self._position, self._last_wanted = -_NEAR - 1, -1

    def frame(self, index: int) -> Frame:
        """Return a frame, or for one that cannot be decoded the next that can."""
        with self._lock:
            is_step_back, self._last_wanted = index == self._last_wanted - 1, index
            if index in self._cache:
                return self._cache[index]
            if not self._position <= index <= self._position + _NEAR:
                self._frames = self._source.frames_from(
                    max(index - _BEHIND * is_step_back, 0), None
                )
            for frame in self._frames:
                self._cache[frame.index], self._position = frame, frame.index + 1
                while len(self._cache) > max(_CACHE_BYTES // frame.image.nbytes, 1):
                    del self._cache[next(iter(self._cache))]
                if frame.index >= index:
                    return frame
            self._position = -_NEAR - 1
        raise TrackkitError(f"{self._source.name}: it has no frame {index} that can be decoded.")

    def jpeg(self, index: int) -> bytes:
        """Encode a frame at its full size."""
        began = monotonic()
        image = self.frame(index).image
        with self._lock:
            if monotonic() - began > _SLOW_SECONDS and not self._previews:
                self._previews = Previews(
                    self._source, lambda: self._lock.locked() or self._is_tracking()
                )
        return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 90])[1].tobytes()

    def preview(self, index: int) -> bytes | None:
        """Return a small copy of a frame, if there is one and the frame itself would take long."""
        is_next = self._position <= index <= self._position + 3
        is_quick = (is_next or index in self._cache) and not self._lock.locked()
        return self._previews.get(index) if self._previews and not is_quick else None

    def release(self) -> None:
        """Free the memory and the file, until a frame is next wanted."""
        with self._lock:
            self._cache, self._frames, self._position = {}, iter(()), -_NEAR - 1
            if self._previews:
                self._previews.close()
            self._previews = None
