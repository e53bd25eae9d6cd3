"""Recordings, microphone arrays, and tables of bearings."""

import logging
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.containers import open_container
from trackkit.io.files import check_file
from trackkit.io.tables import read_table
from trackkit.io.yamlfile import read_yaml
from trackkit.types import Floats

MAX_MICROPHONES = 64
_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
_WIDEST_USUAL = 3.0

log = logging.getLogger(__name__)


class Recording:
    """A sound file, or a video's sound, which begins `start` seconds after the first frame."""

    def __init__(self, path: Path) -> None:
        check_file(path)
        self.path = path
        try:
            with open_container(path) as container:
                if not container.streams.audio or container.streams.audio[0].codec_context is None:
                    raise TrackkitError(f"{path}: it has no sound.")
                stream = container.streams.audio[0]
                self.rate, self.channels = stream.rate, stream.layout.nb_channels
                starts = [
                    float((own.start_time or 0) * (own.time_base or 0))
                    for own in (stream, *container.streams.video[:1])
                ]
                self.start = starts[0] - starts[-1]
        except av.FFmpegError as error:
            raise TrackkitError(
                f"{path}: not a sound file ({error.strerror}). Save it as WAV."
            ) from error

    def blocks(self) -> Iterator[Floats]:
        """(samples, channels) from -1 to 1, a few thousand samples at a time."""
        try:
            with open_container(self.path) as container:
                for frame in container.decode(audio=0):
                    yield self._samples(frame)
        except av.FFmpegError as error:
            raise TrackkitError(f"its sound is damaged ({error.strerror}).") from error

    def _samples(self, frame: av.AudioFrame) -> Floats:
        dtype = np.dtype(_TYPES[frame.format.name.removesuffix("p")])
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


def read_array(path: Path) -> Floats:
    """(microphones, 3), in the order of the channels."""
    document = read_yaml(path)
    try:
        places = np.array(
            {str(key).lower(): value for key, value in document.items()}["microphones_m"], float
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        places = np.empty(0)
    if places.ndim != 2 or places.shape[1] not in (2, 3) or not (np.abs(places) < 1e7).all():
        raise TrackkitError(f"{path}: it needs `microphones_m`, a list of [x, y, z] in metres.")
    if not 2 <= len(places) <= MAX_MICROPHONES or np.ptp(places[:, :2], axis=0).max() < 1e-3:
        raise TrackkitError(
            f"{path}: a bearing takes from 2 to {MAX_MICROPHONES} microphones, apart as seen "
            "from above."
        )
    if (span := np.ptp(places, axis=0).max()) > _WIDEST_USUAL:
        log.warning(
            "%s: the array is %g m across. Check that its places are in metres.", path, span
        )
    return np.pad(places, ((0, 0), (0, 3 - places.shape[1])))


def read_bearings(path: Path) -> Floats:
    """(N, 2) seconds and degrees. A row with no bearing is a miss, and is left out."""
    names = (("time", "bearing"), ("time_s", "azimuth_deg"), ("time", "azimuth"))
    table = read_table(path, *names)
    rows = table.numbers(*next((own for own in names if table.has(*own)), (0, 1)))
    return rows[np.isfinite(rows).all(axis=1)]
