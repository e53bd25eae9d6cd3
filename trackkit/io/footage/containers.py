"""Opening a media file with PyAV, in the same way under every supported release."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from trackkit.io.footage.images import check_frame_size, checked_size
from trackkit.io.footage.mp4_claims import check_frame_claim

# Releases before 19 fail on a tag that is not UTF-8 unless told otherwise. Later ones have no
# such argument.
_TAG_ARGUMENTS: dict[str, Any] = (
    {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
)
# FFmpeg decodes a picture or two as it opens a file, before we can check their size. This lets
# it do so up to 8K. Larger pictures are decoded once their size has been checked.
PROBE_PIXELS = 36_000_000


def open_container(path: Path) -> av.container.InputContainer:
    """Open a video or sound file for reading. Raises `av.FFmpegError` if it is neither."""
    if not path.is_file():  # A pipe can be opened only once.
        return _open(path)
    check_frame_claim(path)
    container = _open(path, max_pixels=str(PROBE_PIXELS))
    if (stream := video_stream(container)) is None or stream.codec_context.width:
        return container
    container.close()
    width, height = _claimed_size(path)
    check_frame_size(path, width, height)
    return _open(path, max_pixels=str(max(2 * width * height, PROBE_PIXELS)))


def _open(path: Path, **options: str) -> av.container.InputContainer:
    # An absolute path cannot be mistaken for a URL, whatever colons it holds.
    return av.open(str(path.absolute()), "r", options=options, **_TAG_ARGUMENTS)


def _claimed_size(path: Path) -> tuple[int, int]:
    """Return the video's width and height from its headers, with no decoder allowed to run."""
    with _open(path, codec_whitelist="none") as container:
        stream = video_stream(container)
        assert stream
        if stream.codec_context.width:
            return stream.codec_context.width, stream.codec_context.height
        return checked_size(path, bytes(next(container.demux(stream)))) or (0, 0)


def video_stream(container: av.container.InputContainer) -> av.VideoStream | None:
    """Return the first video stream that can be decoded, and cover art only for want of one."""
    streams = [stream for stream in container.streams.video if stream.codec_context is not None]
    cover = av.stream.Disposition.attached_pic
    return min(streams, key=lambda stream: bool(stream.disposition & cover), default=None)


def as_fraction(ratio: Any) -> Fraction:
    """Convert a rate, time base or aspect ratio of any PyAV release. An unknown one is 0."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio else Fraction(0)
