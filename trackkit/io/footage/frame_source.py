"""What every input of pictures has in common."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

from trackkit.io.footage.levels import Levels
from trackkit.types import Frame

log = logging.getLogger(__name__)


class Source(ABC):
    """A sequence of numbered, timed frames.

    Attributes:
        name: What messages call it.
        stem: What its outputs are named after.
        files: The files that it reads. A camera, a stream or an array has none.
        fps: Its mean rate, in frames a second.
        has_stated_rate: Whether `fps` came from the input, and not from a setting.
        length: The number of frames, if known. Only decoding makes it certain.
        size: The width and height of its frames in pixels, if known before they are read.
        pixel_aspect: A pixel's width over its height.
        pixel_size: A pixel's width, its height and their unit, if the file states them.
        camera_moved: Whether a run has found that its camera moves.
        levels: For each channel, or for all, the values of deep footage that become black and
            white. They are measured on first use unless they have been set.
        is_rereadable: Whether `frames` may be called more than once.
        can_prefetch: Whether frames may be read on another thread, ahead of their use.
        has_pictures: False if its frames are blank, and only number a detector's boxes.
        longest_scan: The most frames that are worth decoding to take a few samples.
    """

    has_stated_rate = False
    length: int | None = None
    size: tuple[int, int] | None = None
    pixel_aspect = Fraction(1)
    pixel_size: tuple[float, float, str] | None = None
    camera_moved = False
    levels: list[Levels] | None = None
    can_prefetch = True
    has_pictures = True
    longest_scan = 10_000

    def __init__(self, name: str, stem: str, files: list[Path], fps: float) -> None:
        self.name, self.stem, self.files, self.fps = name, stem, files, fps
        self.is_rereadable = bool(files)
        self._warnings: set[str] = set()

    @abstractmethod
    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield the frames numbered from `start` up to but not including `end`."""

    def frames_from(self, start: int, end: int | None) -> Iterator[Frame]:
        """Do as `frames` does, but seek to `start` if the source can."""
        return self.frames(start, end)

    def frames_at(self, numbers: Sequence[int]) -> Iterator[Frame]:
        """Yield the frames that have some rising numbers. A source that can seek does so."""
        wanted = numbers if isinstance(numbers, range) else set(numbers)
        frames = self.frames(numbers[0], numbers[-1] + 1) if len(numbers) else ()
        return (frame for frame in frames if frame.index in wanted)

    def spread_numbers(self, start: int, end: int, count: int) -> list[int]:
        """Choose up to `count` frames that are spread from `start` to `end`, and quick to reach."""
        end = min(end, start + self.longest_scan)
        return sorted({start + (end - 1 - start) * n // max(count - 1, 1) for n in range(count)})

    def warn(self, message: str) -> None:
        """Log a warning about this input, once however often the input is read."""
        if message not in self._warnings:
            self._warnings.add(message)
            log.warning("%s: %s", self.name, message)
