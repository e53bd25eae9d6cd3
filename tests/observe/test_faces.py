"""The face finder, on a photograph under known changes."""

import cv2
import numpy as np
import pytest

from tests.helpers import face_scene, scene
from trackkit.observe.faces import find_faces

BOX = (150, 55, 77, 98)
PICTURE = face_scene([BOX])[0]
CENTRE = np.add(BOX[:2], np.divide(BOX[2:], 2))


def assert_found(picture):
    face, *others = find_faces(picture, thorough=True)
    assert face.box.centre == pytest.approx(CENTRE, abs=10)
    assert np.sqrt(face.box.w * face.box.h) == pytest.approx(np.sqrt(BOX[2] * BOX[3]), rel=0.25)
    assert not others
    return face


def test_a_dim_face_is_found_beside_a_bright_window():
    picture = PICTURE // 8
    picture[:, 300:] = 255
    assert not assert_found(picture).angle


@pytest.mark.parametrize("angle", [-90, -40, 35, 60])
def test_a_leaning_face_is_found_with_its_angle(angle):
    turn = cv2.getRotationMatrix2D(CENTRE, -angle, 1)
    turned = cv2.warpAffine(PICTURE, turn, PICTURE.shape[1::-1], borderMode=cv2.BORDER_REPLICATE)
    assert assert_found(turned).angle == pytest.approx(angle, abs=25)


@pytest.mark.parametrize("colour", [(225, 200, 160), (20, 20, 20)])
def test_a_masked_face_is_found(colour):
    assert_found(cv2.ellipse(PICTURE.copy(), (188, 126), (33, 26), 0, 0, 360, colour, -1))


def test_the_larger_face_comes_first_and_a_least_size_leaves_out_the_smaller():
    picture = face_scene([(20, 70, 44, 56)], [(230, 55, 77, 98)])[0]
    assert [face.centre[0] > 200 for face in find_faces(picture)] == [True, False]
    assert len(find_faces(picture, (70, np.inf))) == 1


@pytest.mark.parametrize("picture", [scene(1)[0][0], 0 * PICTURE, PICTURE[:1, :1], PICTURE[:3]])
def test_a_picture_without_a_face_gives_none(picture):
    assert find_faces(picture, thorough=True) == []
