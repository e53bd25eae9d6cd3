"""`face_illum` on real faces. Seeded, so a drop here is a change in the code."""

import cv2
import numpy as np
import pytest

import trackkit
from benchmarks import faces


@pytest.mark.parametrize(("name", "least"), [("David", 0.7), ("Man", 0.63), ("FaceOcc2", 0.6)])
def test_it_finds_and_keeps_the_face(data, name, least):
    overlaps, is_tracked = faces.follow(*faces.named([name]), 0, has_box=False)
    assert np.mean(overlaps > 0.3) > 0.85
    assert faces.success(overlaps) > least
    assert is_tracked[overlaps > 0.5].mean() > 0.85


def test_it_holds_under_hard_light(data):
    scores = [faces.varied_scores(clip, "relit", {"ours": {}}) for clip in faces.named(faces.FACES)]
    assert np.mean([each["ours"] for each in scores]) > 0.7


@pytest.mark.parametrize(("first", "second"), [(1, 1), (1, 3), (2, 1), (3, 2), (3, 3)])
def test_a_track_goes_only_to_its_own_person_after_an_absence(data, first, second):
    """One portrait slides out. Another, with the head turned a little, slides in where it left."""

    def slid(person, pose, shifts):
        folder = data / f"headpose/pointing04/Person0{person}"
        picture = cv2.imread(str(next(folder.glob(f"person0{person}1??{pose}.jpg"))))[:, 12:]
        moves = (np.array([[1, 0, shift], [0, 1, 0]]) for shift in shifts)
        return [cv2.warpAffine(picture, move, (372, 288), borderValue=(170,) * 3) for move in moves]

    leaving = np.r_[np.zeros(5), np.linspace(0, 380, 20), np.full(15, 380)]
    pictures = slid(first, "+0+0", leaving) + slid(
        second, "+0+15", np.r_[leaving[::-1][10:], [0] * 20]
    )
    estimates = list(trackkit.track(pictures, config="face_illum"))
    later = [e.status == "tracked" for e in estimates if e.frame >= len(leaving)]
    assert all(later[-10:]) if first == second else not any(later)
