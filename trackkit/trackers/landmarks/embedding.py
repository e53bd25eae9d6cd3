"""A learned description of each cell of a body's crop, and whether that cell is the body.

The network runs on numpy. `training/landmarks/embedding.py` has the same layers in torch.
"""

from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.special import expit

from trackkit.appearance.convolution import Weights, convolve, doubled, load_weights, relu
from trackkit.trackers.landmarks.crops import CELLS
from trackkit.types import Floats, Image

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
DEPTH = 24
"""The length of a cell's vector."""


@cache
def shipped_weights() -> Weights:
    """Load the arrays that `python -m training.landmarks` wrote."""
    return load_weights(WEIGHTS_FILE)


def embedding_input(crop: Image, by_colour: Floats) -> Image:
    """Return (CELLS, CELLS, 13) levels: a cell's four pixels, and its colour's being the body's."""
    pixels = crop.reshape(CELLS, 2, CELLS, 6).swapaxes(1, 2).reshape(CELLS, CELLS, 12)
    return np.dstack([pixels, (255 * by_colour).astype(np.uint8)])


def embed(levels: Image, weights: Weights) -> tuple[Floats, Floats]:
    """Return each cell's unit vector, and the probability that the cell is the body.

    The vectors of one point of a body are alike in any two frames.
    """
    layer = partial(convolve, weights)
    fine = relu(layer("stem", (levels - np.float32(128)) / 64))
    middle = relu(layer("down", fine, stride=2))
    middle = relu(middle + layer("middle", middle))
    coarse = relu(layer("further", middle, stride=2))
    coarse = relu(coarse + layer("near", coarse))
    coarse = relu(coarse + layer("far", coarse, dilation=2))
    middle = relu(layer("merge", relu(middle + doubled(layer("up", coarse)))))
    output = layer("head", relu(layer("skip", fine) + doubled(layer("top", middle))))
    return unit(output[..., 1:]), expit(output[..., 0])


def unit(vectors: Floats) -> Floats:
    """Scale (..., D) vectors to a length of 1."""
    return vectors / np.sqrt(np.vecdot(vectors, vectors) + np.float32(1e-12))[..., None]
