"""Keeping frames in bounded memory while their estimates are not yet final."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from trackkit.types import Frame, Image, MultiViewFrame

_BUDGET_BYTES = 2**27
NO_IMAGE = np.zeros((0, 0, 3), np.uint8)


class FrameBuffer:
    """A queue of frames. An image that exceeds its share of 128 MiB is held as a JPEG."""

    def __init__(self, lag: int, keep_images: bool) -> None:
        """Make a queue for `lag` frames. Without `keep_images`, it holds only numbers and times."""
        self._lag, self._keep_images = lag, keep_images
        self._frames: deque[Frame] = deque()

    def __len__(self) -> int:
        return len(self._frames)

    def push(self, frame: Frame) -> None:
        """Add the newest frame."""
        self._frames.append(self._pack(frame) if self._lag else frame)

    def pop(self) -> Frame:
        """Remove the oldest frame and return it."""
        frame = self._frames.popleft()
        return _map_images(frame, _decode) if self._lag else frame

    def _pack(self, frame: Frame) -> Frame:
        if not self._keep_images:
            return _map_images(frame, lambda _: NO_IMAGE)
        views = len(frame.views) if isinstance(frame, MultiViewFrame) else 1
        share = _BUDGET_BYTES / self._lag / views
        return _map_images(frame, lambda image: image if image.nbytes <= share else _encode(image))


def _encode(image: Image) -> Image:
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 92])[1].ravel()


def _decode(stored: Image) -> Image:
    return np.asarray(cv2.imdecode(stored, cv2.IMREAD_COLOR)) if stored.ndim == 1 else stored


def _map_images(frame: Frame, change: Callable[[Image], Image]) -> Frame:
    """Apply `change` to a frame's image, or to the image of each of its views."""
    if isinstance(frame, MultiViewFrame):
        views = tuple(view and _map_images(view, change) for view in frame.views)
        return replace(frame, image=NO_IMAGE, views=views)
    return replace(frame, image=change(frame.image), channels=())
