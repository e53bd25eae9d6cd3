"""Histograms of oriented gradients, in the 31-channel form of Felzenszwalb et al. (2010)."""

import math

import numpy as np

from trackkit.compiled import kernel
from trackkit.types import Floats, Indices

CELL = 4
CHANNELS = 31
_DIRECTIONS = 18
_CLIP = np.float32(0.2)
_TAN_10, _TAN_30, _TAN_50, _TAN_70 = np.tan(np.radians([10, 30, 50, 70])).astype(np.float32)


def hog(pictures: Floats, spare: int = 0) -> Floats:
    """Describe (N, planes, height, width) float32 pictures as (N, height/4, width/4, 31).

    Each pixel votes with the plane whose gradient is strongest. The channels are 18 signed
    directions, 9 unsigned ones, and the energy under each of four normalisations. After them come
    `spare` channels, which are left for the caller to fill.
    """
    count, _, height, width = pictures.shape
    rows, columns = height // CELL, width // CELL
    # The outer ring of cells takes the votes that spill over.
    votes = np.zeros((count, rows + 2, columns + 2, _DIRECTIONS), np.float32)
    _vote(
        np.ascontiguousarray(pictures),
        np.zeros((4, width), np.float32),
        np.empty(width, np.uint32),
        np.zeros((columns + 2) * _DIRECTIONS, np.float32),
        votes.reshape(count, rows + 2, -1),
    )
    features = np.empty((count, rows, columns, CHANNELS + spare), np.float32)
    _normalise(votes, np.empty(votes.shape[1:3], np.float32), np.zeros(32, np.float32), features)
    return features


@kernel
def _vote(pictures: Floats, work: Floats, bins: Indices, line: Floats, votes: Floats) -> None:
    """Add each pixel's gradient to the four nearest cells, in the bin of its direction.

    `work`, `bins` and `line` hold one row at a time. Each loop is simple, so that it vectorises.
    """
    count, planes, height, width = pictures.shape
    along, best_x, best_y, strength = work[0], work[1], work[2], work[3]
    for n in range(count):
        for y in range(height // CELL * CELL):
            for plane in range(planes):
                row = pictures[n, plane, y]
                above = pictures[n, plane, y - (y > 0)]
                below = pictures[n, plane, y + (y < height - 1)]
                along[0], along[width - 1] = row[1] - row[0], row[width - 1] - row[width - 2]
                for x in range(width - 2):
                    along[x + 1] = row[x + 2] - row[x]
                for x in range(width):
                    dx, dy = along[x], below[x] - above[x]
                    energy = dx * dx + dy * dy
                    stronger = (plane == 0) | (energy > strength[x])
                    best_x[x] = dx if stronger else best_x[x]
                    best_y[x] = dy if stronger else best_y[x]
                    strength[x] = energy if stronger else strength[x]
            for x in range(width):
                run, rise = abs(best_x[x]), abs(best_y[x])
                steps = (rise > run * _TAN_10) + (rise > run * _TAN_30)
                steps += (rise > run * _TAN_50) + (rise > run * _TAN_70)
                steps = 9 - steps if best_x[x] < 0 else steps
                steps = _DIRECTIONS - steps if (best_y[x] < 0) & (steps > 0) else steps
                bins[x] = (x + CELL // 2) // CELL * _DIRECTIONS + steps
                strength[x] = math.sqrt(strength[x])
                along[x] = strength[x] * np.float32(((x + CELL // 2) % CELL + 0.5) / CELL)
            for x in range(width // CELL * CELL):
                line[bins[x]] += strength[x] - along[x]
                line[np.uint32(bins[x] + _DIRECTIONS)] += along[x]
            upper, lower = votes[n, (y + CELL // 2) // CELL], votes[n, (y + CELL // 2) // CELL + 1]
            down = np.float32(((y + CELL // 2) % CELL + 0.5) / CELL)
            for k in range(len(line)):
                upper[k] += line[k] - down * line[k]
                lower[k] += down * line[k]
                line[k] = 0


@kernel
def _normalise(votes: Floats, scales: Floats, values: Floats, features: Floats) -> None:
    """Scale each cell by the energy of the four 2x2 blocks that hold it, clip, and sum.

    `scales` holds one picture's cell energies, and then its blocks' scales. `values` holds a cell.
    """
    count, rows, columns, _ = features.shape
    half = _DIRECTIONS // 2
    for n in range(count):
        for i in range(rows + 2):
            for j in range(columns + 2):
                cell = votes[n, i + (i == 0) - (i > rows), j + (j == 0) - (j > columns)]
                total = np.float32(0)
                for k in range(half):
                    total += (cell[k] + cell[k + half]) * (cell[k] + cell[k + half])
                scales[i, j] = total
        for i in range(rows + 1):
            for j in range(columns + 1):
                block = scales[i, j] + scales[i, j + 1] + scales[i + 1, j] + scales[i + 1, j + 1]
                scales[i, j] = np.float32(1) / math.sqrt(block + np.float32(1))
        for i in range(rows):
            for j in range(columns):
                cell, out = votes[n, i + 1, j + 1], features[n, i, j]
                for k in range(_DIRECTIONS):
                    values[k] = cell[k]
                for k in range(half):
                    values[_DIRECTIONS + k] = cell[k] + cell[k + half]
                s0, s1 = scales[i, j], scales[i, j + 1]
                s2, s3 = scales[i + 1, j], scales[i + 1, j + 1]
                e0 = e1 = e2 = e3 = np.float32(0)
                for k in range(_DIRECTIONS + half):
                    value = values[k]
                    a, b = min(value * s0, _CLIP), min(value * s1, _CLIP)
                    c, d = min(value * s2, _CLIP), min(value * s3, _CLIP)
                    out[k] = np.float32(0.5) * (a + b + c + d)
                    e0, e1, e2, e3 = e0 + a, e1 + b, e2 + c, e3 + d
                weight = np.float32(0.2357 / 2)  # Each vote was counted twice: signed and unsigned.
                out[27], out[28] = weight * e0, weight * e1
                out[29], out[30] = weight * e2, weight * e3
