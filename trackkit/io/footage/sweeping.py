"""Reading a source from any frame, forward or backward, in bounded memory."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from tempfile import SpooledTemporaryFile

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.footage.frame_source import Source
from trackkit.threads import prefetch
from trackkit.types import Frame

_FIRST_BLOCK = 8  # In frames. It is short so that the first frames come soon.
_BLOCK_BYTES, _MEMORY_BYTES = 2**30, 2**25  # A block is held in a temporary file past the latter.


def sweep(source: Source, first: int, stop: int | None, step: int) -> Generator[Frame, None, None]:
    """Yield every frame from `first` towards `stop`, which is left out. `step` is 1 or -1.

    The frames end early where the source does. Any that cannot be decoded on the way are `damaged`.
    """
    if step > 0:
        frames = source.frames_from(first, stop)
    else:
        frames = _backward(source, first, -1 if stop is None else stop)
    filled = _without_gaps(frames, first, step, source.fps)
    yield from prefetch(filled) if source.can_prefetch else filled


def _without_gaps(frames: Iterable[Frame], index: int, step: int, fps: float) -> Iterator[Frame]:
    for frame in frames:
        for missed in range(index, frame.index, step):
            yield Frame(
                missed, frame.time + (missed - frame.index) / fps, frame.image, damaged=True
            )
        yield frame
        index = frame.index + step


def _backward(source: Source, last: int, stop: int) -> Iterator[Frame]:
    """Decode blocks of frames in their own order, and give each block out in reverse."""
    count, has_begun = _FIRST_BLOCK, False
    while last > stop:
        first, size = max(last + 1 - count, stop + 1), 1
        with closing(SpooledTemporaryFile(_MEMORY_BYTES)) as file:
            stored = []
            for frame in source.frames_from(first, last + 1):
                size = frame.image.nbytes
                try:
                    file.write(np.ascontiguousarray(frame.image).data.cast("B"))
                except OSError as error:
                    raise TrackkitError(
                        f"{source.name}: reading it backward needs 1 GiB in the temporary folder "
                        f"({error.strerror}). Set TMPDIR to one that has room."
                    ) from error
                stored.append((replace(frame, image=np.zeros(0)), frame.image.shape))
            if not (has_begun or (stored and stored[-1][0].index == last)):
                return  # The source ends before the frame to start from.
            for position, (frame, shape) in reversed(list(enumerate(stored))):
                file.seek(position * size)
                file.readinto((image := np.empty(shape, np.uint8)).data.cast("B"))
                yield replace(frame, image=image)
        last, count, has_begun = first - 1, max(min(4 * count, _BLOCK_BYTES // size), 1), True
