"""Boxes around the connected components of a foreground mask."""

import cv2
import numpy as np

from trackkit.geometry.boxes import bounding_box, intersection_area
from trackkit.types import Floats, Image, Mask

MAX_BLOBS = 500
_EDGE_LOSS = 1.0  # Pixels that an outline loses to blur and to cleaning.
# An expected box this much smaller than another in its blob is a fragment.
_FRAGMENT_AREA_RATIO = 0.4
_HIDDEN_SHARE = 0.8  # A box counts as hidden once this share of it is covered.


def find_blobs(mask: Image, min_area: float) -> Floats:
    """Return the (N, 4) boxes of the blobs with at least `min_area` pixels, largest first.

    Components that are a pixel or two apart are joined, and more readily if one is above the other.
    """
    joined = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((7, 3), np.uint8))
    stats = cv2.connectedComponentsWithStats(joined)[2][1:]
    stats = stats[stats[:, 4] >= min_area]
    largest = stats[np.argsort(-stats[:, 4], kind="stable")[:MAX_BLOBS], :4]
    return largest + _EDGE_LOSS * np.array([-1.0, -1, 2, 2])


def regroup(blobs: Floats, expected: Floats) -> tuple[Floats, Mask]:
    """Merge and split blobs, so that each object has one box.

    Blobs inside one expected box are merged, and a blob that holds several expected boxes is split
    among them.

    Args:
        blobs: (N, 4) boxes from `find_blobs`.
        expected: (T, 4) the boxes in which the tracked objects are expected.

    Returns:
        (M, 4) boxes, and an (M,) mask of those that came from a split, which are less certain.
    """
    if not len(blobs) or not len(expected):
        return blobs, np.zeros(len(blobs), bool)
    common_areas = intersection_area(expected[:, None], blobs[None])
    share_in_blob = common_areas / expected[:, 2:].prod(axis=1)[:, None]
    blob_of_target = np.where(share_in_blob.max(axis=1) > 0.45, share_in_blob.argmax(axis=1), -1)
    areas = expected[:, 2:].prod(axis=1)
    # A fragment that has joined something much larger is most likely a part of it.
    blob_of_target[
        areas
        < _FRAGMENT_AREA_RATIO * ((blob_of_target[:, None] == blob_of_target) * areas).max(axis=1)
    ] = -1
    is_crowded = np.bincount(blob_of_target[blob_of_target >= 0], minlength=len(blobs)) > 1
    is_inside = common_areas.max(axis=0) > 0.6 * blobs[:, 2:].prod(axis=1)
    target_of_blob = np.where(is_inside & ~is_crowded, common_areas.argmax(axis=0), -1)
    whole = [
        bounding_box(blobs[target_of_blob == target])
        for target in np.unique(target_of_blob[target_of_blob >= 0])
    ]
    whole += list(blobs[(target_of_blob < 0) & ~is_crowded])
    splits = [
        _split_blob(blobs[n], expected[blob_of_target == n]) for n in np.flatnonzero(is_crowded)
    ]
    whole += [
        blobs[n]
        for n, pieces in zip(np.flatnonzero(is_crowded), splits, strict=True)
        if len(pieces) == 1
    ]
    splits = [pieces for pieces in splits if len(pieces) > 1]
    boxes = np.vstack([np.reshape(whole, (-1, 4)), *splits])
    return boxes, np.arange(len(boxes)) >= len(whole)


def _split_blob(blob: Floats, boxes: Floats) -> Floats:
    """Move each box inside the blob, with the outermost against its edges. Drop hidden ones."""
    sizes = np.minimum(boxes[:, 2:], blob[2:])
    ends, starts = blob[:2] + blob[2:] - sizes, boxes[:, :2] + (boxes[:, 2:] - sizes) / 2
    corners = np.clip(starts, blob[:2], ends)
    for axis in (0, 1):
        first, last = np.argmin(starts[:, axis]), np.argmax(starts[:, axis] + sizes[:, axis])
        if first != last:
            corners[first, axis], corners[last, axis] = blob[axis], ends[last, axis]
    placed = np.hstack([corners, sizes])[np.argsort(-sizes.prod(axis=1), kind="stable")]
    # One that a larger one covers explains nothing: it is hidden, or was never there.
    covered = np.triu(intersection_area(placed[:, None], placed[None]), 1).max(axis=0)
    return placed[covered < _HIDDEN_SHARE * placed[:, 2:].prod(axis=1)]
