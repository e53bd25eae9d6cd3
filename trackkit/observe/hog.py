"""Histograms of oriented gradients, in the 31-channel form of Felzenszwalb et al. (2010)."""

import math
from functools import lru_cache

import numpy as np

from trackkit.compiled import kernel
from trackkit.types import Floats, Indices

CELL = 4
CHANNELS = 31
_DIRECTIONS = 18
_CLIP = np.float32(0.2)
_ENERGY_WEIGHT = np.float32(0.2357 / 2)  # Each vote is counted twice: signed and unsigned.
_TAN_10, _TAN_30, _TAN_50, _TAN_70 = np.tan(np.radians([10, 30, 50, 70])).astype(np.float32)
_BATCH = 16  # Pictures. The work on more would not stay in the processor's cache.


def hog(pictures: Floats) -> Floats:
    """Describe (N, planes, height, width) float32 pictures as (N, height/4, width/4, 31).

    Each pixel votes with the plane whose gradient is strongest. The channels are 18 signed
    directions, 9 unsigned ones, and the energy under each of four normalisations.
    """
    count, planes, height, width = pictures.shape
    features = np.empty((count, height // CELL, width // CELL, CHANNELS), np.float32)
    for start in range(0, count, _BATCH):
        batch = pictures[start : start + _BATCH]
        bordered = np.empty((planes, height + 2, width + 2, len(batch)), np.float32)
        bordered[:, 1:-1, 1:-1] = batch.transpose(1, 2, 3, 0)
        bordered[:, 0], bordered[:, -1] = bordered[:, 1], bordered[:, -2]
        bordered[:, :, 0], bordered[:, :, -1] = bordered[:, :, 1], bordered[:, :, -2]
        features[start : start + _BATCH] = hog_planes(bordered).transpose(3, 1, 2, 0)
    return features


def hog_planes(bordered: Floats, spare: int = 0) -> Floats:
    """Describe pictures as `hog` does, in the layout in which that is fastest.

    Args:
        bordered: (planes, height + 2, width + 2, N) float32 pictures with a border of one pixel.
        spare: The number of further channels, which are left for the caller to fill.

    Returns:
        (31 + spare, height/4, width/4, N) features.
    """
    planes, height, width, count = bordered.shape
    rows, columns = (height - 2) // CELL, (width - 2) // CELL
    # The outer ring of cells takes the votes that spill over.
    votes = np.zeros((rows + 2, _DIRECTIONS, (columns + 2) * count), np.float32)
    cells, shares = _left_cells(columns, count)
    lines = votes.reshape(rows + 2, -1)
    work = np.empty((3, len(cells)), np.float32), np.empty_like(cells), lines[0].copy()
    _vote(bordered.reshape(planes, height, -1), count, cells, shares, *work, lines)
    inner = votes[1:-1, :, count:-count].swapaxes(0, 1).copy().reshape(_DIRECTIONS, -1)
    features = np.empty((CHANNELS + spare, inner.shape[1]), np.float32)
    scales = np.zeros((5, inner.shape[1]), np.float32)
    _normalise(inner, _neighbours(rows, columns, count), scales, features)
    return features.reshape(-1, rows, columns, count)


@lru_cache(32)
def _left_cells(columns: int, count: int) -> tuple[Indices, Floats]:
    """Return each pixel's left cell in a row of `count` pictures, and the right one's share."""
    cell, place = np.divmod(np.arange(columns * CELL) + CELL // 2, CELL)
    cells = cell[:, None] * count + np.arange(count)
    return cells.ravel().astype(np.uint32), ((place + 0.5) / CELL).repeat(count).astype(np.float32)


@lru_cache(32)
def _neighbours(rows: int, columns: int, count: int) -> Indices:
    """Return the (9, cells) flat indices of the 3x3 cells around each. The edge is repeated."""
    indices = np.arange(rows * columns * count, dtype=np.uint32).reshape(rows, columns, count)
    padded = np.pad(indices, ((1, 1), (1, 1), (0, 0)), "edge")
    return np.array([padded[i : i + rows, j : j + columns].ravel() for i, j in np.ndindex(3, 3)])


@kernel
def _vote(
    pictures: Floats,
    count: int,
    cells: Indices,
    shares: Floats,
    work: Floats,
    bins: Indices,
    line: Floats,
    votes: Floats,
) -> None:
    """Add each pixel's gradient to the four nearest cells, in the bin of its direction.

    `work`, `bins` and `line` hold one row at a time. Each loop is simple, so that it vectorises.
    """
    best_x, best_y, strength = work[0], work[1], work[2]
    step, per_direction = np.uint64(count), np.int32(len(line) // _DIRECTIONS)
    for y in range((len(votes) - 2) * CELL):
        for plane in range(len(pictures)):
            above, row, below = pictures[plane, y], pictures[plane, y + 1], pictures[plane, y + 2]
            for x in range(len(cells)):
                middle = np.uint64(x) + step
                dx, dy = row[middle + step] - row[x], below[middle] - above[middle]
                energy = dx * dx + dy * dy
                stronger = (plane == 0) | (energy > strength[x])
                best_x[x] = dx if stronger else best_x[x]
                best_y[x] = dy if stronger else best_y[x]
                strength[x] = energy if stronger else strength[x]
        for x in range(len(cells)):
            run, rise = abs(best_x[x]), abs(best_y[x])
            steps = (rise > run * _TAN_10) + (rise > run * _TAN_30)
            steps += (rise > run * _TAN_50) + (rise > run * _TAN_70)
            steps = 9 - steps if best_x[x] < 0 else steps
            steps = _DIRECTIONS - steps if (best_y[x] < 0) & (steps > 0) else steps
            bins[x] = cells[x] + np.int32(steps) * per_direction
            length = math.sqrt(strength[x])
            best_x[x], best_y[x] = length - length * shares[x], length * shares[x]
        for phase in range(CELL):  # Neighbours often share a bin, and would wait for each other.
            for j in range(len(cells) // CELL):
                pixel = np.uint64(CELL * j + phase)
                at = np.uint64(bins[pixel])
                line[at] += best_x[pixel]
                line[at + step] += best_y[pixel]
        upper, lower = votes[(y + CELL // 2) // CELL], votes[(y + CELL // 2) // CELL + 1]
        down = np.float32(((y + CELL // 2) % CELL + 0.5) / CELL)
        for k in range(len(line)):
            upper[k] += line[k] - down * line[k]
            lower[k] += down * line[k]
            line[k] = 0


@kernel
def _normalise(votes: Floats, around: Indices, work: Floats, features: Floats) -> None:
    """Scale each cell by the energy of the four 2x2 blocks that hold it, clip, and sum.

    `work` starts as zeros. It takes the cells' energies, and then the scales of their blocks.
    """
    half, cells, energy = _DIRECTIONS // 2, votes.shape[1], work[4]
    for k in range(half):
        for n in range(cells):
            energy[n] += (votes[k, n] + votes[k + half, n]) ** 2
    for block in range(4):
        corner = block // 2 * 3 + block % 2
        for n in range(cells):
            total = energy[around[corner, n]] + energy[around[corner + 1, n]]
            total += energy[around[corner + 3, n]] + energy[around[corner + 4, n]]
            work[block, n] = total
        for n in range(cells):
            work[block, n] = np.float32(1) / math.sqrt(work[block, n] + np.float32(1))
            features[27 + block, n] = 0
    for k in range(_DIRECTIONS + half):
        first, second = votes[k % _DIRECTIONS], votes[k % half + half]
        is_unsigned = np.float32(k >= _DIRECTIONS)
        for n in range(cells):
            value = first[n] + is_unsigned * second[n]
            a, b = min(value * work[0, n], _CLIP), min(value * work[1, n], _CLIP)
            c, d = min(value * work[2, n], _CLIP), min(value * work[3, n], _CLIP)
            features[k, n] = np.float32(0.5) * (a + b + c + d)
            features[27, n] += _ENERGY_WEIGHT * a
            features[28, n] += _ENERGY_WEIGHT * b
            features[29, n] += _ENERGY_WEIGHT * c
            features[30, n] += _ENERGY_WEIGHT * d
