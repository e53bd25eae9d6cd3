"""Several views of one scene, as one source."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

from trackkit.io.footage.frame_source import Source
from trackkit.types import Frame, MultiViewFrame

log = logging.getLogger(__name__)


class Rig(Source):
    """Several cameras' sources, read together on a common clock.

    The first view sets the frame rate and the frame numbers, which continue if it ends before the
    others.

    Attributes:
        sources: The views.
        start_times: The time of each view's first frame on the common clock, in seconds.
    """

    def __init__(self, sources: Sequence[Source], start_times: Sequence[float]) -> None:
        reference = sources[0]
        files = [path for source in sources for path in source.files]
        super().__init__(reference.name, reference.stem, files, reference.fps)
        self.sources, self.start_times, self.length = sources, start_times, reference.length
        self.can_prefetch = all(source.can_prefetch for source in sources)

    def frames(self, start: int, end: int | None) -> Iterator[MultiViewFrame]:
        """Yield each frame of the first view, with the other views' nearest frames in time."""
        reference = self.sources[0].frames(start, end)
        others = [
            _Follower(*view) for view in zip(self.sources[1:], self.start_times[1:], strict=True)
        ]
        last = None
        for frame in reference:
            time = self.start_times[0] + frame.time
            view_frames = (frame, *(other.at(time) for other in others))
            last = MultiViewFrame(frame.index, time, frame.image, views=view_frames)
            yield last
        while last is not None and last.index + 1 != end:
            time = last.time + 1 / self.fps
            views = [other.at(time) for other in others]
            if not any(views):
                break
            if last.views[0] is not None:
                _warn_ended(self.sources[0], last.index)
            last = replace(last, index=last.index + 1, time=time, views=(None, *views))
            yield last
        for other in others:
            if last is not None and not other.is_used:
                log.warning(
                    "%s: none of its frames is at the first view's times. Check start_time.",
                    other.source.name,
                )


class _Follower:
    """A view other than the first, which is read forward to keep up with the common clock."""

    def __init__(self, source: Source, start_time: float) -> None:
        self.source, self._start, self.is_used = source, start_time, False
        self._frames = source.frames(0, None)
        self._current, self._next = next(self._frames, None), next(self._frames, None)

    def at(self, time: float) -> Frame | None:
        """Return the frame nearest to a time on the common clock, or None if none is near it."""
        time -= self._start
        while self._current and self._next and self._next.time - time <= time - self._current.time:
            self._current, self._next = self._next, next(self._frames, None)
        if self._current is None:
            return None
        if abs(frames_late := (time - self._current.time) * self.source.fps) <= 0.75:
            self.is_used = True
            return self._current
        if self._next is None and frames_late > 0.5 * self.source.fps:  # It ended 0.5 s ago.
            if self.is_used:
                _warn_ended(self.source, self._current.index)
            self._current = None
        return None


def _warn_ended(source: Source, index: int) -> None:
    log.warning(
        "%s: it ends at its frame %d, and the other views go on without it.", source.name, index
    )
