"""Crops of a frame, and masks on them. A box here is a (4,) array of x, y, w and h in pixels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from trackkit.geometry.boxes import centres, intersection_area
from trackkit.observe.patches import cut
from trackkit.types import Array, Floats, Image, Mask

OUTSIDE = -8.0  # The log odds of a pixel that is surely not the target.
_LEAST_SIZE = 26  # Pixels. A smaller target is cropped as if it were this large, or it is a blur.
_SMALL_PART = 0.08  # Of the largest part of a mask.


def scaled(box: Floats, factor: float | Floats) -> Floats:
    """Return a box with the same centre, and its width and height times `factor`."""
    return np.r_[centres(box) - factor * box[2:] / 2, factor * box[2:]]


def crop_around(box: Floats, context: float, frame_size: Floats) -> Floats:
    """Choose a crop within the frame, about `context` times as large as a box.

    A long box is squeezed halfway to a square. Size and place move in steps, so that the
    background stays put from one crop to the next while the target hardly moves.
    """
    size = np.sqrt(box[2:].prod()) * np.sqrt(box[2:] / np.sqrt(box[2:].prod())) * context
    size = np.maximum(size, np.maximum(1.4 * box[2:], _LEAST_SIZE * context))
    size = np.minimum(2 ** (np.round(3 * np.log2(size)) / 3), frame_size)
    corner = np.round((centres(box) - size / 2) / (size / 8)) * (size / 8)
    return np.r_[corner.clip(0, frame_size - size), size]


def picture_of(image: Image, crop: Floats, side: int) -> Image:
    """Resample a crop to (side, side, 3)."""
    return cut(image, centres(crop), crop[2:], side, side)


@dataclass(frozen=True)
class SoftMask:
    """The log odds that each pixel of a crop is the target.

    Attributes:
        log_odds: (side, side) float32.
        crop: The box that they cover.
    """

    log_odds: Array
    crop: Floats

    @classmethod
    def of(cls, coarse: Floats, crop: Floats, side: int) -> Self:
        """Enlarge the network's coarse log odds to `side`."""
        return cls(cv2.resize(coarse, (side, side), interpolation=cv2.INTER_LINEAR), crop)

    @classmethod
    def ellipse(cls, box: Floats, crop: Floats, side: int) -> Self:
        """Make the mask of the ellipse that fills a box."""
        pixels = crop[:2] + (np.arange(side)[:, None] + 0.5) / side * crop[2:]
        across, down = np.square((pixels - centres(box)) / (box[2:] / 2)).T
        return cls(
            (2 * OUTSIDE * (np.hypot(across**0.5, down[:, None] ** 0.5) - 1)).astype("f4"), crop
        )

    @cached_property
    def box(self) -> Floats:
        """The box around its pixels, which has no area if there are none."""
        return self._in_frame(np.array(cv2.boundingRect((self.log_odds > 0).view(np.uint8)), float))

    @property
    def is_empty(self) -> bool:
        """Whether no pixel is the target."""
        return not self.box[2:].all()

    def _in_frame(self, boxes: Array) -> Floats:
        return boxes * np.tile(self.crop[2:] / len(self.log_odds), 2) + np.r_[self.crop[:2], 0, 0]

    def near(self, box: Floats) -> "SoftMask":
        """Drop specks, and the parts that are away from a box unless all of them are."""
        count, labels, stats, _ = cv2.connectedComponentsWithStats((self.log_odds > 0).view("u1"))
        if count <= 2:
            return self
        areas = stats[1:, 4] * (intersection_area(self._in_frame(stats[1:, :4]), box) > 0)
        is_kept = areas >= _SMALL_PART * areas.max()
        if areas.max() < _SMALL_PART * stats[1:, 4].max():
            is_kept = stats[1:, 4] == stats[1:, 4].max()
        is_dropped = ~np.r_[True, is_kept][labels]
        return SoftMask(np.where(is_dropped, -self.log_odds, self.log_odds), self.crop)

    def within(self, box: Floats) -> "SoftMask":
        """Cut off whatever is outside a box."""
        side = len(self.log_odds)
        pixels = self.crop[:2] + (np.arange(side)[:, None] + 0.5) / side * self.crop[2:]
        across, down = (np.abs(pixels - centres(box)) <= box[2:] / 2).T
        inside = across & down[:, None]
        return SoftMask(np.where(inside, self.log_odds, np.float32(OUTSIDE)), self.crop)

    def fitted(self, before: Floats, after: Floats) -> "SoftMask":
        """Shift and stretch it as takes the box `before` to the box `after`."""
        zoom = after[2:] / before[2:]
        corner = after[:2] + (self.crop[:2] - before[:2]) * zoom
        return SoftMask(self.log_odds, np.r_[corner, self.crop[2:] * zoom])

    def on(self, crop: Floats, width: int, height: int) -> Array:
        """Resample its log odds to (height, width) over another crop."""
        side = len(self.log_odds)
        zoom = crop[2:] / (width, height) * side / self.crop[2:]
        shift = (crop[:2] - self.crop[:2]) * side / self.crop[2:] + zoom / 2 - 0.5
        # A border of one pixel keeps the edge's values up to the very edge of the crop.
        padded = cv2.copyMakeBorder(self.log_odds, 1, 1, 1, 1, cv2.BORDER_REPLICATE)
        return cv2.warpAffine(
            padded,
            np.column_stack([np.diag(zoom), shift + 1]),
            (width, height),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderValue=(OUTSIDE,),
        )

    def in_frame(self, width: int, height: int) -> Mask:
        """Return the (height, width) mask of the whole frame."""
        mask, around = np.zeros((height, width), bool), scaled(self.box, 1.1)
        left, top = np.floor(around[:2]).clip(0, (width, height)).astype(int)
        right, bottom = np.ceil(around[:2] + around[2:]).clip(0, (width, height)).astype(int)
        if right > left and bottom > top:
            part = np.array([left, top, right - left, bottom - top])
            mask[top:bottom, left:right] = self.on(part, right - left, bottom - top) > 0
        return mask
