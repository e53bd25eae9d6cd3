"""The camera's motion, on scenes whose motion is known."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trackkit.observe.background_motion import CameraMotion
from trackkit.simulate.scenes import texture

SCENE = texture(640, 400, np.random.default_rng(0), finest=6).clip(0, 255).astype(np.uint8)
CENTRE, SIZE = np.array([320.0, 200]), np.array([120.0, 120])


@given(st.floats(-25, 25), st.floats(-25, 25), st.floats(-2, 2), st.floats(0.97, 1.03))
def test_it_finds_a_shift_turn_and_zoom_beside_a_target_that_keeps_its_place(x, y, angle, zoom):
    matrix = cv2.getRotationMatrix2D((320, 200), angle, zoom) + np.array([(0, 0, x), (0, 0, y)])
    moved = cv2.warpAffine(SCENE, matrix, (640, 400), borderMode=cv2.BORDER_REFLECT)
    moved[140:260, 260:380] = SCENE[140:260, 260:380]
    back = CameraMotion(SCENE).update(moved, CENTRE, SIZE)
    for point in [(320, 200, 1), (150, 100, 1)]:
        assert back @ np.r_[matrix @ point, 1] == pytest.approx(point, abs=2)


@pytest.mark.parametrize("shape", [(1, 1, 3), (400, 640, 3)])
def test_a_blank_picture_shows_no_motion(shape):
    blank = np.full(shape, 90, np.uint8)
    assert CameraMotion(blank).update(blank, CENTRE, SIZE) == pytest.approx(np.eye(3))
