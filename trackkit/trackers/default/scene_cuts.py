"""Telling a cut to other footage from a target that is merely hidden."""

from collections.abc import Callable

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


class SceneCuts:
    """Notices a cut to other footage, which lasts until the target's own scene comes back.

    Attributes:
        scene: A thumbnail of the target's scene.
        is_cut: Whether the latest frame is of another scene.
        was_cut_since_seen: Whether there has been a cut since a candidate was last chosen.
        has_past: Whether the next frame follows on from the last, so that motion can be measured.
    """

    def __init__(self, thumbnail: Image, is_same: Callable[[Image, Image], bool]) -> None:
        """Start in the scene of a thumbnail. `is_same` compares a thumbnail with an earlier one."""
        self.scene, self._is_same = thumbnail, is_same
        self.is_cut, self.was_cut_since_seen, self.has_past = False, False, True

    def update(self, previous: Image, latest: Image) -> bool:
        """Take in two successive thumbnails, and tell whether the motion between them is real."""
        was_cut = self.is_cut
        if not self.has_past:
            self.scene = latest
        elif not was_cut:  # Only a sudden change of scene is a cut.
            self.scene = previous
        self.is_cut = not self._is_same(latest, self.scene)
        self.was_cut_since_seen |= self.is_cut
        is_continuous = self.has_past and not (was_cut or self.is_cut)
        self.has_past = True
        return is_continuous

    def accept_scene(self) -> None:
        """Take the latest scene for the target's, since it was found there."""
        self.is_cut = self.was_cut_since_seen = False
