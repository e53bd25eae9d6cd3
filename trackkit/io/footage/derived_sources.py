"""Sources made from other sources: parts joined end to end, and a source on another clock."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from trackkit.errors import CallError, TrackkitError
from trackkit.io.footage.frame_source import Source
from trackkit.types import Frame


class Joined(Source):
    """Consecutive parts of one recording. Each begins one frame period after the one before."""

    def __init__(self, parts: Sequence[Source]) -> None:
        first = parts[0]
        files = [path for part in parts for path in part.files]
        super().__init__(first.name, first.stem, files, first.fps)
        self.parts, self.size, self.pixel_aspect = parts, first.size, first.pixel_aspect
        self.pixel_size = first.pixel_size
        self.has_stated_rate = all(part.has_stated_rate for part in parts)
        if all(part.length for part in parts):
            self.length = sum(part.length or 0 for part in parts)
        for part in parts:
            if not part.is_rereadable:
                raise CallError(f"{part.name}: a camera or a stream cannot be joined.")
            if part.size and self.size:
                self._check_size(part, part.size, self.size)

    def _check_size(self, part: Source, size: tuple[int, ...], usual: tuple[int, ...]) -> None:
        if size != usual:
            raise TrackkitError(
                f"{part.name}: it is {size[0]}x{size[1]}, and {self.name} is {usual[0]}x"
                f"{usual[1]}. Only parts of one recording can be joined."
            )

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield each part's frames in turn, numbered and timed as one recording."""
        first_index, first_time, last = 0, 0.0, None
        for part in self.parts:
            if end is not None and first_index >= end:
                return
            part.levels = self.parts[0].levels  # The brightness must not jump between parts.
            # Only decoding tells how many frames a part has, so each is read from its start.
            for frame in part.frames(0, None if end is None else end - first_index):
                index, time = first_index + frame.index, first_time + frame.time
                if last:
                    self._check_size(part, frame.image.shape[1::-1], last.image.shape[1::-1])
                    # A part's first frames may be undecodable, and they keep their numbers.
                    for lost in range(max(last.index + 1, start), index):
                        share = (lost - last.index) / (index - last.index)
                        yield Frame(lost, last.time + share * (time - last.time), last.image, True)
                last = replace(frame, index=index, time=time)
                if index >= start:
                    yield last
            if last:
                first_index, first_time = last.index + 1, last.time + 1 / part.fps


class Retimed(Source):
    """A source whose frames are evenly spaced at a given rate, whatever it says itself."""

    def __init__(self, source: Source, fps: float) -> None:
        super().__init__(source.name, source.stem, source.files, fps)
        self.source, self.length, self.size = source, source.length, source.size
        self.pixel_aspect, self.has_stated_rate = source.pixel_aspect, True
        self.is_rereadable, self.can_prefetch = source.is_rereadable, source.can_prefetch
        self.has_pictures, self.pixel_size = source.has_pictures, source.pixel_size

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield the source's frames, each timed as its number over `fps`."""
        last_time, has_warned = None, False
        for frame in self.source.frames(start, end):
            pause = 0.0 if last_time is None else frame.time - last_time
            if self.files and pause * self.source.fps > 1.75 and not has_warned:
                has_warned = True
                self.warn(
                    f"its own timestamps skip before frame {frame.index}, as when frames were "
                    "dropped. At the rate that you gave, all frames are evenly spaced."
                )
            last_time = frame.time
            yield replace(frame, time=frame.index / self.fps)

    def frames_from(self, start: int, end: int | None) -> Iterator[Frame]:
        """Let the source seek."""
        return (replace(f, time=f.index / self.fps) for f in self.source.frames_from(start, end))

    def frames_at(self, numbers: Sequence[int]) -> Iterator[Frame]:
        """Yield those frames of the source, on this clock."""
        return (replace(f, time=f.index / self.fps) for f in self.source.frames_at(numbers))

    def spread_numbers(self, start: int, end: int, count: int) -> list[int]:
        """Let the source choose."""
        return self.source.spread_numbers(start, end, count)
