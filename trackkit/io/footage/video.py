"""A video file as frames. PyAV gives their pictures, their numbers and their times."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter

from trackkit.errors import TrackkitError
from trackkit.io.files import check_file
from trackkit.io.footage.containers import as_fraction, open_container, video_stream
from trackkit.io.footage.decoding import decode, decode_fast, open_decoder, packets
from trackkit.io.footage.frame_source import Source
from trackkit.io.footage.images import check_frame_size
from trackkit.io.footage.levels import (
    SAMPLED_FRAMES,
    Levels,
    as_picture,
    find_levels,
    sample_indices,
)
from trackkit.io.footage.seeking import SeekIndex
from trackkit.io.footage.timeline import Timeline, index_packets
from trackkit.types import Frame, Image

_TEXT_CODECS = {"ansi", "bintext", "xbin", "idf"}  # FFmpeg will draw a text file as a video.
_NO_TIMESTAMPS = 0x80  # FFmpeg's AVFMT_NOTIMESTAMPS.
_FIRST_PICTURES = 6
_FULL_RANGE = Levels(0.0, 65535.0)


class VideoFile(Source):
    """A video file. `frames` decodes from its start, since seeking is unreliable in some files."""

    def __init__(self, path: Path, fallback_fps: float) -> None:
        check_file(path)
        super().__init__(str(path), path.stem, [path], fallback_fps)
        self._path = path
        with self._opened() as (container, stream):
            if stream.codec_context.name in _TEXT_CODECS:
                raise TrackkitError(f"{path}: this is text, not a video. Check the path.")
            check_frame_size(path, stream.codec_context.width, stream.codec_context.height)
            kind = _timestamp_kind(container)
            if rate := _stated_rate(stream, kind):
                self.has_stated_rate, self.fps = True, float(rate)
            self.pixel_aspect = as_fraction(stream.sample_aspect_ratio) or Fraction(1)
            index, is_reordered = index_packets(container), stream.codec_context.has_b_frames
            duration = _stated_duration(container, stream) if kind != "raw" else 0.0
            with closing(decode(path)) as pictures:
                first = list(islice(pictures, 1))
                if first and first[0].interlaced_frame:
                    first += islice(pictures, _FIRST_PICTURES - 1)
        if not first:
            raise TrackkitError(f"{path}: no frame can be decoded. Check that it plays.")
        check_frame_size(path, first[0].width, first[0].height)
        self._timeline = timeline = Timeline(index, first, self.fps, kind)
        self._starts_on_key_frame, self.length = index.starts_on_key_frame, timeline.length
        if kind != "raw" and timeline.length > 2 and timeline.times[-1] > 0:
            # Some headers count fields, or the ticks of a clock, in place of frames.
            mean_rate = (timeline.length - 1) / timeline.times[-1]
            if self.fps > 1.6 * max(mean_rate, 1 / timeline.period):
                self.fps = 1 / timeline.period
        self._promised = _promised_frames(timeline, duration, self.fps)
        is_timed = kind == "timed" or (kind == "avi" and not is_reordered)
        can_seek = is_timed and not first[0].interlaced_frame and SeekIndex.suits(index)
        self._seek_index = SeekIndex(path, index) if can_seek else None
        self._stored_size = first[0].width, first[0].height
        self._deep_format = _deep_format(first[0].format)
        self._transpose, self._flip = self._orientation(first[0])
        self.size = self._stored_size
        if self._transpose:
            self.size, self.pixel_aspect = (self.size[1], self.size[0]), 1 / self.pixel_aspect

    @contextmanager
    def _opened(self) -> Iterator[tuple[av.container.InputContainer, av.VideoStream]]:
        try:
            with open_container(self._path) as container:
                if not (stream := video_stream(container)):
                    raise TrackkitError(f"{self.name}: the file has no video that can be decoded.")
                yield container, stream
        except av.FFmpegError as error:
            raise TrackkitError(
                f"{self.name}: not a video, or cut off before its index ({error.strerror}). "
                "Check that it plays."
            ) from error

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield the decoded frames. One that cannot be decoded repeats the last good picture."""
        reformatter, image = VideoReformatter(), None
        missed: list[tuple[int, float]] = []
        count, pixels = 0, self._stored_size[0] * self._stored_size[1]
        with closing(decode_fast(self._path, pixels, self._timeline.length)) as pictures:
            for index, time, picture in self._timeline.place(pictures):
                is_wanted = start <= index and (end is None or index < end)
                if picture is None:
                    missed += [(index, time)] * is_wanted
                    continue
                if missed:
                    self._warn_of_missed(missed[0][0], missed[-1][0], index, is_first=not count)
                    if image is not None:
                        yield from (
                            Frame(*index_and_time, image, damaged=True) for index_and_time in missed
                        )
                missed, count = [], index + 1
                if is_wanted:
                    image = self._convert(picture, reformatter)
                    yield Frame(index, time, image)
                if end is not None and count >= end:
                    return
        expected = max(missed[-1][0] + 1 if missed else 0, self._promised)
        if image is not None and count < expected:
            self.warn(
                f"truncated or damaged at its end: it stops after {count} of {expected} frames."
            )

    def frames_from(self, start: int, end: int | None) -> Iterator[Frame]:
        """Seek to `start`, unless the file is irregular."""
        if not (self._seek_index and start) or self._promised:
            return self.frames(start, end)
        return self.frames_at(
            range(start, min(end or self._timeline.length, self._timeline.length))
        )

    def frames_at(self, numbers: Sequence[int]) -> Iterator[Frame]:
        """Seek to the frames. From the first whose timestamp is not as expected, decode instead."""
        reformatter, done = VideoReformatter(), 0
        if self._seek_index:
            with closing(self._seek_index.pictures(numbers)) as pictures:
                for number, picture in zip(numbers, pictures, strict=False):
                    time, done = float(self._timeline.times[number]), done + 1
                    yield Frame(number, time, self._convert(picture, reformatter))
        yield from super().frames_at(numbers[done:])

    def spread_numbers(self, start: int, end: int, count: int) -> list[int]:
        """Choose among the key frames, if there are nearly enough of them."""
        keys = self._seek_index.key_frames if self._seek_index else np.zeros(0, int)
        if 2 * len(keys := keys[(keys >= start) & (keys < end)]) < count + 1:
            return super().spread_numbers(start, end, count)
        return np.unique(keys[np.linspace(0, len(keys) - 1, count).astype(int)]).tolist()

    def _warn_of_missed(self, first: int, last: int, following: int, is_first: bool) -> None:
        frames = f"frame {first}" if first == last else f"frames {first}-{last}"
        if is_first and not self._starts_on_key_frame:
            self.warn(
                f"it begins between two key frames, so {frames} cannot be decoded. Its first "
                f"picture is frame {following}."
            )
        else:
            self.warn(f"{frames} {'is' if first == last else 'are'} damaged and cannot be decoded.")

    def _convert(self, picture: av.VideoFrame, reformatter: VideoReformatter) -> Image:
        """Convert a decoded picture to (height, width, 3) uint8, turned as it is shown."""
        if (picture.width, picture.height) != self._stored_size:
            self.warn("its pictures change in size, so all are scaled to the size of the first.")
        if self._deep_format and self.levels is None:
            self.levels = [find_levels(self._deep_samples())]
        if self._deep_format and self.levels and self.levels != [_FULL_RANGE]:
            image = as_picture(self._array(picture, self._deep_format, reformatter), self.levels[0])
        else:
            image = self._array(picture, "bgr24", reformatter)
        if self._transpose:
            image = cv2.transpose(image)
        return np.ascontiguousarray(image) if self._flip is None else cv2.flip(image, self._flip)

    def _array(self, picture: av.VideoFrame, form: str, reformatter: VideoReformatter) -> Image:
        def convert() -> av.VideoFrame:
            return reformatter.reformat(
                picture, *self._stored_size, form, interpolation="BICUBIC", threads=1
            )

        try:
            converted = convert()
        except OSError as error:
            if error.errno != errno.ENOTSUP:
                raise
            self.warn(
                f"FFmpeg cannot convert its colour matrix ({picture.colorspace} in ITU-T H.273), "
                "so BT.709 is used, and its colours are not true."
            )
            picture.colorspace = 1
            converted = convert()
        array = converted.to_ndarray()
        if form == "rgb48le":
            return cv2.cvtColor(array, cv2.COLOR_RGB2BGR)
        # A picture that needed no conversion is still the decoder's, which may refer to it.
        return array.copy() if converted is picture else array

    def _deep_samples(self) -> Iterator[Image]:
        """Yield 16-bit pictures from key frames spread over the video, or else its first ones."""
        assert self._deep_format
        reformatter, seen = VideoReformatter(), set()
        with self._opened() as (container, stream), suppress(av.FFmpegError):
            decoder, times = open_decoder(container, 1), self._timeline.times
            for index in sample_indices(len(times)):
                ticks = round(times[index] / as_fraction(stream.time_base))
                container.seek((stream.start_time or 0) + ticks, stream=stream)
                pictures = (
                    picture for packet in packets(container) for picture in decoder.decode(packet)
                )
                if (picture := next(pictures, None)) and picture.pts not in seen:
                    seen.add(picture.pts)
                    yield self._array(picture, self._deep_format, reformatter)
        if len(seen) < min(SAMPLED_FRAMES // 2, len(self._timeline.times)):
            step = min(-(-len(self._timeline.times) // SAMPLED_FRAMES), 10)
            with closing(decode(self._path)) as pictures:
                for picture in islice(pictures, 0, step * SAMPLED_FRAMES, step):
                    yield self._array(picture, self._deep_format, reformatter)

    def _orientation(self, picture: av.VideoFrame) -> tuple[bool, int | None]:
        """Return whether to transpose a picture, and then OpenCV's code for its flip, if any."""
        try:
            data = picture.side_data.get("DISPLAYMATRIX")
        except ValueError:  # PyAV 17 fails if the picture has side data of a kind new to it.
            angle = np.radians(picture.rotation)
            a, b, c, d = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
        else:
            if data is None:
                return False, None
            # A stored point (x, y) is shown at (a x + c y, b x + d y).
            a, b, _, c, d = np.frombuffer(bytes(data), np.int32)[:5].astype(float)
        transpose = bool(abs(b) + abs(c) > abs(a) + abs(d))
        if min(abs(a) + abs(d), abs(b) + abs(c)) > 0.02 * max(abs(a) + abs(d), abs(b) + abs(c)):
            self.warn("it is shown at a slant, and is read at the nearest quarter turn.")
        flip_x, flip_y = (c < 0, b < 0) if transpose else (a < 0, d < 0)
        return transpose, (-1 if flip_y else 1) if flip_x else (0 if flip_y else None)


def _timestamp_kind(container: av.container.InputContainer) -> str:
    """Classify a container's timestamps as `raw`, `avi` or `timed`, as `Timeline` defines them."""
    form = container.format
    if form.flags & _NO_TIMESTAMPS or form.name.endswith("_pipe"):
        return "raw"
    return {"avi": "avi", "mpjpeg": "raw", "image2": "raw", "obu": "raw"}.get(form.name, "timed")


def _stated_rate(stream: av.VideoStream, kind: str) -> Fraction:
    """Return the frames a second that the file states, or 0."""
    if kind != "raw":
        return as_fraction(stream.average_rate) or as_fraction(stream.guessed_rate)
    # FFmpeg gives every raw stream 25. Only the codec's header has the true rate.
    return as_fraction(stream.codec_context.framerate)


def _stated_duration(container: av.container.InputContainer, stream: av.VideoStream) -> float:
    """Return the seconds that the header claims, or 0."""
    tick = float(as_fraction(stream.time_base))
    if container.format.name == "avi":  # Its duration is recomputed from the file's size.
        return stream.frames * tick
    if stream.duration:
        return stream.duration * tick
    try:
        clock = [float(part) for part in stream.metadata.get("DURATION", "").split(":")[-3:]]
    except ValueError:
        return 0.0
    return float(np.polyval(clock, 60)) - (stream.start_time or 0) * tick


def _promised_frames(timeline: Timeline, duration: float, fps: float) -> int:
    """Return the frames that a duration calls for, if clearly more than there are, or else 0."""
    times = timeline.times
    if len(times) < 2 or not 2.5 * np.diff(times).max() < duration - times[-1] < np.inf:
        return 0
    return timeline.length - 1 + round((duration - times[-1]) * fps)


def _deep_format(form: av.VideoFormat) -> str | None:
    """Return the 16-bit format that holds a picture of more than 8 bits, or None."""
    if form.is_bayer:
        return "rgb48le" if "16" in form.name else None
    if max(component.bits for component in form.components) <= 8:
        return None
    return "gray16le" if len(form.components) <= 2 else "rgb48le"
