"""Cutting tracks into pieces of a second, and learning from those what tells targets apart."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import eigh

from trackkit.track_table import TRACKED, TrackTable
from trackkit.types import Array, Floats

_SECONDS = 1.0
_APART = 3  # Pieces of one track, between which its appearance has had time to vary.
_PRIOR_PAIRS, _PRIOR_VARIANCE = 20, 3e-4  # Of each feature within one target.
_SHRINKAGE = 0.1
_KEPT_AXES = 12


def cut_pieces(blocks: Iterable[TrackTable]) -> Array:
    """Sum up each track in each second, as records in order of track and time.

    `frames`, `times` and `places` are those of a piece's first and last row. `weight` is the share
    of a second in which it was seen, and `appearance` its mean then.
    """
    parts = [_pieces_of(block) for block in blocks if len(block)]
    pieces = np.concatenate(parts)
    return pieces[np.lexsort((pieces["frames"][:, 0], pieces["track"]))]


def _pieces_of(block: TrackTable) -> Array:
    block = block.where(np.lexsort((block["frame"], block["track"])))
    assert block.appearance is not None
    keys = np.column_stack([block["track"], block["time"] // _SECONDS])
    starts = np.flatnonzero(np.r_[True, np.diff(keys, axis=0).any(axis=1)])
    ends = np.column_stack([starts, np.r_[starts[1:], len(block)] - 1])
    pieces = np.zeros(
        len(starts),
        [
            *[("track", "i8"), ("frames", "i8", 2), ("times", "f8", 2), ("places", "f8", (2, 2))],
            *[("size", "f8"), ("weight", "f8"), ("appearance", "f4", block.appearance.shape[1:])],
            ("label", "U16"),
        ],
    )
    pieces["track"], pieces["frames"] = block["track"][starts], block["frame"][ends]
    pieces["times"], pieces["places"] = block["time"][ends], block.positions[ends]
    pieces["size"] = np.add.reduceat(block.sizes, starts) / (np.diff(ends)[:, 0] + 1)
    pieces["label"] = block["label"][ends[:, 1]] if "label" in block else ""
    is_seen = (block.status_codes == TRACKED) & np.isfinite(block.appearance).all(axis=1)
    counts = np.add.reduceat(is_seen * 1.0, starts)
    totals = np.add.reduceat(np.where(is_seen[:, None], block.appearance, 0), starts)
    period = np.ptp(block["time"]) / max(np.ptp(block["frame"]), 1)
    pieces["appearance"] = totals / np.maximum(counts, 1)[:, None]
    pieces["weight"] = np.minimum(counts * period / _SECONDS, 1)
    return pieces


def telling_axes(pieces: Array) -> tuple[Floats, Floats]:
    """Find the directions in which targets differ most, beside how each varies.

    Returns:
        The pieces' (N, D) appearance along those, in sds within one target, and the (D,) variance
        between targets in the same units.
    """
    features, is_seen = pieces["appearance"].astype(float), pieces["weight"] > 0.3
    count = features.shape[1]
    is_pair = pieces["track"][_APART:] == pieces["track"][:-_APART]
    is_pair &= is_seen[_APART:] & is_seen[:-_APART]
    changes = (features[_APART:] - features[:-_APART])[is_pair]
    if len(changes):  # The largest changes are swaps.
        lengths = np.linalg.norm(changes, axis=1)
        changes = changes[lengths <= np.quantile(lengths, 0.9)]
    prior = _PRIOR_PAIRS * _PRIOR_VARIANCE * np.eye(count)
    within = (changes.T @ changes / 2 + prior) / (len(changes) + _PRIOR_PAIRS)
    within += _SHRINKAGE * np.trace(within) / count * np.eye(count)
    total = np.cov(features[is_seen].T).reshape(count, count) if is_seen.sum() > 2 else within
    variances, axes = eigh(total, within)
    return features @ axes[:, -_KEPT_AXES:], np.maximum(variances[-_KEPT_AXES:] - 1, 0)
