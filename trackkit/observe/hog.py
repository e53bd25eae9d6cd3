"""Histograms of oriented gradients, in the 31-channel form of Felzenszwalb et al. (2010)."""

import numpy as np

from trackkit.compiled import kernel, kernel_part
from trackkit.types import Floats, Indices

CELL = 4
CHANNELS = 31
_DIRECTIONS = 18
_CLIP = np.float32(0.2)
_TANGENTS = np.tan(np.radians([10, 30, 50, 70])).astype(np.float32)


@kernel
def hog(pictures: Floats) -> Floats:
    """Describe (N, planes, height, width) float32 pictures as (N, height/4, width/4, 31).

    Each pixel votes with the plane whose gradient is strongest. The channels are 18 signed
    directions, 9 unsigned ones, and the energy under each of four normalisations.
    """
    count, _, height, width = pictures.shape
    features = np.empty((count, height // CELL, width // CELL, CHANNELS), np.float32)
    for n in range(count):
        _normalise(_histograms(pictures[n]), features[n])
    return features


@kernel_part
def _gradients(picture: Floats, y: int, strength: Floats, direction: Indices, work: Floats) -> None:
    """Fill in the strength and the direction's bin along row y."""
    planes, height, width = picture.shape
    best_x, best_y, along = work[0], work[1], work[2]
    strength[:] = -1
    for plane in range(planes):
        row = picture[plane, y]
        above, below = picture[plane, max(y - 1, 0)], picture[plane, min(y + 1, height - 1)]
        along[0], along[width - 1] = row[1] - row[0], row[width - 1] - row[width - 2]
        for x in range(width - 2):
            along[x + 1] = row[x + 2] - row[x]
        for x in range(width):
            dx, dy = along[x], below[x] - above[x]
            energy = dx * dx + dy * dy
            stronger = energy > strength[x]
            best_x[x] = dx if stronger else best_x[x]
            best_y[x] = dy if stronger else best_y[x]
            strength[x] = energy if stronger else strength[x]
    for x in range(width):
        run, rise = abs(best_x[x]), abs(best_y[x])
        steps = (rise > run * _TANGENTS[0]) + (rise > run * _TANGENTS[1])
        steps += (rise > run * _TANGENTS[2]) + (rise > run * _TANGENTS[3])
        steps = 9 - steps if best_x[x] < 0 else steps
        direction[x] = _DIRECTIONS - steps if (best_y[x] < 0) & (steps > 0) else steps
        strength[x] = np.sqrt(strength[x])


@kernel_part
def _histograms(picture: Floats) -> Floats:
    """Return (rows + 2, columns + 2, 18) bilinear votes. The outer ring takes what spills over."""
    _, height, width = picture.shape
    rows, columns = height // CELL, width // CELL
    votes = np.zeros((rows + 2, (columns + 2) * _DIRECTIONS), np.float32)
    line = np.empty((columns + 2) * _DIRECTIONS, np.float32)
    strength, direction = np.empty(width, np.float32), np.empty(width, np.uint32)
    work = np.zeros((3, width), np.float32)
    shares = ((np.arange(width + height) + CELL // 2) % CELL + 0.5).astype(np.float32) / CELL
    shares = shares.astype(np.float32)
    for y in range(rows * CELL):
        _gradients(picture, y, strength, direction, work)
        line[:] = 0
        for x in range(columns * CELL):
            at = np.uint64((x + CELL // 2) // CELL * _DIRECTIONS + direction[x])
            share = strength[x] * shares[x]
            line[at] += strength[x] - share
            line[at + np.uint64(_DIRECTIONS)] += share
        upper, lower = votes[(y + CELL // 2) // CELL], votes[(y + CELL // 2) // CELL + 1]
        down = shares[y]
        for k in range(len(line)):
            upper[k] += line[k] - down * line[k]
            lower[k] += down * line[k]
    return votes.reshape(rows + 2, columns + 2, _DIRECTIONS)


@kernel_part
def _normalise(votes: Floats, features: Floats) -> None:
    """Scale each cell by the energy of the four 2x2 blocks that hold it, clip, and sum."""
    rows, columns, _ = features.shape
    half = _DIRECTIONS // 2
    energy = np.empty((rows + 2, columns + 2), np.float32)
    for i in range(rows + 2):
        for j in range(columns + 2):
            cell = votes[min(max(i, 1), rows), min(max(j, 1), columns)]
            total = np.float32(0)
            for k in range(half):
                total += (cell[k] + cell[k + half]) * (cell[k] + cell[k + half])
            energy[i, j] = total
    scales = np.empty((rows + 1, columns + 1), np.float32)
    for i in range(rows + 1):
        for j in range(columns + 1):
            block = energy[i, j] + energy[i, j + 1] + energy[i + 1, j] + energy[i + 1, j + 1]
            scales[i, j] = np.float32(1) / np.sqrt(block + np.float32(1))
    values = np.zeros(32, np.float32)
    for i in range(rows):
        for j in range(columns):
            for k in range(_DIRECTIONS):
                values[k] = votes[i + 1, j + 1, k]
            for k in range(half):
                values[_DIRECTIONS + k] = values[k] + values[k + half]
            s0, s1, s2, s3 = scales[i, j], scales[i, j + 1], scales[i + 1, j], scales[i + 1, j + 1]
            e0 = e1 = e2 = e3 = np.float32(0)
            out = features[i, j]
            for k in range(_DIRECTIONS + half):
                a, b = min(values[k] * s0, _CLIP), min(values[k] * s1, _CLIP)
                c, d = min(values[k] * s2, _CLIP), min(values[k] * s3, _CLIP)
                out[k] = np.float32(0.5) * (a + b + c + d)
                e0, e1, e2, e3 = e0 + a, e1 + b, e2 + c, e3 + d
            weight = np.float32(0.2357 / 2)  # Each vote was counted twice: signed and unsigned.
            out[27], out[28], out[29], out[30] = weight * e0, weight * e1, weight * e2, weight * e3
