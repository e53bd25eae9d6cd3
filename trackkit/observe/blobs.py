"""Boxes around the connected parts of a foreground."""

import cv2
import numpy as np

from trackkit.geometry.boxes import around, intersection
from trackkit.types import Floats, Image, Mask

MOST = 500
_RIM = 1.0  # Pixels that an outline loses to blur and to cleaning.
_SCRAP = 0.4
_HIDDEN = 0.8


def find_blobs(mask: Image, least_area: float) -> Floats:
    """(N, 4) boxes, largest first.

    Parts a pixel or two apart, above all one over another, are one.
    """
    joined = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((7, 3), np.uint8))
    stats = cv2.connectedComponentsWithStats(joined)[2][1:]
    stats = stats[stats[:, 4] >= least_area]
    largest = stats[np.argsort(-stats[:, 4], kind="stable")[:MOST], :4]
    return largest + _RIM * np.array([-1.0, -1, 2, 2])


def regrouped(blobs: Floats, expected: Floats) -> tuple[Floats, Mask]:
    """A box for each object, given the (T, 4) boxes in which objects are expected.

    Pieces inside one expected box are joined, and a blob that holds several is shared out among
    them. The mask says which boxes are such shares, and so are less sure.
    """
    if not len(blobs) or not len(expected):
        return blobs, np.zeros(len(blobs), bool)
    common = intersection(expected[:, None], blobs[None])
    held = common / expected[:, 2:].prod(axis=1)[:, None]
    holders = np.where(held.max(axis=1) > 0.45, held.argmax(axis=1), -1)
    areas = expected[:, 2:].prod(axis=1)
    # A scrap that has joined something much larger is most likely a part of it.
    holders[areas < _SCRAP * ((holders[:, None] == holders) * areas).max(axis=1)] = -1
    crowded = np.bincount(holders[holders >= 0], minlength=len(blobs)) > 1
    inside = common.max(axis=0) > 0.6 * blobs[:, 2:].prod(axis=1)
    owners = np.where(inside & ~crowded, common.argmax(axis=0), -1)
    whole = [around(blobs[owners == owner]) for owner in np.unique(owners[owners >= 0])]
    whole += list(blobs[(owners < 0) & ~crowded])
    shares = [_shared(blobs[n], expected[holders == n]) for n in np.flatnonzero(crowded)]
    whole += [
        blobs[n] for n, own in zip(np.flatnonzero(crowded), shares, strict=True) if len(own) == 1
    ]
    shares = [own for own in shares if len(own) > 1]
    boxes = np.vstack([np.reshape(whole, (-1, 4)), *shares])
    return boxes, np.arange(len(boxes)) >= len(whole)


def _shared(blob: Floats, boxes: Floats) -> Floats:
    """Each box inside the blob, and the outermost against its edges."""
    sizes = np.minimum(boxes[:, 2:], blob[2:])
    ends, starts = blob[:2] + blob[2:] - sizes, boxes[:, :2] + (boxes[:, 2:] - sizes) / 2
    corners = np.clip(starts, blob[:2], ends)
    for axis in (0, 1):
        first, last = np.argmin(starts[:, axis]), np.argmax(starts[:, axis] + sizes[:, axis])
        if first != last:
            corners[first, axis], corners[last, axis] = blob[axis], ends[last, axis]
    placed = np.hstack([corners, sizes])[np.argsort(-sizes.prod(axis=1), kind="stable")]
    # One that a larger one covers explains nothing: it is hidden, or was never there.
    covered = np.triu(intersection(placed[:, None], placed[None]), 1).max(axis=0)
    return placed[covered < _HIDDEN * placed[:, 2:].prod(axis=1)]
