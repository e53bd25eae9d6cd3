"""Keeping frames while their rows are not yet final, in bounded memory."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from trackkit.types import Frame, Image, Moment

_BUDGET = 2**27
_NOTHING = np.zeros((0, 0, 3), np.uint8)


def shelve(frame: Frame, count: int | None) -> Frame:
    """As one of `count`.

    Pictures that would pass the budget become JPEG; with no count, they go.
    """
    if count is None:
        return _changed(frame, lambda _: _NOTHING)
    share = _BUDGET / count / (len(frame.views) if isinstance(frame, Moment) else 1)

    def packed(image: Image) -> Image:
        if image.nbytes <= share:
            return image
        return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 92])[1].ravel()

    return _changed(frame, packed)


def unshelve(frame: Frame) -> Frame:
    return _changed(
        frame,
        lambda kept: np.asarray(cv2.imdecode(kept, cv2.IMREAD_COLOR)) if kept.ndim == 1 else kept,
    )


def _changed(frame: Frame, change: Callable[[Image], Image]) -> Frame:
    if isinstance(frame, Moment):
        views = tuple(view and _changed(view, change) for view in frame.views)
        return replace(frame, image=_NOTHING, views=views)
    return replace(frame, image=change(frame.image))
