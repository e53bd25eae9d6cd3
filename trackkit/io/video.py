"""Decoding video with OpenCV, checked against the container's own list of frames.

OpenCV's frame count and seeking are unreliable, and it passes over damaged frames without a word.
So frames are reached by decoding, and numbered by finding their timestamps in PyAV's list.
"""

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

import av
import cv2
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.containers import open_container
from trackkit.io.files import check_file
from trackkit.io.images import check_frame_size
from trackkit.types import Floats, Frame

_MAX_FAILED_READS = 300
_MOST_BEHIND = 0.5  # Seconds, beyond which a live source's frames are dropped.
_TEXT_CODECS = {"ansi", "bintext", "xbin", "idf"}  # FFmpeg will draw a text file as a video.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Timeline:
    """times: (frames,) seconds from the first frame. promised: the header's count."""

    times: Floats
    promised: int


class VideoFile:
    def __init__(self, path: Path, fallback_fps: float) -> None:
        check_file(path)
        self.name, self.stem, self.files = str(path), path.stem, [path]
        # An absolute path cannot be mistaken for a URL, whatever colons it holds.
        self._location = str(path.absolute())
        try:
            with open_container(path) as container:
                streams = container.streams.video
                if not streams or streams[0].codec_context is None:
                    raise TrackkitError(f"{path}: the file has no video that can be decoded.")
                if streams[0].codec_context.name in _TEXT_CODECS:
                    raise TrackkitError(f"{path}: this is text, not a video. Check the path.")
                check_frame_size(path, streams[0].width, streams[0].height)
                self.fps = float(streams[0].average_rate or streams[0].guessed_rate or fallback_fps)
                self._timeline = _read_timeline(container, self.fps)
        except av.FFmpegError as error:
            raise TrackkitError(
                f"{path}: not a video, or cut off before its index ({error.strerror}). "
                "Check that it plays."
            ) from error
        self.length: int | None = len(self._timeline.times)

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        times, previous = self._timeline.times, None
        stop = np.inf if end is None else end
        following = 0
        for frame in self._decode(start):
            if missed := range(max(following, start), int(min(frame.index, stop))):
                log.warning("%s: %s damaged and cannot be decoded.", self.name, _span(missed))
            if previous is not None:
                yield from (Frame(i, float(times[i]), previous.image, True) for i in missed)
            if frame.index >= stop:
                return
            following, previous = frame.index + 1, frame
            yield frame
            if following >= stop:
                return
        expected = max(len(times), self._timeline.promised)
        if previous is not None and following < expected:
            log.warning(
                "%s: truncated or damaged at its end: it stops after %d of %d frames.",
                *(self.name, following, expected),
            )

    def _decode(self, start: int) -> Iterator[Frame]:
        """The frames from `start` on that can be decoded."""
        times = self._timeline.times
        capture = open_capture(self._location)
        index, failures, offset = -1, 0, None
        try:
            while capture.isOpened():
                if not capture.grab():
                    failures += 1
                    if failures > min(_MAX_FAILED_READS, len(times) - index):
                        return
                    continue
                time = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                if offset is None:  # Some containers count from before their first frame.
                    offset = 0.0 if failures else time
                index, failures = _number(times, time - offset, index + 1), 0
                if index >= start and (decoded := capture.retrieve())[0]:
                    stamp = times[index] if index < len(times) else index / self.fps
                    yield Frame(index, float(stamp), decoded[1])
        finally:
            capture.release()


class LiveVideo:
    """A camera, by its index, or a stream, by its URL."""

    def __init__(self, address: int | str, stem: str, fallback_fps: float) -> None:
        self.name = f"camera {address}" if isinstance(address, int) else address
        self.stem, self.fps, self._address = stem, fallback_fps, address
        self.files: list[Path] = []
        self.length: int | None = None

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        capture, dropped = open_capture(self._address), 0
        try:
            if not capture.isOpened():
                raise TrackkitError(f"{self.name}: cannot open it. Check that it is on and free.")
            index, origin, time = 0, None, -1.0
            ahead_by, kept, image = -np.inf, 0, None
            while (end is None or index < end) and capture.grab():
                stamp = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                origin = stamp if origin is None else origin
                time = stamp - origin if stamp - origin > time else time + 1 / self.fps
                lead = time - monotonic()
                ahead_by = lead if index <= start else ahead_by
                late = ahead_by - lead > _MOST_BEHIND and index - kept < 2 * self.fps
                if index >= start and late and image is not None:
                    if not dropped:
                        log.warning(
                            "%s: tracking is slower than the stream, so frames are dropped.",
                            self.name,
                        )
                    dropped += 1
                    yield Frame(index, time, image, damaged=True)
                elif index >= start and (decoded := capture.retrieve())[0]:
                    if index - kept >= 2 * self.fps:  # Dropping gained nothing: the stream is slow.
                        ahead_by = lead
                    image, kept = decoded[1], index
                    check_frame_size(self.name, image.shape[1], image.shape[0])
                    yield Frame(index, time, image)
                index += 1
        finally:
            capture.release()
            if dropped:
                log.warning(
                    "%s: %d frames were dropped. Their rows say `occluded`.", self.name, dropped
                )


def open_capture(address: int | str) -> cv2.VideoCapture:
    """OpenCV's reader, with the decoder's own chatter off: we report what matters ourselves."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    if isinstance(address, int):
        return cv2.VideoCapture(address)
    # As bytes, a name that is not valid UTF-8 reaches the file system unchanged.
    capture = cv2.VideoCapture(os.fsencode(address), cv2.CAP_FFMPEG)  # type: ignore[call-overload]
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
    return capture


def _read_timeline(container: av.container.InputContainer, fps: float) -> _Timeline:
    stream = container.streams.video[0]
    stamps = []
    try:
        for packet in container.demux(stream):
            if packet.size and not packet.is_discard:  # An edit list hides trimmed frames.
                stamps.append(np.nan if packet.pts is None else packet.pts)
    except av.FFmpegError:
        pass  # A broken tail: the frames before it still count.
    times = np.sort(np.array(stamps, float)) * float(stream.time_base or np.nan)
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        times = np.arange(len(times)) / fps
    times -= times[:1]
    return _Timeline(times, _promised(container, times, fps))


def _promised(container: av.container.InputContainer, times: Floats, fps: float) -> int:
    """How many frames the header's duration calls for, if that is clearly more than there are."""
    stream = container.streams.video[0]
    if container.format.name == "avi":  # Its duration is recomputed from the file's size.
        duration = stream.frames * float(stream.time_base or 0)
    elif stream.duration and stream.time_base:
        duration = float(stream.duration * stream.time_base)
    elif clock := stream.metadata.get("DURATION", "").split(":")[-3:]:
        try:
            duration = float(np.polyval([float(part) for part in clock], 60))
            duration -= float((stream.start_time or 0) * (stream.time_base or 0))
        except ValueError:
            duration = 0.0
    if len(times) < 2:
        return len(times)
    shortfall = duration - times[-1]
    if shortfall <= 2.5 * np.diff(times).max():
        return len(times)
    return len(times) - 1 + round(shortfall * fps)


def _number(times: Floats, time: float, expected: int) -> int:
    """The frame that has this timestamp, if it is the expected one or a later one."""
    index = int(np.searchsorted(times, time - 1e-5))
    return index if expected < index < len(times) and times[index] < time + 1e-5 else expected


def _span(frames: range) -> str:
    return f"frame {frames[0]} is" if len(frames) == 1 else f"frames {frames[0]}-{frames[-1]} are"
