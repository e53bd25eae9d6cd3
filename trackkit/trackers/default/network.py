"""The small convolutional network that turns cue maps into candidate boxes.

It runs on numpy. `training/network.py` defines the same layers in torch, and trains them.
"""

import math
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trackkit.appearance.convolution import Weights, convolve, doubled, load_weights, pooled, relu
from trackkit.compiled import kernel
from trackkit.trackers.default.appearance import GRID, Window
from trackkit.trackers.default.cues import Cues
from trackkit.types import Floats, Image

STRIDE = 4  # Grid pixels along each side of an output cell.
CELLS = GRID // STRIDE
EDGE_PRIOR_SD = 0.4  # In box sides: how far from its present place an edge is sought.
LOG_ERROR_OFFSET = -2.5
_MAX_CANDIDATES = 3
_WEAKEST_RIVAL = 1e-3  # As a share of the best candidate's odds.

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")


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
    return load_weights(WEIGHTS_FILE)


def run_network(cues: Cues, weights: Weights) -> Floats:
    """Return the (CELLS, CELLS, 14) output.

    Its channels are the log odds that the target's centre is in a cell; then, for the left, top,
    right and bottom edges, their log odds, their offsets in cells, and the logs of their expected
    errors; and last, for training only, the log odds that the cell is inside the box.
    """
    layer = partial(convolve, weights)
    x = relu(layer("mix", relu(layer("stem", _cells(cues.fine, cues.coarse)))))
    fine = relu(x + layer("near", x))
    x = relu(layer("down", fine, stride=2))
    x = relu(x + layer("middle", x))
    x = relu(x + layer("far", x, dilation=2) + layer("context", pooled(x)))
    x = relu(fine + doubled(layer("up", x)))
    return layer("head", relu(layer("merge", x)))


def find_candidates(cues: Cues, window: Window, share: Floats, weights: Weights) -> Candidates:
    """Run the network on a window, in which the current box takes up `share` of each side."""
    found = _decode(run_network(cues, weights), share * GRID)
    log_sizes = np.log(found[:, 3:5] * (window.extent / GRID))
    return Candidates(
        found[:, 0], np.hstack([window.to_frame(found[:, 1:3]), log_sizes]), found[:, 5:]
    )


def _cells(fine: Image, coarse: Image) -> Floats:
    """Make each cell's pixels of every cue map into that cell's channels."""
    # The pixels of one row of a cell are moved together, as one wider integer.
    parts = [
        maps.view(row).reshape(len(maps), CELLS, -1, CELLS).transpose(1, 3, 0, 2).copy()
        for maps, row in ((fine, np.uint32), (coarse, np.uint16))
    ]
    channels = [part.reshape(CELLS, CELLS, -1).view(np.uint8) for part in parts]
    return np.concatenate(channels, axis=2).astype(np.float32)


def _decode(output: Floats, size: Floats) -> Floats:
    """Find the peaks of the log odds, and pool the edges that the cells of each peak's box give.

    Returns:
        (K, 7) rows of log odds, centre, size and errors, in grid pixels.
    """
    top, found, count = output[:, :, 0].max(), np.empty((_MAX_CANDIDATES, 7)), 0
    odds, edges = np.exp(output[:, :, 0] - top), np.empty((2, 4))
    across, down = (max(int(0.42 * side / STRIDE), 1) for side in size.tolist())
    while count < _MAX_CANDIDATES and odds.flat[best := int(odds.argmax())] > _WEAKEST_RIVAL:
        row, column = divmod(best, CELLS)
        peak = odds[
            max(row - down, 0) : row + down + 1, max(column - across, 0) : column + across + 1
        ]
        found[count, 0], peak[:] = math.log(peak.sum()) + top, 0
        _pool_edges(output, row, column, size, edges)
        found[count, 1:3], found[count, 5:] = (edges[:, :2] + edges[:, 2:]) / 2
        found[count, 3:5] = np.maximum(edges[0, 2:] - edges[0, :2], size / 3)
        count += 1
    return found[:count]


@kernel
def _pool_edges(output: Floats, row: int, column: int, size: Floats, edges: Floats) -> None:
    """Fill in the (2, 4) places and errors of the left, top, right and bottom of a peak's box."""
    for edge in range(4):
        total = position = log_error = 0.0
        for i in range(CELLS):
            y = (i - row) * STRIDE / size[1] - (edge - 2) / 2 * (edge % 2)
            for j in range(CELLS):
                x = (j - column) * STRIDE / size[0] - (edge - 1) / 2 * (1 - edge % 2)
                distance = (x * x + y * y) / (2 * EDGE_PRIOR_SD**2)
                if distance < 12 or total == 0:
                    weight = math.exp(min(output[i, j, 1 + edge] - distance, 200.0))
                    total += weight
                    position += weight * ((i if edge % 2 else j) + 0.5 + output[i, j, 5 + edge])
                    log_error += weight * output[i, j, 9 + edge]
        edges[0, edge] = STRIDE * position / total
        edges[1, edge] = math.exp(log_error / total + LOG_ERROR_OFFSET)
