"""The slow mean of the pictures around a target, and the network's mirrored views."""

import cv2
import numpy as np
import pytest

from tests.helpers import scene
from trackkit.geometry.boxes import centres
from trackkit.trackers.default.mean_picture import MeanPicture
from trackkit.trackers.default.network import find_candidates, shipped_weights
from trackkit.trackers.default.observer import Observer
from trackkit.trackers.default.settings import HybridSettings

RNG = np.random.default_rng(0)
SKIN = RNG.uniform(0, 255, (10, 10, 4)).astype("f4")


def picture(left, top):
    """The same target over a background that is new each time."""
    result = RNG.uniform(0, 255, (40, 40, 4)).astype("f4")
    result[top : top + 10, left : left + 10] = SKIN
    return result


def test_the_mean_knows_the_target_wherever_it_is_and_shows_what_covers_it():
    mean, nothing = MeanPicture(picture(15, 15)), np.zeros((40, 40), "f4")
    for left, top in RNG.integers(10, 20, (40, 2)):
        mean.learn(picture(left, top), nothing, np.array([left, top]) + 4.5, np.ones(2), 30)
    covered = picture(22, 9)
    covered[9:19, 22:27] = 255 - covered[9:19, 22:27]
    maps = mean.maps(covered, np.array([26.5, 13.5]), 30)
    difference, usual = maps["difference from the mean"], maps["usual difference from the mean"]
    assert difference[9:19, 27:32].max() < 0.01
    assert difference[9:19, 22:27].mean() > 0.8
    assert usual[9:19, 22:32].max() < 0.1 < 0.6 < usual[21:, 10:20].min()


def test_a_target_that_has_grown_is_learned_at_the_mean_s_size():
    first = cv2.GaussianBlur(picture(15, 15), (0, 0), 2)
    mean, grown = MeanPicture(first), cv2.resize(first, (60, 40))[:, 10:50]
    for _ in range(30):
        mean.learn(grown, np.zeros((40, 40), "f4"), np.full(2, 19.5), np.array([1.5, 1]), 30)
    assert mean.colours[:, 8:32] == pytest.approx(first[:, 8:32], abs=3)


@pytest.mark.parametrize("view", range(4))
def test_every_mirrored_view_finds_a_target_that_is_off_centre(view):
    pictures, boxes = scene(2)
    centre, size = centres(boxes[0]), boxes[0, 2:]
    observer = Observer(pictures[0], centre, size, HybridSettings())
    seen = observer.observe(pictures[0], centre + size * (0.3, -0.2), size)
    share, weights = observer.appearance.share, shipped_weights()
    found = find_candidates(observer.cues(seen), seen.window, share, weights, view).boxes[0]
    assert (np.abs(found[:2] - centre) < 0.1 * size).all()
