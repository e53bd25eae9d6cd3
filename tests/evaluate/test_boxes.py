import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trackkit import TrackkitError, score_boxes
from trackkit.geometry.boxes import overlap

boxes = st.tuples(*[st.integers(0, 20)] * 2, *[st.integers(1, 20)] * 2)


@given(boxes, boxes)
def test_overlap_counts_pixels(first, second):
    masks = np.zeros((2, 40, 40), bool)
    for mask, (x, y, w, h) in zip(masks, (first, second), strict=True):
        mask[y : y + h, x : x + w] = True
    expected = masks.all(axis=0).sum() / masks.any(axis=0).sum()
    assert overlap(np.array(first, float), np.array(second, float)) == pytest.approx(expected)


def test_scores_by_hand():
    truth = [[0, 0, 10, 10]] * 4 + [[0, 0, 0, 0]]
    result = [[0, 0, 10, 10], [5, 0, 10, 10], [21, 0, 10, 10], [np.nan] * 4, [1, 1, 1, 1]]
    expected = {"auc": 27 / 84, "precision": 0.5, "mean_overlap": 1 / 3, "frames": 4, "missing": 1}
    assert score_boxes(result, truth) == pytest.approx(expected)


def test_shapes_must_agree():
    with pytest.raises(TrackkitError, match=r"\(2, 4\).*\(3, 4\)"):
        score_boxes(np.ones((2, 4)), np.ones((3, 4)))
