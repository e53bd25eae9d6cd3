"""Turning one point on an object into a box around it."""

import cv2
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.pretrained.sam2 import INSIDE, Sam2, Sam2Settings
from trackkit.trackers.deep.crops import SoftMask, picture_of, scaled
from trackkit.types import Box, Floats, Image

_SIDE = 448  # A point says less than a box, so the network gets a finer picture than it tracks in.
_ZOOM_STEP = 2.5
_SMALLEST_CROP = 90  # Pixels.


def clicked_box(settings: Sam2Settings, image: Image, point: tuple[float, float], name: str) -> Box:
    """Return the box of the object under a point, in a frame of the input `name`.

    The object's size is unknown, so the network is asked at several scales. It also offers an
    object's parts, so the largest mask that it draws well is taken.
    """
    height, width = image.shape[:2]
    where = f"{name}: the click at {point[0]:g},{point[1]:g}"
    if not (0 <= point[0] < width and 0 <= point[1] < height):
        raise TrackkitError(f"{where} lies outside the frame, which is {width}x{height}.")
    rows = _candidates(Sam2(settings.model_copy(update={"side": _SIDE})), image, np.array(point))
    if not len(rows):
        raise TrackkitError(f"{where} is on no distinct object. Click its middle, or give a box.")
    return Box(*np.round(_best(rows), 1).tolist())


def _candidates(network: Sam2, image: Image, point: Floats) -> Floats:
    """Return rows of a mask's box, its quality, and how little it depends on its threshold."""
    frame_size, side, rows = np.array(image.shape[1::-1], float), network.side, []
    crops = max(int(np.log(frame_size.max() / _SMALLEST_CROP) / np.log(_ZOOM_STEP)) + 1, 1)
    for number in range(crops):
        size = np.minimum(frame_size.max() / _ZOOM_STEP**number, frame_size)
        crop = np.r_[(point - size / 2).clip(0, frame_size - size), size]
        x, y = (point - crop[:2]) / size * side
        reading = network.prompted(picture_of(image, crop, side), np.array([[x, y, INSIDE]]))
        for log_odds, quality in zip(reading.masks[1:], reading.qualities[1:], strict=True):
            mask = SoftMask.of(log_odds, crop, side).near(scaled(np.r_[point, 1, 1], 3))
            box, step = mask.box, size / side
            low, high = box[:2], box[:2] + box[2:]
            is_cut = (low < crop[:2] + step) & (crop[:2] > 0)
            is_cut |= (high > crop[:2] + size - step) & (crop[:2] + size < frame_size)
            is_backdrop = (box[2:] > 0.95 * frame_size).all()
            if not (mask.is_empty or is_cut.any() or is_backdrop):
                sure, possible = (cv2.countNonZero((mask.log_odds > n).view("u1")) for n in (1, -1))
                rows.append([*box, quality, sure / possible])
    return np.array(rows)


def _best(rows: Floats) -> Floats:
    areas, qualities, stabilities = rows[:, 2:4].prod(axis=1), rows[:, 4], rows[:, 5]
    return rows[np.argmax(qualities * stabilities**2 * areas**1.5), :4]
