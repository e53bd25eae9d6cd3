"""A standing figure as three rectangles in each view, and how much foreground it would explain.

A figure is (column, row, stature): its place on a grid over the ground, and its height over the
usual. A table holds, for each view and node of that grid, the pixels of the foot and of the usual
head, and half the body's width and depth: (views, columns, rows, 6).
"""

import numpy as np

from trackkit.compiled import kernel, kernel_part
from trackkit.types import Floats, Image

_LEVELS = (0.0, 0.15, 0.55, 1.0)  # From the top: head, trunk, legs.
_WIDTHS = (0.36, 0.8, 0.6)


@kernel_part
def _outline(
    table: Floats, figure: Floats, parts: Floats, size: tuple[int, int], girth: float
) -> bool:
    """Fills (3, 4) parts with left, top, right and bottom, cut to the picture, if it is in view."""
    if not (0 <= figure[0] < table.shape[0] - 1 and 0 <= figure[1] < table.shape[1] - 1):
        return False
    i, j = int(figure[0]), int(figure[1])
    u, v = figure[0] - i, figure[1] - j

    def read(k: int) -> float:
        near = table[i, j, k] * (1 - v) + table[i, j + 1, k] * v
        return near * (1 - u) + (table[i + 1, j, k] * (1 - v) + table[i + 1, j + 1, k] * v) * u

    foot_x, foot_y, wide, deep = read(0), read(1), read(4), read(5) * (1 + 2 * girth)
    lean, rise = (read(2) - foot_x) * figure[2], (read(3) - foot_y) * figure[2]
    if np.isnan(lean + rise + wide + deep):
        return False
    top = foot_y + min(rise, -deep)
    length = foot_y + max(rise, deep) - top
    for n in range(3):
        middle = (_LEVELS[n] + _LEVELS[n + 1]) / 2
        x = foot_x + lean * (1 - middle if rise < 0 else middle)
        half = wide * (_WIDTHS[n] + girth) + 0.1 * abs(lean)
        parts[n, 0], parts[n, 2] = min(max(x - half, 0), size[0]), min(max(x + half, 0), size[0])
        parts[n, 1] = min(max(top + _LEVELS[n] * length, 0), size[1])
        parts[n, 3] = min(max(top + _LEVELS[n + 1] * length, 0), size[1])
    return True


@kernel
def paint(cover: Image, table: Floats, figure: Floats, count: int, girth: float) -> None:
    """Add to the (height, width) count of the figures over each pixel of one view.

    girth: how much wider to draw it, as a share of the body.
    """
    parts = np.empty((3, 4))
    if _outline(table, figure, parts, (cover.shape[1], cover.shape[0]), girth):
        for left, top, right, bottom in parts:
            cover[round(top) : round(bottom), round(left) : round(right)] += count


@kernel
def explained(mask: Image, cover: Image, table: Floats, figures: Floats) -> Floats:
    """(3, N): each figure's pixels in a view; those that no other covers; their foreground."""
    parts, result = np.zeros((len(figures), 3, 4)), np.zeros((3, len(figures)))
    x0, y0, x1, y1 = mask.shape[1], mask.shape[0], 0, 0
    for n in range(len(figures)):
        if _outline(table, figures[n], parts[n], (mask.shape[1], mask.shape[0]), 0.0):
            for k in range(3):
                x0, x1 = min(x0, int(parts[n, k, 0])), max(x1, int(np.ceil(parts[n, k, 2])))
                y0, y1 = min(y0, int(parts[n, k, 1])), max(y1, int(np.ceil(parts[n, k, 3])))
    if x1 <= x0 or y1 <= y0:
        return result
    sums = np.zeros((y1 - y0 + 2, x1 - x0 + 2, 2), np.int32)
    for y in range(y1 - y0):
        free = found = 0
        for x in range(x1 - x0):
            bare = cover[y0 + y, x0 + x] == 0
            free += bare
            found += bare * mask[y0 + y, x0 + x]
            sums[y + 1, x + 1, 0], sums[y + 1, x + 1, 1] = (
                sums[y, x + 1, 0] + free,
                sums[y, x + 1, 1] + found,
            )

    def up_to(x: float, y: float, k: int) -> float:
        i, j = int(y), int(x)
        above = sums[i, j, k] + (sums[i, j + 1, k] - sums[i, j, k]) * (x - j)
        below = sums[i + 1, j, k] + (sums[i + 1, j + 1, k] - sums[i + 1, j, k]) * (x - j)
        return above + (below - above) * (y - i)

    for n in range(len(figures)):
        for part in range(3):
            left, right = parts[n, part, 0] - x0, parts[n, part, 2] - x0
            top, bottom = parts[n, part, 1] - y0, parts[n, part, 3] - y0
            if right > left and bottom > top:
                result[0, n] += (right - left) * (bottom - top)
                for k in range(2):
                    result[1 + k, n] += (
                        up_to(right, bottom, k)
                        - up_to(left, bottom, k)
                        - up_to(right, top, k)
                        + up_to(left, top, k)
                    )
    return result
