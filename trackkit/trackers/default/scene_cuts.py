"""Telling a cut to other footage from a target that is merely hidden."""

import cv2
import numpy as np

from trackkit.appearance.illumination import correlation
from trackkit.types import Image

_SAME_LAYOUT, _SAME_PALETTE = 0.5, 0.85


def have_same_layout(first: Image, second: Image) -> bool:
    """Tell whether the coarse patterns of two thumbnails correlate."""
    small = [cv2.resize(image, (16, 10), interpolation=cv2.INTER_AREA) for image in (first, second)]
    centred = ((image - np.array(cv2.mean(image)[:3])).ravel() for image in small)
    return bool(correlation(*centred) > _SAME_LAYOUT)


def is_same_scene(first: Image, second: Image) -> bool:
    """Tell whether two thumbnails have the same layout, or share their colours."""
    if have_same_layout(first, second):
        return True
    counts = [
        cv2.calcHist([image], [0, 1, 2], None, [8] * 3, [0, 256] * 3) for image in (first, second)
    ]
    return np.sqrt(counts[0] * counts[1]).sum() / counts[0].sum() > _SAME_PALETTE
