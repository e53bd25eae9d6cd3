"""The network that decides, for each point, how far to believe its flow, anchors and neighbours.

It sees maps of each cue over the point's window, as in PIPs (Harley et al. 2022) and TAPIR (Doersch
et al. 2023), and no picture. `training/landmarks/fusion.py` has the same layers in torch.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from trackkit.appearance.convolution import Weights, convolve, doubled, pooled, relu
from trackkit.trackers.landmarks.crops import CELL
from trackkit.trackers.landmarks.windows import Windows
from trackkit.types import Complexes, Floats, Indices

MAPS, FACTS = 19, 20
"""The numbers of the network's inputs: over a point's window, and for the point as a whole."""
GATE_GAIN = 4.0
_AT_ONCE = 100  # Points, which bounds the memory.


class Expectations(NamedTuple):
    """Where each of K points may be in a new frame, as (K,) arrays in body coordinates.

    Attributes:
        by_flow: The end of its own flow.
        predicted: The same, drawn towards its neighbours' steps where its own is unreliable.
        by_body: Where it would be if it had moved with the body as a whole.
        rival: The end of the flow from its second likeliest place.
        by_shape: Where the other points put it.
        shape_variance: The variance of each coordinate around that.
        usual: Its usual place.
        usual_variance: The variance of each coordinate around that.
        first: Its place in the first frame.
        chances: The probability that its last place was right.
        rival_chances: The same for its second likeliest place.
    """

    by_flow: Complexes
    predicted: Complexes
    by_body: Complexes
    rival: Complexes
    by_shape: Complexes
    shape_variance: Floats
    usual: Complexes
    usual_variance: Floats
    first: Complexes
    chances: Floats
    rival_chances: Floats


class Verdict(NamedTuple):
    """The network's output for K points.

    Attributes:
        log_odds: (K, WINDOW, WINDOW) that a point is in each cell, against beyond its window.
        visibility: (K,) the probability that it shows.
    """

    log_odds: Floats
    visibility: Floats


def place_maps(windows: Windows, expected: Expectations, links: Indices, others: Indices) -> Floats:
    """Return (K, WINDOW, WINDOW, 10) maps of how well each cell agrees with each expectation.

    Args:
        windows: The points' windows.
        expected: Their expectations.
        links: (K, 2) for each, two points from which its distance should stay much the same.
        others: (K, M) for each, the nearby points that it could be taken for.
    """
    squares = windows.squared_distances

    def each(values: Floats) -> Floats:
        return values.astype(np.float32)[:, None, None]

    def bell(points: Complexes, variance: float) -> Floats:
        return np.exp(np.maximum(squares(points) / (-2 * variance), -20))

    def heavy_tail(points: Complexes, variances: Floats | float) -> Floats:
        return 1 - np.log(1 + squares(points) / variances) / 3

    def stretch(link: Indices) -> Floats:
        rest = each(np.abs(expected.first - expected.first[link]) / CELL)
        return ((np.sqrt(squares(expected.predicted[link])) - rest) / 6).clip(-2, 2)

    is_other = others != np.arange(len(others))[:, None]
    claims = [
        each(expected.chances[other] * counts) * bell(expected.predicted[other], 3)
        for other, counts in zip(others.T, is_other.T, strict=True)
    ]
    maps = [
        2 * bell(expected.by_flow, 0.8),
        heavy_tail(expected.predicted, 3),
        heavy_tail(expected.by_body, 6),
        3 * each(np.sqrt(expected.rival_chances)) * bell(expected.rival, 3),
        heavy_tail(expected.by_shape, each(4 * expected.shape_variance / CELL**2)),
        heavy_tail(expected.usual, each(expected.usual_variance / CELL**2)),
        1 - np.sqrt(squares(expected.first)).clip(0, 30) / 10,
        *map(stretch, links.T),
        2 * np.max(claims, axis=0),
    ]
    return np.stack(maps, axis=3)


def fuse(maps: Floats, facts: Floats, weights: Weights) -> Verdict:
    """Run the network on (K, WINDOW, WINDOW, MAPS) maps and (K, FACTS) facts."""
    parts = [
        _run(maps[n : n + _AT_ONCE], facts[n : n + _AT_ONCE, None, None], weights)
        for n in range(0, len(maps), _AT_ONCE)
    ]
    return Verdict(*map(np.concatenate, zip(*parts, strict=True)))


def _run(maps: Floats, facts: Floats, weights: Weights) -> Verdict:
    layer = partial(convolve, weights)
    known = relu(layer("facts", facts))
    fine = relu(layer("maps", maps) + layer("shift", known))
    coarse = relu(layer("halve", fine, stride=2))
    coarse = relu(coarse + layer("around", coarse, dilation=2))
    context = relu(layer("context", np.concatenate([pooled(coarse), known], axis=3)))
    coarse = relu(coarse + layer("spread", context))
    fine = relu(layer("mix", relu(fine + doubled(layer("lift", coarse)))))
    gates = GATE_GAIN * layer("gates", context)[:, 0, 0, :, None]
    believed = (maps.reshape(len(maps), -1, MAPS) @ gates).reshape(maps.shape[:3])
    beyond, shows = layer("judge", context)[:, 0, 0].T
    return Verdict(layer("cells", fine)[..., 0] + believed - beyond[:, None, None], expit(shows))
