"""The pictures from which a scene is learned: samples of the video, or the empty arena."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.geometry.regions import Layout
from trackkit.io.footage.levels import as_picture
from trackkit.io.footage.sequences import check_array
from trackkit.io.footage.sources import open_source
from trackkit.observe.bodies import ranked_levels
from trackkit.observe.patches import grey
from trackkit.run_setup import Setup
from trackkit.types import Frame, Image

_BUDGET_BYTES = 160 * 2**20
_EMPTY_FRAMES = 9


def sample_frames(
    first: Frame, setup: Setup, count: int, also: Sequence[int] = ()
) -> Iterator[Frame]:
    """Yield up to `count` frames from the whole run and those `also`, or a live run's first."""
    footage, has_any = setup.footage, False
    if footage.is_rereadable:
        end = min(footage.length or first.index + 1000, setup.end or 10**18)
        numbers = {*footage.spread_numbers(first.index, end, count), *also}
        for frame in footage.frames_at(sorted(numbers)):
            if not frame.damaged:
                has_any = True
                yield frame
    if not has_any:
        yield first


def sample_pictures(first: Frame, setup: Setup, count: int) -> list[Image]:
    """Return the grey pictures of `sample_frames`, or fewer if they are large."""
    count = max(min(count, _BUDGET_BYTES // first.image[..., 0].size), 5)
    return [grey(frame.image) for frame in sample_frames(first, setup, count)]


def shrunk(picture: Image, step: int) -> Image:
    """Average each square of `step` pixels. What is left over at two edges is dropped."""
    if step == 1:
        return picture
    height, width = (max(side // step, 1) for side in picture.shape[:2])
    whole = picture[: height * step, : width * step]
    if step % 2 == 0 and step > 2 and min(picture.shape[:2]) >= step:  # Halving is much faster.
        return shrunk(shrunk(whole, 2), step // 2)
    return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)


def arena_labels(setup: Setup, picture: Image, step: int) -> Image:
    """Draw the arenas for a picture that was shrunk by `step`, and refuse one outside it."""
    layout = setup.inputs.get("arena", Layout())
    labels = layout.labels(*picture.shape[:2], step)
    sizes = np.bincount(labels.ravel(), minlength=len(layout.arenas) + 1)[1:]
    for name, size in zip(layout.arenas, sizes, strict=False):
        if not size:
            raise TrackkitError(
                f"{setup.inputs.source_of('arena')}: the arena '{name}' is outside the picture of "
                f"{setup.footage.name}, or under another arena. Draw it with `trackkit pick`."
            )
    return labels


def read_empty(path: Path) -> Image:
    """Read a picture of the empty arena, or the median of a video's first frames."""
    frames = islice(open_source(path, 30).frames(0, None), _EMPTY_FRAMES)
    if not (pictures := [frame.image.copy() for frame in frames]):
        raise TrackkitError(f"{path}: no picture in it can be decoded.")
    return ranked_levels(pictures, [len(pictures) // 2])[0]


def as_empty(given: Any) -> Image:
    """Check an array as a picture, and return it in blue, green and red."""
    return as_picture(check_array(given, 0))
