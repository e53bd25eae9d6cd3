"""Reading through OpenCV: cameras, streams, and files under `reader: opencv`."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from time import monotonic

import av
import cv2
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import check_file
from trackkit.io.footage.containers import open_container, video_stream
from trackkit.io.footage.frame_source import Source
from trackkit.io.footage.images import check_frame_size, silence_opencv
from trackkit.types import Frame

_MAX_LAG = 0.5  # A live source's frames are dropped while tracking is this many seconds behind.
_MAX_FAILED_READS = 300


class LiveVideo(Source):
    """A camera, by its index, or a stream, by its URL."""

    def __init__(self, address: int | str, stem: str, fallback_fps: float) -> None:
        name = f"camera {address}" if isinstance(address, int) else address
        super().__init__(name, stem, [], fallback_fps)
        self._address = address

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield frames as they arrive. Those dropped to keep up are marked as damaged."""
        capture, dropped = open_capture(self._address), 0
        try:
            if not capture.isOpened():
                raise TrackkitError(f"{self.name}: cannot open it. Check that it is on and free.")
            index, clock = 0, _Clock(self.fps)
            usual_lead, last_kept, image = -np.inf, 0, None
            while (end is None or index < end) and capture.grab():
                time = clock.read(capture)
                # The stream's clock loses its lead on the wall clock when tracking is too slow.
                lead = time - monotonic()
                usual_lead = lead if index <= start else usual_lead
                is_late = usual_lead - lead > _MAX_LAG and index - last_kept < 2 * self.fps
                if index >= start and is_late and image is not None:
                    self.warn("tracking is slower than the stream, so frames are dropped.")
                    dropped += 1
                    yield Frame(index, time, image, damaged=True)
                elif index >= start and (decoded := capture.retrieve())[0]:
                    if index - last_kept >= 2 * self.fps:  # The stream itself is slow.
                        usual_lead = lead
                    image, last_kept = decoded[1], index
                    check_frame_size(self.name, image.shape[1], image.shape[0])
                    yield Frame(index, time, image)
                index += 1
        finally:
            capture.release()
            if dropped:
                self.warn(f"{dropped} frames were dropped. Their rows say `occluded`.")


class OpenCvFile(Source):
    """A video file as OpenCV reads it. Frames are numbered as they come."""

    def __init__(self, path: Path, fallback_fps: float) -> None:
        check_file(path)
        super().__init__(str(path), path.stem, [path], fallback_fps)
        with suppress(av.FFmpegError), open_container(path) as container:
            if stream := video_stream(container):  # OpenCV would allocate before it could tell.
                check_frame_size(path, stream.codec_context.width, stream.codec_context.height)
        capture = open_capture(str(path.absolute()))
        try:
            if not capture.isOpened():
                raise TrackkitError(f"{path}: OpenCV cannot open it. Try without `reader: opencv`.")
            if 0 < (rate := capture.get(cv2.CAP_PROP_FPS)) < np.inf:
                self.has_stated_rate, self.fps = True, rate
        finally:
            capture.release()

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield the frames that OpenCV decodes, and warn of any damage that it skips."""
        capture = open_capture(str(self.files[0].absolute()))
        index, failures, clock = 0, 0, _Clock(self.fps)
        try:
            while (end is None or index < end) and failures < _MAX_FAILED_READS:
                if not capture.grab():  # This is the end, or a damaged packet.
                    failures += 1
                    continue
                if failures:
                    self.warn(
                        f"OpenCV passed over damage before frame {index}, so later frames may be "
                        "numbered too low."
                    )
                time, failures = clock.read(capture), 0
                if index >= start and (decoded := capture.retrieve())[0]:
                    check_frame_size(self.name, decoded[1].shape[1], decoded[1].shape[0])
                    yield Frame(index, time, decoded[1])
                index += 1
        finally:
            capture.release()


class _Clock:
    """Rising seconds from a capture's first frame, by its timestamps wherever they rise."""

    def __init__(self, fps: float) -> None:
        self._period, self._time = 1 / fps, 0.0
        self._origin: float | None = None

    def read(self, capture: cv2.VideoCapture) -> float:
        """Return the time of the frame that was just grabbed."""
        stamp = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
        if self._origin is None:
            self._origin = stamp
        elif stamp - self._origin > self._time:
            self._time = stamp - self._origin
        else:
            self._time += self._period
        return self._time


def open_capture(address: int | str) -> cv2.VideoCapture:
    """Open OpenCV's reader, with the decoder's messages off."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    silence_opencv()
    if isinstance(address, int):
        return cv2.VideoCapture(address)
    # As bytes, a name that is not valid UTF-8 reaches the file system unchanged.
    capture = cv2.VideoCapture(os.fsencode(address), cv2.CAP_FFMPEG)  # type: ignore[call-overload]
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
    return capture
