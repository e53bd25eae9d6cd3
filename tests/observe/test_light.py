"""Taking the light out of a picture."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trackkit
from tests.helpers import ROOT, read_frames
from trackkit.observe.light import remove_light
from trackkit.simulate.scenes import texture

PICTURE = 130 + texture(160, 120, np.random.default_rng(0)) // 3


@given(st.floats(0.5, 1.1), st.floats(0.5, 1.1), st.floats(0.7, 1))
def test_a_smooth_or_tinted_light_hardly_changes_the_result(left, right, blue):
    gain = np.linspace(left, right, 160)[:, None] * (blue, 1, 1)
    lit, plain = (remove_light(cv2.convertScaleAbs(PICTURE * g), 6) for g in (gain, 1))
    assert np.abs(lit.astype(float) - plain).mean() < 0.3 * plain.std()


@given(st.integers(1, 40), st.integers(1, 40), st.integers(0, 255), st.floats(0.5, 50))
def test_an_even_picture_of_any_size_becomes_middle_grey(height, width, level, sd):
    assert (remove_light(np.full((height, width, 3), level, np.uint8), sd) == 128).all()


def test_it_lets_landmarks_hold_under_the_face_samples_light():
    truth = trackkit.read_shapes(ROOT / "sample_data/face.points.csv")
    pictures = [
        remove_light(f.image, 11) for f in read_frames(ROOT / "sample_data/face.mp4", 0, 70)
    ]
    *_, last = trackkit.track_landmarks(
        pictures, dict(zip(truth.names, truth.points[0], strict=True))
    )
    assert last.points == pytest.approx(truth.points[69], abs=3)
