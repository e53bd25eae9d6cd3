import numpy as np
import pytest

from trackkit import Box, Estimate
from trackkit.render.overlay import BoxOverlay, OverlaySettings
from trackkit.types import Frame


def draw(height, status="tracked", **settings):
    image = np.zeros((height, height * 4 // 3, 3), np.uint8)
    box = Box(*np.array([0.5, 0.4, 0.3, 0.3]) * height)
    estimate = Estimate(0, 0, 0, status, 0.9, box, 1, 1, particles=np.array([box.centre]))
    canvas = BoxOverlay(OverlaySettings(**settings)).draw(Frame(0, 0, image), [estimate])
    assert not image.any()
    return canvas


def test_the_drawing_takes_the_same_share_of_any_frame():
    assert draw(2160).mean() == pytest.approx(draw(480).mean(), rel=0.3)


def test_a_guess_is_drawn_as_corners_in_another_colour():
    tracked, lost = draw(200, labels=False), draw(200, "lost", labels=False)
    assert tracked[80, 130].argmax() == 1
    assert not lost[80, 130].any()
    assert lost[80, 103].argmax() == 2


def test_the_particles_can_be_left_out():
    assert draw(400)[220, 260].any()
    assert not draw(400, particles=False)[220, 260].any()
