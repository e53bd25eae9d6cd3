"""Varied copies of any labelled clip. A score that moves much on them will not carry over.

with varied(video, "half size") as copy:
    truth = copy.boxes(boxes)        # Or copy.points(points), or copy.rows(table).
    estimates = trackkit.track(copy.video, truth[0])
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import cv2
import numpy as np

from benchmarks.lighting import LIGHTS
from trackkit.io.footage.sources import open_source
from trackkit.types import Floats, Image, Indices

VARIATIONS = (
    *("relit", "inverted", "grey", "half size"),
    *("third rate", "noisy", "re-encoded", "reversed"),
)
AS_FILMED = "as filmed"
_NOISE_SD, _RELIT_NOISE_SD = 12, 3  # In grey levels.
_POOR_QUALITY = "32"  # x264's constant rate factor.


@dataclass(frozen=True)
class Copy:
    """A varied video, and the way to carry labels over to it.

    Attributes:
        video: Its file.
        frames: For each of its frames, the index of the original one, counted from `start`.
        scale: Its width and height over the original's.
    """

    video: Path
    frames: Indices
    scale: Floats

    def boxes(self, boxes: Floats) -> Floats:
        """Carry over (frames, 4) boxes."""
        return boxes[self.frames] * np.tile(self.scale, 2)

    def points(self, points: Floats) -> Floats:
        """Carry over (frames, ..., 2) points."""
        return points[self.frames] * self.scale

    def rows(self, rows: Floats) -> Floats:
        """Carry over rows of frame and id, and then pairs in pixels, such as x, y, w and h."""
        numbers = {original: number for number, original in enumerate(self.frames.tolist())}
        kept = rows[np.isin(rows[:, 0], self.frames)].astype(float)
        kept[:, 0] = [numbers[int(frame)] for frame in kept[:, 0]]
        kept[:, 2:] *= np.resize(self.scale, rows.shape[1] - 2)
        return kept[np.argsort(kept[:, 0], kind="stable")]


@contextmanager
def varied(
    video: Path,
    variation: str,
    start: int = 0,
    end: int | None = None,
    target: Floats | None = None,
) -> Iterator[Copy]:
    """Write a temporary copy of frames `start` to `end`, which must fit in memory.

    Args:
        video: The original.
        variation: One of `VARIATIONS`, the name of one of the `LIGHTS`, or `AS_FILMED`.
        start: The first frame to copy.
        end: The frame before which to stop.
        target: The (frames, 4) boxes at which a light is aimed. By default it is the middle.
    """
    source = open_source(video, 30)
    originals = [frame.image for frame in source.frames(start, end)]
    step = {"third rate": 3, "reversed": -1}.get(variation, 1)
    frames = np.arange(len(originals))[::step]
    change = _picture_change(variation, _aims(originals, target))
    scale = np.divide(change(originals[0], 0).shape[1::-1], originals[0].shape[1::-1])
    with TemporaryDirectory() as folder:
        path = Path(folder) / "video.mkv"
        pictures = (change(originals[frame], frame) for frame in frames)
        write_video(path, pictures, source.fps / abs(step), is_lossy=variation == "re-encoded")
        yield Copy(path, frames, scale)


def print_scores(scores: Mapping[str, Mapping[str, float]]) -> None:
    """Print a table with a row for each variation, and a column for each method."""
    methods = list(next(iter(scores.values())))
    print(" " * 12 + "".join(f"{method:>16}" for method in methods))
    for variation, row in scores.items():
        print(f"{variation:12}" + "".join(f"{row[method]:16.3f}" for method in methods), flush=True)


def _aims(pictures: list[Image], target: Floats | None) -> Floats:
    """Return a box for each picture. Where the target is not labelled, it is interpolated."""
    frames = np.arange(len(pictures))
    if target is None:
        size = np.array(pictures[0].shape[1::-1])
        return np.tile([*(size * 0.375), *(size * 0.25)], (len(frames), 1))
    labelled = np.flatnonzero(np.isfinite(target).all(axis=1))
    return np.column_stack([np.interp(frames, labelled, column) for column in target[labelled].T])


def _picture_change(variation: str, aims: Floats) -> Callable[[Image, int], Image]:
    """Return the function that varies a picture, given its number."""

    def with_noise(picture: Floats, frame: int, sd: float) -> Image:
        noise = np.random.default_rng(frame).standard_normal(picture.shape, np.float32)
        return np.clip(picture + sd * noise + 0.5, 0, 255).astype(np.uint8)

    def relit(picture: Image, frame: int) -> Image:
        x, y, w, h = aims[frame]
        light = LIGHTS["shadow" if variation == "relit" else variation]
        lit = light(picture, frame, np.array([x + w / 2, y + h / 2]), w)
        return with_noise(lit, frame, _RELIT_NOISE_SD)

    def grey(picture: Image, frame: int) -> Image:
        return cv2.cvtColor(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY), cv2.COLOR_GRAY2BGR)

    def halved(picture: Image, frame: int) -> Image:
        return cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)

    unchanged = (AS_FILMED, "third rate", "re-encoded", "reversed")
    return {
        **dict.fromkeys(("relit", *LIGHTS), relit),
        **dict.fromkeys(unchanged, lambda picture, frame: picture),
        "inverted": lambda picture, frame: 255 - picture,
        "grey": grey,
        "half size": halved,
        "noisy": lambda picture, frame: with_noise(picture, frame, _NOISE_SD),
    }[variation]


def write_video(path: Path, pictures: Iterator[Image], fps: float, is_lossy: bool) -> None:
    """Write the pictures exactly, or as poor H.264, whose width and height are padded to even."""
    with av.open(str(path), "w") as container:
        codec, options = "libx264rgb", {"qp": "0", "preset": "ultrafast"}
        if is_lossy:
            codec, options = "libx264", {"crf": _POOR_QUALITY, "threads": "1"}
        stream = container.add_stream(codec, Fraction(fps).limit_denominator(1001), options)
        stream.pix_fmt = "yuv420p" if is_lossy else "bgr24"
        for number, picture in enumerate(pictures):
            if is_lossy:
                padding = (0, len(picture) % 2), (0, picture.shape[1] % 2), (0, 0)
                picture = np.pad(picture, padding, "edge")
            if number == 0:
                stream.height, stream.width = picture.shape[:2]
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "bgr24")))
        container.mux(stream.encode())
