"""Reading sound recordings, microphone arrays, and tables of bearings."""

import logging
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import av
import numpy as np

from trackkit.errors import TrackkitError, counted
from trackkit.io.files import check_file
from trackkit.io.footage.containers import as_fraction, open_container, video_stream
from trackkit.io.tables.table import read_table
from trackkit.io.yamlfile import read_yaml
from trackkit.types import Floats

MAX_MICROPHONES = 64
MAX_RATE = 2_000_000  # In samples a second.
_MAX_JITTER = 0.05  # Seconds by which a block's timestamp may differ from the samples before it.
_CLOCK_RESET = 0.1  # A timestamp that is this many seconds early belongs to a new clock.
_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
_MAX_USUAL_SPAN = 3.0  # An array that seems more metres across is probably in other units.

log = logging.getLogger(__name__)


class Recording:
    """A sound file, or the sound of a video.

    Attributes:
        path: The file.
        rate: The number of samples a second.
        channels: The number of channels.
        start: The seconds from the video's first frame to the first sample.
    """

    def __init__(self, path: Path) -> None:
        check_file(path)
        self.path = path
        try:
            with open_container(path) as container:
                if not container.streams.audio or container.streams.audio[0].codec_context is None:
                    raise TrackkitError(f"{path}: it has no sound.")
                stream = container.streams.audio[0]
                self.rate = stream.codec_context.sample_rate
                self.channels = stream.codec_context.layout.nb_channels
                starts = [
                    float((part.start_time or 0) * as_fraction(part.time_base))
                    for part in (stream, video_stream(container) or stream)
                ]
                self.start = starts[0] - starts[1]
        except av.FFmpegError as error:
            raise TrackkitError(
                f"{path}: not a sound file ({error.strerror}). Save it as WAV."
            ) from error
        if not 0 < self.rate <= MAX_RATE:
            raise TrackkitError(
                f"{path}: it claims {self.rate:,} samples a second, and the limit is {MAX_RATE:,}."
            )

    def segments(self) -> Iterator[tuple[float, Iterator[Floats]]]:
        """Yield each unbroken stretch of sound: its start in seconds, and its blocks.

        A block is (samples, channels), from -1 to 1. A gap in the timestamps ends a stretch.
        """
        for start, blocks in groupby(self._timed_blocks(), key=itemgetter(0)):
            yield start, map(itemgetter(1), blocks)

    def _timed_blocks(self) -> Iterator[tuple[float, Floats]]:
        """Yield each block with the start of its stretch."""
        start, samples, offset, gaps = self.start, 0, None, []
        try:
            with open_container(self.path) as container:
                for frame in container.decode(audio=0):
                    if (frame.sample_rate, frame.layout.nb_channels) != (self.rate, self.channels):
                        raise TrackkitError("its sound changes in rate or channels part way.")
                    expected = start + samples / self.rate
                    if frame.time is not None:
                        if offset is None or frame.time + offset < expected - _CLOCK_RESET:
                            offset = expected - frame.time
                        if abs(delay := frame.time + offset - expected) > _MAX_JITTER:
                            start, samples = expected + delay, 0
                            gaps += [(expected, start)] * (delay > 0)
                    samples += frame.samples
                    yield start, self._samples(frame)
        except av.FFmpegError as error:
            raise TrackkitError(f"its sound is damaged ({error.strerror}).") from error
        if gaps:
            more = f", and in {counted(len(gaps) - 1, 'later gap')}" * (len(gaps) > 1)
            log.warning("%s: it has no sound from %.2f s to %.2f s%s.", self.path, *gaps[0], more)

    def _samples(self, frame: av.AudioFrame) -> Floats:
        """Convert a decoded block to (samples, channels) values from -1 to 1."""
        dtype = np.dtype(_SAMPLE_TYPES[frame.format.name.removesuffix("p")])
        if frame.format.is_planar:  # PyAV cannot list more than seven planes.
            (frame,) = av.AudioResampler(format=frame.format.packed).resample(frame)
        raw = np.frombuffer(frame.planes[0], dtype, frame.samples * self.channels)  # type: ignore[call-overload]
        samples = np.nan_to_num(raw.astype(np.float32), posinf=0, neginf=0).reshape(
            -1, self.channels
        )
        return (
            samples
            if dtype.kind == "f"
            else samples / 2 ** (8 * dtype.itemsize - 1) - (dtype.kind == "u")
        )


def read_microphones(path: Path) -> Floats:
    """Read `microphones_m` from a JSON or YAML file.

    Returns:
        The (microphones, 3) positions in metres, in the order of the channels.
    """
    document = read_yaml(path)
    try:
        positions = np.array(
            {str(key).lower(): value for key, value in document.items()}["microphones_m"], float
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        positions = np.empty(0)
    if (
        positions.ndim != 2
        or positions.shape[1] not in (2, 3)
        or not (np.abs(positions) < 1e7).all()
    ):
        raise TrackkitError(f"{path}: it needs `microphones_m`, a list of [x, y, z] in metres.")
    if not 2 <= len(positions) <= MAX_MICROPHONES or np.ptp(positions[:, :2], axis=0).max() < 1e-3:
        raise TrackkitError(
            f"{path}: a bearing takes from 2 to {MAX_MICROPHONES} microphones, apart as seen "
            "from above."
        )
    if (span := np.ptp(positions, axis=0).max()) > _MAX_USUAL_SPAN:
        log.warning(
            "%s: the array is %g m across. Check that its places are in metres.", path, span
        )
    return np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))


def read_bearings(path: Path) -> Floats:
    """Read a table of bearings as (N, 2) seconds and degrees, without rows that lack either."""
    headers = (("time", "bearing"), ("time_s", "azimuth_deg"), ("time", "azimuth"))
    table = read_table(path, *headers)
    table.warn_of_other_columns([name for names in headers for name in names] + ["power"])
    rows = table.numbers(*next((columns for columns in headers if table.has(*columns)), (0, 1)))
    return rows[np.isfinite(rows).all(axis=1)]
