"""The silhouette of a standing figure as three rectangles, and the foreground that it explains.

A figure is (column, row, stature): its position on a grid over the ground, and its height as a
multiple of the usual height. Each view has a (columns, rows, 6) table, which holds for each node of
that grid the pixels of the foot and of the usual head, and half the body's width and depth.
"""

import numpy as np

from trackkit.compiled import kernel, kernel_part
from trackkit.types import Floats, Image

_PART_LEVELS = (0.0, 0.15, 0.55, 1.0)  # Where the head, trunk and legs begin and end, from the top.
_PART_WIDTHS = (0.36, 0.8, 0.6)  # Their widths, as shares of the body's.


@kernel_part
def _fill_parts(
    table: Floats, figure: Floats, parts: Floats, size: tuple[int, int], padding: float
) -> bool:
    """Fill (3, 4) `parts` with the left, top, right and bottom of a figure's rectangles.

    They are clipped to a picture of `size`. Return False if the figure is off the grid or cannot be
    projected.
    """
    if not (0 <= figure[0] < table.shape[0] - 1 and 0 <= figure[1] < table.shape[1] - 1):
        return False
    i, j = int(figure[0]), int(figure[1])
    u, v = figure[0] - i, figure[1] - j

    def interpolate(k: int) -> float:
        this_column = table[i, j, k] * (1 - v) + table[i, j + 1, k] * v
        return (
            this_column * (1 - u) + (table[i + 1, j, k] * (1 - v) + table[i + 1, j + 1, k] * v) * u
        )

    foot_x = interpolate(0)
    foot_y = interpolate(1)
    half_width = interpolate(4)
    half_depth = interpolate(5) * (1 + 2 * padding)
    lean, rise = (interpolate(2) - foot_x) * figure[2], (interpolate(3) - foot_y) * figure[2]
    if np.isnan(lean + rise + half_width + half_depth):
        return False
    top = foot_y + min(rise, -half_depth)
    length = foot_y + max(rise, half_depth) - top
    for n in range(3):
        middle = (_PART_LEVELS[n] + _PART_LEVELS[n + 1]) / 2
        x = foot_x + lean * (1 - middle if rise < 0 else middle)
        half = half_width * (_PART_WIDTHS[n] + padding) + 0.1 * abs(lean)
        parts[n, 0], parts[n, 2] = min(max(x - half, 0), size[0]), min(max(x + half, 0), size[0])
        parts[n, 1] = min(max(top + _PART_LEVELS[n] * length, 0), size[1])
        parts[n, 3] = min(max(top + _PART_LEVELS[n + 1] * length, 0), size[1])
    return True


@kernel
def paint(cover: Image, table: Floats, figure: Floats, count: int, padding: float) -> None:
    """Add a figure's silhouette to one view's count of the figures over each pixel.

    Args:
        cover: The (height, width) counts, which are changed in place.
        table: The view's table.
        figure: Its column, row and stature.
        count: 1 to add the figure, or -1 to remove it.
        padding: How much wider to draw it, as a share of the body's width.
    """
    parts = np.empty((3, 4))
    if _fill_parts(table, figure, parts, (cover.shape[1], cover.shape[0]), padding):
        for left, top, right, bottom in parts:
            cover[round(top) : round(bottom), round(left) : round(right)] += count


@kernel
def count_pixels(mask: Image, cover: Image, table: Floats, figures: Floats) -> Floats:
    """Count the pixels that each of several candidate figures would explain in one view.

    Args:
        mask: The view's foreground.
        cover: The number of other figures over each pixel.
        table: The view's table.
        figures: (N, 3) candidates.

    Returns:
        (3, N) counts for each silhouette: all its pixels, those that no other figure covers, and
        the foreground among the latter.
    """
    parts, result = np.zeros((len(figures), 3, 4)), np.zeros((3, len(figures)))
    x0, y0, x1, y1 = mask.shape[1], mask.shape[0], 0, 0
    for n in range(len(figures)):
        if _fill_parts(table, figures[n], parts[n], (mask.shape[1], mask.shape[0]), 0.0):
            for k in range(3):
                x0, x1 = min(x0, int(parts[n, k, 0])), max(x1, int(np.ceil(parts[n, k, 2])))
                y0, y1 = min(y0, int(parts[n, k, 1])), max(y1, int(np.ceil(parts[n, k, 3])))
    if x1 <= x0 or y1 <= y0:
        return result
    integral = np.zeros((y1 - y0 + 2, x1 - x0 + 2, 2), np.int32)
    for y in range(y1 - y0):
        uncovered = foreground = 0
        for x in range(x1 - x0):
            is_uncovered = cover[y0 + y, x0 + x] == 0
            uncovered += is_uncovered
            foreground += is_uncovered * mask[y0 + y, x0 + x]
            integral[y + 1, x + 1, 0], integral[y + 1, x + 1, 1] = (
                integral[y, x + 1, 0] + uncovered,
                integral[y, x + 1, 1] + foreground,
            )

    def integral_at(x: float, y: float, k: int) -> float:
        i, j = int(y), int(x)
        above = integral[i, j, k] + (integral[i, j + 1, k] - integral[i, j, k]) * (x - j)
        below = integral[i + 1, j, k] + (integral[i + 1, j + 1, k] - integral[i + 1, j, k]) * (
            x - j
        )
        return above + (below - above) * (y - i)

    for n in range(len(figures)):
        for part in range(3):
            left, right = parts[n, part, 0] - x0, parts[n, part, 2] - x0
            top, bottom = parts[n, part, 1] - y0, parts[n, part, 3] - y0
            if right > left and bottom > top:
                result[0, n] += (right - left) * (bottom - top)
                for k in range(2):
                    result[1 + k, n] += (
                        integral_at(right, bottom, k)
                        - integral_at(left, bottom, k)
                        - integral_at(right, top, k)
                        + integral_at(left, top, k)
                    )
    return result
