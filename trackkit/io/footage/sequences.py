"""Still pictures as frames at a fixed rate: image files, or a program's arrays."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Sized
from functools import cached_property
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.footage.frame_source import Source
from trackkit.io.footage.images import check_frame_size, open_with_pillow, read_image
from trackkit.io.footage.levels import (
    Levels,
    as_picture,
    find_levels,
    sample_indices,
    stored_channels,
)
from trackkit.types import Frame, Image


class ImageSequence(Source):
    """Image files, one for each frame. A file that is broken or of an odd size keeps its number."""

    def __init__(self, name: str, stem: str, files: list[Path], fps: float) -> None:
        super().__init__(name, stem, files, fps)
        self.length = self.longest_scan = len(files)

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield a frame for each file. An unusable one repeats the last good picture."""
        last = None
        for index, path in enumerate(self.files[start:end], start):
            image = read_image(path)
            if image is None:
                self.warn(f"frame {index} ({path.name}) is damaged: it cannot be decoded.")
            elif image.shape[:2] != self._usual_shape:
                self.warn(f"frame {index} ({path.name}) is skipped: it has another size.")
            else:
                last = as_picture(image, None if image.dtype == np.uint8 else self._levels())
                yield Frame(index, index / self.fps, last, channels=_if_deep(image))
                continue
            if last is not None:
                yield Frame(index, index / self.fps, last, damaged=True)

    def frames_at(self, numbers: Sequence[int]) -> Iterator[Frame]:
        """Read only the files of those frames."""
        if isinstance(numbers, range) and numbers.step == 1:
            return self.frames(numbers.start, numbers.stop)
        return (frame for number in numbers for frame in self.frames(number, number + 1))

    def _samples(self) -> Iterator[Image]:
        images = (read_image(self.files[index]) for index in sample_indices(len(self.files)))
        return (image for image in images if image is not None)

    @cached_property
    def _usual_shape(self) -> tuple[int, ...]:
        """Return the height and width that most of the pictures have."""
        shapes = Counter(image.shape[:2] for image in self._samples())
        if shapes:
            return shapes.most_common(1)[0][0]
        return next(
            (image.shape[:2] for image in map(read_image, self.files) if image is not None), ()
        )

    def _levels(self) -> Levels:
        if self.levels is None:
            deep = (image for image in self._samples() if image.dtype != np.uint8)
            self.levels = [
                find_levels(image for image in deep if image.shape[:2] == self._usual_shape)
            ]
        return self.levels[0]


class AnimatedWebP(Source):
    """An animated WebP, which FFmpeg does not decode."""

    has_stated_rate = True

    def __init__(self, path: Path, fps: float) -> None:
        super().__init__(str(path), path.stem, [path], fps)
        with path.open("rb") as file:
            canvas = file.read(30)[24:]
        self.size = (
            1 + int.from_bytes(canvas[:3], "little"),
            1 + int.from_bytes(canvas[3:], "little"),
        )
        check_frame_size(path, *self.size)
        if second := next(self.frames(1, 2), None):
            self.fps = 1 / second.time

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield the animation's frames, timed by their durations."""
        time = 0.0
        try:
            with open_with_pillow(self.files[0]) as animation:
                self.length = count = getattr(animation, "n_frames", 1)
                for index in range(count if end is None else min(end, count)):
                    animation.seek(index)
                    image = np.asarray(animation.convert("RGB"))[..., ::-1]
                    if index >= start:
                        yield Frame(index, time, as_picture(image))
                    time += animation.info.get("duration", 0) / 1000 or 1 / self.fps
        except (OSError, EOFError) as error:
            raise TrackkitError(f"{self.name}: it is damaged ({error}). Copy it again.") from error


class ArraySequence(Source):
    """Pictures that a program hands over."""

    # A program's iterator may reuse its buffer, or wait for our results.
    can_prefetch = False

    def __init__(self, images: Iterable[Image], fps: float) -> None:
        super().__init__("frames", "frames", [], fps)
        self.images = images
        self.length = len(images) if isinstance(images, Sized) else None
        self.is_rereadable = isinstance(images, Sequence | np.ndarray)

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield each array as a frame. They must all have the same height and width."""
        shape = None
        for index, item in enumerate(self.images):
            if end is not None and index >= end:
                return
            image = check_array(item, index)
            shape = shape or image.shape[:2]
            if image.shape[:2] != shape:
                raise TrackkitError(f"Frame {index} has shape {image.shape[:2]}, not {shape}.")
            if image.dtype != np.uint8 and self.levels is None:
                self.levels = [find_levels(self._samples(image))]
            if index >= start:
                levels = self.levels[0] if self.levels else None
                picture = as_picture(image, levels)
                yield Frame(index, index / self.fps, picture, channels=_if_deep(image))

    def _samples(self, first: Image) -> Iterable[Image]:
        """Return pictures from the whole sequence, or only `first` from an iterator."""
        if not isinstance(images := self.images, Sequence | np.ndarray):
            return [first]
        return (check_array(images[index], index) for index in sample_indices(len(images)))


def _if_deep(image: Image) -> tuple[Image, ...]:
    return () if image.dtype == np.uint8 else stored_channels(image)


def check_array(item: object, index: int) -> Image:
    """Return frame `index` as an array, or refuse it if it is not a picture."""
    if isinstance(item, str | os.PathLike):
        raise TrackkitError(f"Frame {index} is a file's name. Give numbers, as from `cv2.imread`.")
    try:
        image = np.asarray(item)
    except ValueError:
        raise TrackkitError(
            f"Frame {index} is a {type(item).__name__}, and not one picture. Of what "
            "`VideoCapture.read` returns, give the second item."
        ) from None
    is_picture = image.ndim == 2 or (image.ndim == 3 and image.shape[2] in (1, 3, 4))
    if not is_picture or not image.size or image.dtype.kind not in "buif":
        raise TrackkitError(
            f"Frame {index} is a {image.dtype} array of shape {image.shape}. Give numbers "
            "of shape (height, width) or (height, width, 3)."
        )
    return image
