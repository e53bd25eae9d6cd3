"""Dividing a large frame into tiles, and merging what is found in them."""

import numpy as np

from trackkit.geometry.boxes import overlap
from trackkit.types import Floats, Indices, Mask

_SHARED = 0.2  # The share of a tile's side that its neighbour has too.
_EDGE = 0.01  # In tile sides: a box this near an edge may go on beyond it.
# The overlaps from which two boxes show one object: in any case, and as two tiles see one class.
_SAME, _SAME_ACROSS_TILES = 0.85, 0.5


def tile_grid(width: int, height: int, count: int) -> Indices:
    """Return (K, 4) tiles of one size, `count` along the longer side. One tile would be none."""
    if count < 2:
        return np.zeros((0, 4), int)
    frame = np.array([width, height])
    counts = np.ceil(count * frame / frame.max()).astype(int)
    size = np.ceil(frame / (counts - _SHARED * (counts - 1))).astype(int)
    across, down = (np.linspace(0, frame[n] - size[n], counts[n]).round() for n in (0, 1))
    return np.array([(x, y, *size) for y in down for x in across], int)


def cut_by_tile(boxes: Floats, tile: Indices, frame_shape: tuple[int, ...]) -> Mask:
    """Tell which (N, 4) boxes reach an edge of their tile that is not an edge of the frame."""
    low, high, margin = tile[:2], tile[:2] + tile[2:], _EDGE * tile[2:]
    at_start = (boxes[:, :2] < low + margin) & (low > 0)
    at_end = (boxes[:, :2] + boxes[:, 2:] > high - margin) & (high < frame_shape[1::-1])
    return np.asarray((at_start | at_end).any(axis=1))


def without_copies(boxes: Floats, scores: Floats, classes: Floats, tiles: Indices) -> Indices:
    """Choose the best box of each object, given each one's class and the tile that it is from."""
    is_across = (tiles[:, None] != tiles) & (classes[:, None] == classes)
    is_same = overlap(boxes[:, None], boxes) > np.where(is_across, _SAME_ACROSS_TILES, _SAME)
    kept: list[int] = []
    for row in np.argsort(-scores, kind="stable").tolist():
        if not is_same[row, kept].any():
            kept.append(row)
    return np.array(kept, int)
