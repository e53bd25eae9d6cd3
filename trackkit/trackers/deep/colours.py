"""The colours under a mask, and the places in a frame that have them."""

import cv2
import numpy as np
from scipy.special import logit

from trackkit.trackers.deep.crops import OUTSIDE, SoftMask, picture_of
from trackkit.types import Floats, Image, Indices

_LEVELS = 8
_SIDE = 48
# The edge is moved again while the colours on its two sides have less than this share in common.
_MOST_PASSES, _DISTINCT_BELOW = 5, 0.2
_LEAST_KNOWN_SHARE = 0.1  # A colour counts less once it is ten times as common as it was.
_GROWTH = 0.3  # In log odds. Pixels on the edge have mixed colours, which would count against them.
# How far off an edge may be, in the target's sizes: for each frame of carrying, and at most.
_EDGE_DRIFT, _EDGE_SD = 0.03, 0.08
_TARGET_PIXELS, _LONGEST_SIDE = 12, 960  # The frame is shrunk to these sizes for a search.


def _bins(image: Image) -> Indices:
    blue, green, red = np.moveaxis(image // (256 // _LEVELS), -1, 0).astype(np.int16)
    return (blue * _LEVELS + green) * _LEVELS + red


def _histogram(bins: Indices) -> Floats:
    return np.bincount(bins.ravel(), minlength=_LEVELS**3) / max(bins.size, 1)


def colours_under(image: Image, mask: SoftMask) -> Floats:
    """Return the histogram of the colours under a mask, which sums to 1 unless that is empty."""
    box = mask.crop if mask.is_empty else mask.box
    return _histogram(_bins(picture_of(image, box, _SIDE))[mask.on(box, _SIDE, _SIDE) > 0])


def find_by_colour(image: Image, colours: Floats, size: Floats, rank: int) -> Floats:
    """Return the centre of a box of that `size` whose colours are the target's and not the frame's.

    This is back-projection (Swain and Ballard 1991). A `rank` of 0 gives the best place, 1 the best
    one away from it, and so on.
    """
    zoom = min(_TARGET_PIXELS / np.sqrt(size.prod()), _LONGEST_SIDE / max(image.shape), 1)
    shape = np.maximum(np.round(zoom * np.array(image.shape[1::-1])), 1).astype(int)
    bins = _bins(cv2.resize(image, shape.tolist(), interpolation=cv2.INTER_LINEAR))
    votes = (colours / (colours + 4 * _histogram(bins) + 1e-4)).astype(np.float32)[bins]
    width, height = np.maximum(np.round(zoom * size), 1).astype(int).tolist()
    scores = cv2.blur(votes, (width, height)) - 0.5 * cv2.blur(votes, (3 * width, 3 * height))
    for _ in range(rank + 1):
        x, y = cv2.minMaxLoc(scores)[3]
        scores[max(y - height, 0) : y + height + 1, max(x - width, 0) : x + width + 1] = -1
    return (np.array([x, y]) + 0.5) / zoom


def snapped_to_colours(image: Image, mask: SoftMask, frames: int, known: Floats) -> SoftMask:
    """Move the edge of a mask, carried for some `frames`, to where its colours end.

    Flow cannot see a plain target turn. `known` is the histogram of the network's own masks.
    """
    bins, log_odds = _bins(picture_of(image, mask.crop, len(mask.log_odds))), mask.log_odds
    for _ in range(_MOST_PASSES):
        if not (inside := log_odds > 0).any():
            break
        edge_sd = min(_EDGE_DRIFT * frames, _EDGE_SD) * np.sqrt(inside.sum())
        prior = cv2.GaussianBlur(inside.astype(np.float32), (0, 0), edge_sd)
        of_target, around = _histogram(bins[inside]), _histogram(bins[~inside & (prior > 0.003)])
        # A mask that has spread holds background too, whose colours the target may never have had.
        of_target *= of_target / (of_target + around + 1e-9)
        of_target *= (known + 1e-6) / (known + 1e-6 + _LEAST_KNOWN_SHARE * of_target)
        of_target /= of_target.sum()
        by_colour = cv2.blur(np.log((of_target + 1e-3) / (around + 1e-3)).clip(-3, 3)[bins], (3, 3))
        log_odds = log_odds.clip(-1, 1) + logit(prior.clip(0.002, 0.998)) / 2 + 1.2 * by_colour
        # However well a colour fits, a pixel far from the mask stays outside it.
        log_odds = np.where(prior > 0.002, log_odds + _GROWTH, OUTSIDE).astype(np.float32)
        if np.minimum(of_target, around).sum() > _DISTINCT_BELOW:
            break
    return SoftMask(log_odds, mask.crop)
