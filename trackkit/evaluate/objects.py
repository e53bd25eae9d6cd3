"""Scores for many objects.

These are MOTA (Bernardin and Stiefelhagen 2008), IDF1 (Ristani et al. 2016) and HOTA (Luiten et al.
2021).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from trackkit.errors import CallError, TrackkitError, in_callers_terms
from trackkit.geometry.boxes import overlap
from trackkit.types import Floats, Indices, Mask

# The thresholds are lowered a little, so that rounding cannot reject an exact match.
_MATCH_THRESHOLD = 0.5 - 1e-12
_HOTA_THRESHOLDS = np.arange(1, 20) / 20 - 1e-12
_MAX_PAIRS = 10**8


class _Frame(NamedTuple):
    """One frame's T true ids and R result ids, and their (T, R) similarities from 0 to 1."""

    true_ids: Indices
    result_ids: Indices
    similarity: Floats


def score_tracks(result: ArrayLike, truth: ArrayLike, radius: float = 1.0) -> dict[str, float]:
    """Score the tracks of many objects against the ground truth.

    Both tables have rows of `frame, id, x, y, w, h` for boxes in pixels, or else rows of
    `frame, id, x, y` for positions. Boxes match at an IoU of 0.5 or more.

    Args:
        result: The (N, 6) or (N, 4) rows of the tracks. It may be empty.
        truth: The true rows, with the same columns. Its ids need not be those of `result`.
        radius: The distance within which positions match, in their units. Boxes do not use it.

    Returns:
        A dict with these keys. The three scores are fractions, with 1 for a perfect result.

        - `mota`: multiple object tracking accuracy, which may be negative.
        - `idf1`: the F1 score of identities.
        - `hota`: higher order tracking accuracy, averaged over 19 thresholds.
        - `misses`: the number of true rows with no match.
        - `false_alarms`: the number of result rows with no match.
        - `switches`: the number of times that an object's matched id changed.
        - `objects`: the number of true rows.

    Raises:
        TrackkitError: If the truth is empty or has other columns, the radius is not positive, or
            there are more than 100 million pairs of ids.
    """
    true_rows = np.asarray(truth, float)
    if (
        true_rows.ndim != 2
        or true_rows.shape[1] not in (4, 6)
        or not len(true_rows)
        or not 0 < radius < np.inf
    ):
        raise CallError(
            "The truth needs rows of frame, id and a box or a place, and a radius above 0."
        )
    result_rows = np.asarray(result, float).reshape(-1, true_rows.shape[1])
    lengths = [np.unique_counts(rows[:, 1]).counts for rows in (true_rows, result_rows)]
    if len(lengths[0]) * len(lengths[1]) > _MAX_PAIRS:
        remedy = in_callers_terms("with --start and --end", "of the frames at a time")
        raise TrackkitError(
            f"{len(lengths[0]):,} by {len(lengths[1]):,} ids are past the limit. Score a part "
            f"{remedy}."
        )
    frames = list(_frame_similarities(true_rows, result_rows, radius))
    matches, switches = _clear_mot(frames, len(lengths[0]), true_rows.shape[1] == 6)
    matched_frames = np.zeros((len(lengths[0]), len(lengths[1])))
    for frame in frames:
        can_match = frame.similarity >= _MATCH_THRESHOLD
        matched_frames[np.ix_(frame.true_ids, frame.result_ids)] += can_match
    id_true_positives = matched_frames[linear_sum_assignment(matched_frames, maximize=True)].sum()
    misses, false_alarms = len(true_rows) - matches, len(result_rows) - matches
    return {
        "mota": 1 - (misses + false_alarms + switches) / len(true_rows),
        "idf1": float(2 * id_true_positives / (len(true_rows) + len(result_rows))),
        "hota": _hota(frames, lengths[0][:, None] + lengths[1], len(true_rows) + len(result_rows)),
        "misses": misses,
        "false_alarms": false_alarms,
        "switches": switches,
        "objects": len(true_rows),
    }


def match_distractors(result: Floats, truth: Floats, is_distractor: Mask) -> Mask:
    """Mark the result's rows that match a distractor, which MOTChallenge does not count.

    Both tables have rows of frame, x, y, w and h. `is_distractor` marks rows of the truth.
    """
    is_matched = np.zeros(len(result), bool)
    numbered = (np.insert(rows, 1, np.arange(len(rows)), axis=1) for rows in (truth, result))
    for true_rows, result_rows, similarity in _frame_similarities(
        next(numbered), next(numbered), 1
    ):
        similarity[similarity < _MATCH_THRESHOLD] = 0
        rows, columns = linear_sum_assignment(similarity, maximize=True)
        is_hit = (similarity[rows, columns] > 0) & is_distractor[true_rows[rows]]
        is_matched[result_rows[columns[is_hit]]] = True
    return is_matched


def _frame_similarities(true_rows: Floats, result_rows: Floats, radius: float) -> Iterator[_Frame]:
    """Yield the ids, renumbered from 0, and their similarities in each frame of the truth.

    The similarity of boxes is their IoU. That of positions falls linearly, to 0.5 at `radius`.
    """
    tables = []
    for rows in (true_rows, result_rows):
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        frame_numbers = np.unique(true_rows[:, 0])
        spans = map(
            slice, *(np.searchsorted(rows[:, 0], frame_numbers, side) for side in ("left", "right"))
        )
        ids = np.unique_inverse(rows[:, 1]).inverse_indices
        tables.append([(ids[span], rows[span, 2:]) for span in spans])
    for (true_ids, true_values), (result_ids, result_values) in zip(*tables, strict=True):
        if true_rows.shape[1] == 6:
            similarity = overlap(true_values[:, None], result_values[None])
        else:
            similarity = np.maximum(
                1 - np.linalg.norm(true_values[:, None] - result_values, axis=2) / (2 * radius), 0
            )
        yield _Frame(true_ids, result_ids, similarity)


def _clear_mot(frames: list[_Frame], object_count: int, are_boxes: bool) -> tuple[int, int]:
    """Count the CLEAR MOT matches and identity switches.

    An object keeps its match for as long as the two are similar enough. For boxes that is the match
    of the frame before, as in TrackEval, and for positions the last one, as in motmetrics.
    """
    last_match, matches, switches = np.full(object_count, -1), 0, 0
    to_keep = last_match.copy()
    for true_ids, result_ids, similarity in frames:
        can_match = similarity >= _MATCH_THRESHOLD
        was_matched = can_match & (to_keep[true_ids, None] == result_ids)
        is_kept = was_matched & (was_matched.cumsum(axis=0) == 1)  # Only one object keeps each id.
        # Keeping a match counts most. For positions, the number of matches comes next.
        priority = can_match * (1000 * (not are_boxes) + similarity + 1e6 * is_kept)
        rows, columns = linear_sum_assignment(priority, maximize=True)
        is_match = can_match[rows, columns]
        true_ids, result_ids = true_ids[rows[is_match]], result_ids[columns[is_match]]
        matches += len(true_ids)
        switches += int(((last_match[true_ids] >= 0) & (last_match[true_ids] != result_ids)).sum())
        if are_boxes and similarity.size:
            to_keep[:] = -1
        last_match[true_ids] = to_keep[true_ids] = result_ids
    return matches, switches


def _hota(frames: list[_Frame], length_sums: Indices, total_rows: int) -> float:
    """Compute HOTA, averaged over its thresholds of similarity.

    Args:
        frames: Each frame's ids and similarities.
        length_sums: (true ids, result ids) sums of the two tracks' numbers of rows.
        total_rows: The number of rows in the truth and the result together.
    """
    intersection = np.zeros(length_sums.shape)
    for true_ids, result_ids, similarity in frames:
        union = similarity.sum(axis=0) + similarity.sum(axis=1, keepdims=True) - similarity
        intersection[np.ix_(true_ids, result_ids)] += similarity / np.maximum(union, 1e-12)
    alignment, pairs, similarities = intersection / (length_sums - intersection), [], []
    for true_ids, result_ids, similarity in frames:
        rows, columns = linear_sum_assignment(
            alignment[np.ix_(true_ids, result_ids)] * similarity, maximize=True
        )
        pairs.append(true_ids[rows] * length_sums.shape[1] + result_ids[columns])
        similarities.append(similarity[rows, columns])
    matched_pairs = np.concatenate(pairs)
    matched_similarities = np.concatenate(similarities)
    scores = []
    for threshold in _HOTA_THRESHOLDS:
        pair_ids, true_positives = np.unique_counts(
            matched_pairs[matched_similarities >= threshold]
        )
        association = np.sum(true_positives**2 / (length_sums.ravel()[pair_ids] - true_positives))
        scores.append(np.sqrt(association / (total_rows - true_positives.sum())))
    return float(np.mean(scores))
