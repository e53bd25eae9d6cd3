"""The benchmarks' varied copies keep their labels on the target."""

import cv2
import numpy as np
import pytest

from benchmarks.lighting import LIGHTS
from benchmarks.variations import AS_FILMED, VARIATIONS, varied
from tests.helpers import read_frames, write_video


@pytest.mark.parametrize("variation", [AS_FILMED, *VARIATIONS, *LIGHTS])
def test_the_labels_follow_a_square(tmp_path, variation):
    boxes = np.array([(4.0 + 6 * n, 8 + 2 * n, 16, 16) for n in range(9)])
    pictures = [np.full((48, 80, 3), (30, 10, 10), np.uint8) for _ in boxes]
    for picture, (x, y, w, h) in zip(pictures, boxes.astype(int), strict=True):
        picture[y : y + h, x : x + w] = 250
    video = write_video(tmp_path / "a.mkv", pictures, "ffv1", "bgr0")
    with varied(video, variation, 2, target=boxes[2:]) as copy:
        frames = read_frames(copy.video)
    truth = copy.boxes(boxes[2:])
    assert np.array_equal([frame.image for frame in frames], pictures[2:]) == (
        variation == AS_FILMED
    )
    for frame, (x, y, w, h) in zip(frames, truth.astype(int), strict=True):
        grey = cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY)
        inside = grey[y : y + h, x : x + w]
        assert abs(np.median(inside) - np.median(grey)) > 15
    table = np.column_stack([np.arange(7), np.ones(7), boxes[2:]])
    assert copy.rows(table).tolist() == [[n, 1, *box] for n, box in enumerate(truth)]
    assert copy.points(boxes[2:, None, :2])[:, 0].tolist() == truth[:, :2].tolist()
    assert frames[1].time == pytest.approx(0.12 if variation == "third rate" else 0.04)
