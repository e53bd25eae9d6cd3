"""Writing H.264 that a browser plays, and that stays playable if the run is killed."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import cv2

from trackkit.io.files import reporting_os_errors
from trackkit.types import Image

_WATCHABLE_FPS, _PLAYBACK_FPS = (1, 240), 30
_TICKS_PER_SECOND = 90_000
_BT601 = 6  # FFmpeg's code for the matrix that OpenCV converts with.


def playback_speed(fps: float) -> float:
    """Return by how much footage is sped up, so that high-speed and time-lapse can be watched."""
    return 1.0 if _WATCHABLE_FPS[0] <= fps <= _WATCHABLE_FPS[1] else _PLAYBACK_FPS / fps


class VideoWriter:
    """Writes a fragmented MP4 that keeps each frame's timestamp.

    An odd width or height is padded by one pixel.
    """

    def __init__(
        self,
        path: Path,
        width: int,
        height: int,
        fps: float,
        quality: int = 23,
        speed: str = "",
        pixel_aspect: Fraction = Fraction(1),
    ) -> None:
        """Open the file.

        Args:
            path: The file to write. An existing one is replaced.
            width: The pictures' width, in pixels.
            height: Their height.
            fps: The nominal frame rate.
            quality: x264's constant rate factor, which is lower for better pictures.
            speed: x264's preset. By default it is chosen from the pictures' size.
            pixel_aspect: A pixel's width over its height.
        """
        self.path = path
        self._origin: float | None = None
        self._last_tick = -1
        fragments = {
            "movflags": "empty_moov+default_base_moof",
            "frag_duration": "500000",
            "flush_packets": "1",
        }
        with reporting_os_errors(path, "write"):
            path.unlink(missing_ok=True)
            path.touch()
            self._container = av.open(str(path.absolute()), "w", "mp4", options=fragments)
        speed = speed or ("veryfast" if width * height <= 640 * 480 else "ultrafast")
        self._stream = self._container.add_stream(
            "libx264",
            rate=Fraction(min(max(fps, 0.01), _TICKS_PER_SECOND)).limit_denominator(1001),
            options={"crf": str(quality), "preset": speed, "tune": "zerolatency", "g": "60"},
        )
        encoder = self._stream.codec_context
        encoder.width, encoder.height = width + width % 2, height + height % 2
        encoder.pix_fmt, encoder.colorspace, encoder.thread_count = "yuv420p", _BT601, 1
        self._stream.time_base = encoder.time_base = Fraction(1, _TICKS_PER_SECOND)
        if pixel_aspect != 1:
            encoder.sample_aspect_ratio = pixel_aspect

    def write(self, image: Image, time: float) -> None:
        """Encode a picture at `time` seconds. The video starts at the first picture's time."""
        height, width = image.shape[:2]
        if height % 2 or width % 2:
            image = cv2.copyMakeBorder(image, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
        planes: Image = cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420)
        frame = av.VideoFrame.from_ndarray(planes, format="yuv420p")
        self._origin = time if self._origin is None else self._origin
        self._last_tick = max(round((time - self._origin) * _TICKS_PER_SECOND), self._last_tick + 1)
        frame.pts, frame.time_base = self._last_tick, Fraction(1, _TICKS_PER_SECOND)
        with reporting_os_errors(self.path, "write"):
            self._container.mux(self._stream.encode(frame))

    def close(self) -> None:
        """Flush the encoder and close the file."""
        with reporting_os_errors(self.path, "write"):
            try:
                self._container.mux(self._stream.encode(None))
            finally:
                self._container.close()


def count_frames(path: Path) -> int:
    """Count the whole frames in a video from `VideoWriter`, which may be truncated or absent."""
    count = 0
    with suppress(av.FFmpegError, OSError, IndexError), av.open(str(path.absolute())) as container:
        for packet in container.demux(video=0):
            count += packet.size > 0 and not packet.is_corrupt
    return count


def read_back(path: Path, count: int) -> Iterator[tuple[Image, float]]:
    """Yield the first `count` pictures of a video from `VideoWriter`, with times in seconds."""
    with reporting_os_errors(path, "read"), av.open(str(path.absolute())) as container:
        for frame in islice(container.decode(video=0), count):
            planes = frame.to_ndarray(format="yuv420p")
            yield cv2.cvtColor(planes, cv2.COLOR_YUV2BGR_I420), frame.time
