"""How each cue map is drawn. A map holds shares from 0 to 1, on the grid or on one half as fine."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from trackkit.appearance.colour import count_box_and_ring
from trackkit.compiled import kernel, kernel_part
from trackkit.trackers.default.appearance import GRID
from trackkit.types import Array, Floats, Indices

Maps = dict[str, Floats | float]

_COARSE = GRID // 2
_EVIDENCE_RATE = 0.25
_MIDDLES = np.arange(0, GRID, 2) + 0.5  # Of the coarse pixels, as indices of the grid.
_MIDDLE = slice(GRID // 5, GRID - GRID // 5, 2)
_TO_OPPONENTS = np.array([(1 / 3, 1 / 3, 1 / 3), (1, -1, 0), (0, -1, 1)], np.float32)
_LEVELS, _TINTS = 17, 9  # The bins of brightness, and of blueness and of redness.


class Colours(NamedTuple):
    """A window's colours, relative to the mean of its middle.

    Attributes:
        picture: The (GRID, GRID, 4) picture that they are from.
        contrast: The sd of the brightness in the middle, with a floor, in grey levels.
        bins: Each pixel's bin of colour, which is as fine as the contrast allows.
        maps: The brightness, how unusual each tint is, and the strength of the edges.
    """

    picture: Floats
    contrast: float
    bins: Indices
    maps: Maps


def measure_colours(picture: Floats) -> Colours:
    """Measure a picture whose first three channels are blue, green and red."""
    middle = _TO_OPPONENTS @ picture[_MIDDLE, _MIDDLE].reshape(-1, 4)[:, :3].T
    mean = middle.sum(axis=1) / middle.shape[1]
    spread = middle[0] - mean[0]
    sd = float(spread @ spread / len(spread)) ** 0.5
    contrast = sd + 5  # The floor keeps noise in a flat picture small.
    steps = np.array([0.35 * sd + 1.5, 0.2 * sd + 5, contrast], np.float32)
    bins, brightness = np.empty((GRID, GRID), np.uint16), np.empty((GRID, GRID), np.float32)
    tints, edges = np.empty((2, _COARSE, _COARSE), np.float32)
    _draw_colours(picture.reshape(GRID, -1), mean, steps, bins, brightness, tints, edges)
    maps: Maps = {"brightness": brightness, "colour contrast": tints, "edges": edges}
    return Colours(picture, contrast, bins, maps)


@kernel
def _draw_colours(
    rows: Floats,
    mean: Floats,
    steps: Floats,
    bins: Indices,
    brightness: Floats,
    tints: Floats,
    edges: Floats,
) -> None:
    """Fill in the last four. `steps` are a bin's width in brightness and tint, and the contrast."""
    mean_level, mean_blue, mean_red = mean[0], mean[1], mean[2]
    level_step, tint_step, contrast = steps[0], steps[1], steps[2]
    for y in range(GRID):
        for x in range(GRID):
            blue, green, red = rows[y, 4 * x], rows[y, 4 * x + 1], rows[y, 4 * x + 2]
            level = (blue + green + red) / np.float32(3) - mean_level
            brightness[y, x] = np.float32(0.5) + level / (np.float32(6) * contrast)
            index = _bin(level / level_step, _LEVELS) * _TINTS
            index = (index + _bin((blue - green - mean_blue) / tint_step, _TINTS)) * _TINTS
            bins[y, x] = index + _bin((red - green - mean_red) / tint_step, _TINTS)
    for i in range(_COARSE):
        row, above, below = rows[2 * i], rows[max(2 * i - 1, 0)], rows[min(2 * i + 2, GRID - 1)]
        for j in range(_COARSE):
            at, before, after = 8 * j, max(8 * j - 4, 0), min(8 * j + 8, 4 * GRID - 4)
            tint = abs(row[at] - row[at + 1] - mean_blue) + abs(
                row[at + 2] - row[at + 1] - mean_red
            )
            edge = np.float32(0)
            for c in range(3):
                edge += abs(below[at + c] - above[at + c]) + abs(row[after + c] - row[before + c])
            tints[i, j] = tint / (tint + np.float32(30))
            edges[i, j] = edge / (edge + np.float32(4) * contrast)


@kernel_part
def _bin(steps: np.float32, count: int) -> np.int32:
    """Return the bin of a value that is so many `steps` from the middle of `count` bins."""
    return np.int32(min(max(steps + np.float32(count / 2), np.float32(0)), np.float32(count - 1)))


def coarse(plane: Floats) -> Array:
    """Average each 2x2 block of a map."""
    return cv2.resize(plane, (_COARSE, _COARSE), interpolation=cv2.INTER_AREA)


def place_maps(centre: Floats, half: Floats, inside: Floats) -> Maps:
    """Draw a box, and the part within the frame's left, top, right and bottom: `inside`."""
    columns, rows = (inside[:2, None] <= _MIDDLES) & (inside[2:, None] >= _MIDDLES)
    return {"proposal": _soft_box(centre, half), "inside the frame": rows[:, None] & columns}


def course_maps(proposal: Floats, ahead: Floats, half: Floats, error: Floats) -> Maps:
    """Draw a box of the usual size at the proposal, and where a steady course would take it.

    The second is blurred by the course's usual (2,) `error`, so it is sharp for a steady target.
    """
    return {
        "usual size": _soft_box(proposal, half),
        "steady course": _soft_box(ahead, half, 2 + 3 * error[:, None]),
    }


def _soft_box(centre: Floats, half: Floats, edge_width: Floats | float = 2) -> Floats:
    depths = half[:, None] - np.abs(_MIDDLES - centre[:, None])
    across, down = np.minimum(np.maximum(depths / edge_width + 0.5, 0), 1, dtype=np.float32)
    return down[:, None] * across


def last_colour(colours: Colours, last: Colours, box: Floats) -> Floats:
    """Return each pixel's probability of being the target, under the last frame's colours alone.

    `box` is the target's centre in that frame, and half of its width and height.
    """
    ring = 0.7 * (box[2] + box[3])
    counts = count_box_and_ring(last.bins, _LEVELS * _TINTS**2, box[:2], box[2:], ring, 1.5)
    target, surround = counts / (counts.sum(axis=1, keepdims=True) + 1e-6)
    return ((target + 4e-4) / (target + surround + 1e-3)).take(colours.bins)


def difference_maps(
    picture: Floats,
    background: Floats,
    by_background: Floats,
    by_target: Floats,
    inside: Floats,
    contrast: float,
) -> Maps:
    """Compare the window with the background, and with the last frame under two motions.

    The picture's fourth channel takes in the evidence that each pixel moves with the target.
    """
    maps = np.zeros((4, GRID, GRID), np.float32)
    left, top, right, bottom = (min(max(int(edge) + 1, 0), GRID) for edge in inside)
    noise = 0.25 * contrast + 2
    _compare(picture, background, by_background, by_target, left, top, right, bottom, noise, maps)
    return {
        "background difference": maps[0],
        "frame difference": maps[1],
        "background known": coarse(maps[2]),
        "difference along the target": coarse(maps[3]),
        "moving with the target": 0.5 + 1.5 * coarse(picture)[..., 3],
    }


@kernel
def _compare(
    picture: Floats,
    background: Floats,
    by_background: Floats,
    by_target: Floats,
    left: int,
    top: int,
    right: int,
    bottom: int,
    noise: float,
    maps: Floats,
) -> None:
    for y in range(top, bottom):
        for x in range(left, right):
            maps[2, y, x] = weight = background[y, x, 3]
            unlike = still = moved = 0.0
            for c in range(3):
                colour = picture[y, x, c]
                unlike += abs(colour * weight - background[y, x, c])
                still += abs(colour - by_background[y, x, c]) / 3
                moved += abs(colour - by_target[y, x, c]) / 3
            if weight > 0.2:
                maps[0, y, x] = unlike / (unlike + 4.5 * noise * weight)
            if by_background[y, x, 0] >= 0 and by_target[y, x, 0] >= 0:
                still, moved = still / (still + noise), moved / (moved + noise)
                maps[1, y, x], maps[3, y, x] = still, moved
                past = by_target[y, x, 3]
                picture[y, x, 3] = past + _EVIDENCE_RATE * (still - moved - past)


def flow_maps(flow: Floats, background: Floats, target: Floats) -> Maps:
    """Compare each flow vector with the background's (3, 3) motion and the target's (2,) shift."""
    against, like = np.empty((2, _COARSE, _COARSE), np.float32)
    _compare_flow(flow, background, target, against, like)
    return {"flow against the background": against, "flow like the target's": like}


@kernel
def _compare_flow(
    flow: Floats, background: Floats, target: Floats, against: Floats, like: Floats
) -> None:
    for i in range(_COARSE):
        for j in range(_COARSE):
            x, y = 2 * j, 2 * i
            u, v = flow[y, x, 0], flow[y, x, 1]
            across = x + u - (background[0, 0] * x + background[0, 1] * y + background[0, 2])
            down = y + v - (background[1, 0] * x + background[1, 1] * y + background[1, 2])
            from_background = math.sqrt(across * across + down * down)
            from_target = math.sqrt((u - target[0]) ** 2 + (v - target[1]) ** 2)
            against[i, j] = from_background / (from_background + 1)
            like[i, j] = (from_background + 0.2) / (from_background + from_target + 0.4)
