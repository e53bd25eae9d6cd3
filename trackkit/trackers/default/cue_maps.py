"""How each cue map is drawn. A map holds shares from 0 to 1, on the grid or on one half as fine."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from trackkit.appearance.colour import count_box_and_ring
from trackkit.compiled import kernel
from trackkit.trackers.default.appearance import GRID
from trackkit.types import Array, Floats, Indices

Maps = dict[str, Floats | float]

_EVIDENCE_RATE = 0.25
_EVEN = np.arange(0, GRID, 2)  # The first pixel of each coarse one.
_MIDDLES = _EVEN + 0.5
_BEFORE, _AFTER = np.maximum(_EVEN - 1, 0), np.minimum(_EVEN + 2, GRID - 1)
_EVEN_POINTS = np.array([*np.meshgrid(_EVEN, _EVEN), np.ones((GRID // 2,) * 2)], "f4").reshape(
    3, -1
)
_MIDDLE = slice(GRID // 5, GRID - GRID // 5, 2)
_TO_OPPONENTS = np.array([(1 / 3, 1 / 3, 1 / 3, 0), (1, -1, 0, 0), (0, -1, 1, 0)], np.float32)
_BINS = np.array([17, 9, 9], np.float32)[:, None]  # Of brightness, blueness and redness.
# Numpy compares with a whole array several times faster than with a number.
_HIGHEST_BINS = np.repeat(_BINS - 1, GRID**2, axis=1)
_LOWEST_BINS = np.zeros_like(_HIGHEST_BINS)
_BIN_STRIDES = np.array([81, 9, 1], np.float32)


@dataclass(frozen=True)
class Colours:
    """A window's colours, relative to the mean of its middle.

    Attributes:
        picture: The (GRID, GRID, 4) picture that they are from.
        opponents: (3, GRID, GRID) brightness, blue less green, and red less green.
        sd: That of the brightness in the middle, in grey levels.
    """

    picture: Floats
    opponents: Floats
    sd: float

    @classmethod
    def of(cls, picture: Floats) -> "Colours":
        """Measure a picture whose first three channels are blue, green and red."""
        opponents = (_TO_OPPONENTS @ picture.reshape(-1, 4).T).reshape(3, GRID, GRID)
        middle = opponents[:, _MIDDLE, _MIDDLE].reshape(3, -1)
        mean = middle.sum(axis=1) / middle.shape[1]
        spread = middle[0] - mean[0]
        opponents -= mean[:, None, None]
        return cls(picture, opponents, float(spread @ spread / len(spread)) ** 0.5)

    @property
    def contrast(self) -> float:
        """The sd, with a floor that keeps noise in a flat picture small."""
        return self.sd + 5

    @cached_property
    def bins(self) -> Indices:
        """Each pixel's bin of colour, which is as fine as the contrast allows."""
        tint_step = 0.2 * self.sd + 5
        steps = np.array([0.35 * self.sd + 1.5, tint_step, tint_step], np.float32)[:, None]
        levels = np.floor(self.opponents.reshape(3, -1) / steps + _BINS / 2)
        np.minimum(np.maximum(levels, _LOWEST_BINS, out=levels), _HIGHEST_BINS, out=levels)
        return (_BIN_STRIDES @ levels).astype(np.intp).reshape(GRID, GRID)


def coarse(plane: Floats) -> Array:
    """Average each 2x2 block of a map."""
    return cv2.resize(plane, (GRID // 2, GRID // 2), interpolation=cv2.INTER_AREA)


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
    across, down = (depths / edge_width + 0.5).clip(0, 1)
    return down[:, None] * across


def appearance_maps(colours: Colours) -> Maps:
    """Draw the brightness, how unusual each tint is, and the strength of the edges."""
    brightness, picture = colours.opponents[0], colours.picture
    blueness, redness = np.abs(colours.opponents[1:, ::2, ::2])
    tint = blueness + redness
    columns, rows = picture.take(_EVEN, axis=1), picture[::2]
    changes = np.abs(columns.take(_AFTER, axis=0) - columns.take(_BEFORE, axis=0))
    changes += np.abs(rows.take(_AFTER, axis=1) - rows.take(_BEFORE, axis=1))
    edges = changes[..., 0] + changes[..., 1] + changes[..., 2]
    return {
        "brightness": 0.5 + brightness / (6 * colours.contrast),
        "colour contrast": tint / (tint + 30),
        "edges": edges / (edges + 4 * colours.contrast),
    }


def last_colour(colours: Colours, last: Colours, box: Floats) -> Floats:
    """Return each pixel's probability of being the target, under the last frame's colours alone.

    `box` is the target's centre in that frame, and half of its width and height.
    """
    ring = 0.7 * (box[2] + box[3])
    counts = count_box_and_ring(last.bins, int(_BINS.prod()), box[:2], box[2:], ring, 1.5)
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
    vectors = flow[::2, ::2].reshape(-1, 2).T
    expected = (background - np.eye(3))[:2].astype(np.float32) @ _EVEN_POINTS
    from_background, from_target = (
        np.sqrt(gaps[0] ** 2 + gaps[1] ** 2).reshape(GRID // 2, GRID // 2)
        for gaps in (vectors - expected, vectors - target.astype(np.float32)[:, None])
    )
    return {
        "flow against the background": from_background / (from_background + 1),
        "flow like the target's": (from_background + 0.2) / (from_background + from_target + 0.4),
    }
