"""The small convolutional network that turns cue maps into candidate boxes.

It runs on numpy. `training/network.py` defines the same layers in torch, and trains them.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trackkit.compiled import kernel
from trackkit.trackers.box.hybrid.appearance import GRID, Window
from trackkit.trackers.box.hybrid.cues import Cues
from trackkit.types import Floats, Image

STRIDE = 4  # Grid pixels along each side of an output cell.
CELLS = GRID // STRIDE
EDGE_PRIOR_SD = 0.4  # In box sides: how far from its present place an edge is sought.
LOG_ERROR_OFFSET = -2.5
_MAX_CANDIDATES = 3
_WEAKEST_RIVAL = 1e-3  # As a share of the best candidate's odds.

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")

Weights = Mapping[str, Floats]


class Candidates(NamedTuple):
    """The K places in a window that may be the target, the likeliest first.

    Attributes:
        log_odds: (K,) the log odds of each against the target being absent from the window.
        boxes: (K, 4) centre x and y in the frame's pixels, log width and log height.
        errors: (K, 2) the expected error of an edge along x and y, as a share of the box's side.
    """

    log_odds: Floats
    boxes: Floats
    errors: Floats


@cache
def shipped_weights() -> Weights:
    """Load the arrays that `python -m training` wrote."""
    with np.load(WEIGHTS_FILE) as file:
        return {name: file[name].astype(np.float32) for name in file.files}


def run_network(cues: Cues, weights: Weights) -> Floats:
    """Return the (CELLS, CELLS, 14) output.

    Its channels are the log odds that the target's centre is in a cell; then, for the left, top,
    right and bottom edges, their log odds, their offsets in cells, and the logs of their expected
    errors; and last, for training only, the log odds that the cell is inside the box.
    """

    def layer(name: str, planes: Floats, stride: int = 1, dilation: int = 1) -> Floats:
        side, _, _, outputs = weights[name].shape
        rows = planes if side == 1 else _neighbourhoods(planes, stride, dilation)
        result = rows.reshape(-1, rows.shape[2]) @ weights[name].reshape(-1, outputs)
        result += weights[f"{name}_bias"]
        return result.reshape(*rows.shape[:2], outputs)

    x = _relu(layer("mix", _relu(layer("stem", _cells(cues.fine, cues.coarse)))))
    fine = _relu(x + layer("near", x))
    x = _relu(layer("down", fine, stride=2))
    x = _relu(x + layer("middle", x))
    x = _relu(x + layer("far", x, dilation=2) + layer("context", _pooled(x)))
    x = _relu(fine + layer("up", x).repeat(2, axis=0).repeat(2, axis=1))
    return layer("head", _relu(layer("merge", x)))


def find_candidates(cues: Cues, window: Window, share: Floats, weights: Weights) -> Candidates:
    """Run the network on a window, in which the current box takes up `share` of each side."""
    found = _decode(run_network(cues, weights), share * GRID)
    log_sizes = np.log(found[:, 3:5] * (window.extent / GRID))
    return Candidates(
        found[:, 0], np.hstack([window.to_frame(found[:, 1:3]), log_sizes]), found[:, 5:]
    )


@kernel
def _relu(planes: Floats) -> Floats:
    flat = planes.ravel()
    for k in range(len(flat)):
        flat[k] = max(flat[k], np.float32(0))
    return planes


@kernel
def _pooled(planes: Floats) -> Floats:
    """Return (1, 1, 2C): each channel's mean, and then each channel's maximum."""
    rows, columns, channels = planes.shape
    pooled = np.zeros((1, 1, 2 * channels), np.float32)
    for i in range(rows):
        for j in range(columns):
            for c in range(channels):
                pooled[0, 0, c] += planes[i, j, c] / (rows * columns)
                pooled[0, 0, channels + c] = max(pooled[0, 0, channels + c], planes[i, j, c])
    return pooled


@kernel
def _cells(fine: Image, coarse: Image) -> Floats:
    """Make each cell's pixels of every cue map into that cell's channels."""
    cells = np.empty((CELLS, CELLS, 16 * len(fine) + 4 * len(coarse)), np.float32)
    for i in range(CELLS):
        for j in range(CELLS):
            cell = cells[i, j]
            for c in range(len(fine)):
                for y in range(4):
                    for x in range(4):
                        cell[16 * c + 4 * y + x] = fine[c, 4 * i + y, 4 * j + x]
            for c in range(len(coarse)):
                for y in range(2):
                    for x in range(2):
                        cell[16 * len(fine) + 4 * c + 2 * y + x] = coarse[c, 2 * i + y, 2 * j + x]
    return cells


@kernel
def _neighbourhoods(planes: Floats, stride: int, dilation: int) -> Floats:
    """Lay out each 3x3 neighbourhood as a row, so that a convolution is one matrix product."""
    side, _, channels = planes.shape
    rows = np.zeros((side // stride, side // stride, 9 * channels), np.float32)
    source, target = planes.ravel(), rows.ravel()
    for i in range(len(rows)):
        for j in range(len(rows)):
            for tap in range(9):
                y, x = i * stride + (tap // 3 - 1) * dilation, j * stride + (tap % 3 - 1) * dilation
                if 0 <= y < side and 0 <= x < side:
                    start = np.uint64((y * side + x) * channels)
                    at = np.uint64(((i * len(rows) + j) * 9 + tap) * channels)
                    for c in range(np.uint64(channels)):
                        target[at + c] = source[start + c]
    return rows


@kernel
def _decode(output: Floats, size: Floats) -> Floats:
    """Find the peaks of the log odds, and pool the edges that the cells of each peak's box give.

    Returns:
        (K, 7) rows of log odds, centre, size and errors, in grid pixels.
    """
    top = output[:, :, 0].max()
    odds, found, count = np.exp(output[:, :, 0] - top), np.empty((_MAX_CANDIDATES, 7)), 0
    edges, errors = np.empty(4), np.empty(4)
    while count < _MAX_CANDIDATES and odds.max() > _WEAKEST_RIVAL:
        row, column = divmod(odds.argmax(), CELLS)
        across, down = max(int(0.42 * size[0] / STRIDE), 1), max(int(0.42 * size[1] / STRIDE), 1)
        peak = odds[
            max(row - down, 0) : row + down + 1, max(column - across, 0) : column + across + 1
        ]
        found[count, 0] = np.log(peak.sum()) + top
        peak[:] = 0
        for edge in range(4):
            total = position = log_error = 0.0
            for i in range(CELLS):
                y = (i - row) * STRIDE / size[1] - (edge - 2) / 2 * (edge % 2)
                for j in range(CELLS):
                    x = (j - column) * STRIDE / size[0] - (edge - 1) / 2 * (1 - edge % 2)
                    distance = (x * x + y * y) / (2 * EDGE_PRIOR_SD**2)
                    if distance < 12 or total == 0:
                        weight = np.exp(min(output[i, j, 1 + edge] - distance, 200.0))
                        total += weight
                        position += weight * ((i if edge % 2 else j) + 0.5 + output[i, j, 5 + edge])
                        log_error += weight * output[i, j, 9 + edge]
            edges[edge] = STRIDE * position / total
            errors[edge] = np.exp(log_error / total + LOG_ERROR_OFFSET)
        for axis in range(2):
            found[count, 1 + axis] = (edges[axis] + edges[axis + 2]) / 2
            found[count, 3 + axis] = max(edges[axis + 2] - edges[axis], size[axis] / 3)
            found[count, 5 + axis] = (errors[axis] + errors[axis + 2]) / 2
        count += 1
    return found[:count]
