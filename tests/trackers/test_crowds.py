"""`blobs` and `multicam`, on scenes with known truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import trackkit
from trackkit import Camera, TrackkitError
from trackkit.simulate.crowds import camera_looking_at, circular_paths, render_crowd
from trackkit.simulate.scenes import texture

FPS = {"fps": 10}
CAMERAS = [camera_looking_at((-2, -10, 3.5)), camera_looking_at((10, -1, 4))]
HEIGHTS = np.array([1.55, 1.9, 1.7, 1.78])
PATHS = circular_paths(np.arange(100) / 10, 4)
TRUTH = np.array([[t, n, *PATHS[t, n]] for t, n in np.ndindex(100, 4)])


@cache
def views():
    return [
        list(render_crowd(camera, PATHS, HEIGHTS, np.random.default_rng(0))) for camera in CAMERAS
    ]


def on_ground(pictures, cameras=CAMERAS, **changes):
    found = list(trackkit.track_ground(pictures, cameras, changes=FPS | changes))
    assert all(abs(e.x) < 6 and abs(e.y) < 6 for e in found)
    return found, trackkit.score_tracks([[e.frame, e.track, e.x, e.y] for e in found], TRUTH, 0.5)


def squares(positions, light=None, shift=None):
    """Film 16-pixel squares whose corners are at (frames, targets, 2) positions, or NaN if away."""
    rng = np.random.default_rng(0)
    wide, pictures = texture(300, 150, rng) // 3 + 100, []
    for t, corners in enumerate(positions):
        picture = np.roll(wide, 0 if shift is None else shift[t], axis=1)[:, :200].astype(float)
        for (x, y), colour in zip(corners, ((0, 0, 220), (200, 30, 0)), strict=False):
            if np.isfinite(x):
                picture[int(y) : int(y) + 16, int(x) : int(x) + 16] = colour
        picture *= 1 if light is None else light[t]
        pictures.append(rng.normal(picture, 2).clip(0, 255).astype(np.uint8))
    return pictures


def blobs(pictures, **changes):
    return list(trackkit.track(pictures, config="blobs", changes=FPS | changes))


@pytest.mark.parametrize("changes", [{}, {"filter": "particle"}, {"association": "likeliest"}])
def test_two_views_give_each_person_one_id_a_position_and_a_height(changes):
    found, scores = on_ground(views(), **changes)
    assert min(scores["mota"], scores["idf1"]) > 0.95
    person = [np.linalg.norm(PATHS[e.frame] - (e.x, e.y), axis=1).argmin() for e in found]
    errors = np.array([(e.x, e.y) - PATHS[e.frame, n] for e, n in zip(found, person, strict=True)])
    assert np.mean(np.abs(errors) < [(2 * e.sd_x, 2 * e.sd_y) for e in found]) > 0.9
    assert np.median(np.abs([e.height for e in found] - HEIGHTS[person])) < 0.08


def test_fusing_feet_works_and_the_default_beats_it():
    assert 0.5 < on_ground(views(), method="feet")[1]["mota"] < on_ground(views())[1]["mota"]


def test_homographies_give_positions_and_no_height():
    found, scores = on_ground(views(), [Camera.from_homography(c.homography) for c in CAMERAS])
    assert scores["mota"] > 0.9
    assert np.isnan([e.height for e in found]).all()


@pytest.mark.parametrize("short", [0, 1])
def test_a_view_that_ends_early(short, caplog):
    found, scores = on_ground([view[:50] if n == short else view for n, view in enumerate(views())])
    assert "ends at its frame 49" in caplog.text
    assert found[-1].frame == 99
    assert scores["mota"] > 0.8


def test_a_camera_that_starts_late():
    late = [CAMERAS[0], replace(CAMERAS[1], start_time=2.0)]
    found, scores = on_ground([views()[0], views()[1][20:]], late)
    assert scores["mota"] > 0.9
    assert {e.frame - e.views[1].frame for e in found if e.views[1]} == {20}


def test_a_camera_that_is_knocked_is_left_out(caplog):
    knocked = [np.roll(picture, 25 * (t > 60), axis=1) for t, picture in enumerate(views()[1])]
    assert on_ground([views()[0], knocked], **{"foreground.warm_up": 5})[1]["mota"] > 0.8
    assert "the camera moves at frame 6" in caplog.text


def test_an_area_limits_the_rows():
    assert all(e.x >= 0 for e in on_ground(views(), area=[0, -9, 9, 9])[0])
    with pytest.raises(TrackkitError, match="no camera sees"):
        on_ground(views(), area=[900, 900, 901, 901])


def test_views_that_never_overlap_and_show_nobody(caplog):
    disjoint = [CAMERAS[0], camera_looking_at((0, -30, 3), (0, -40, 0))]
    empty = [
        list(render_crowd(c, np.full((8, 1, 2), np.nan), HEIGHTS, np.random.default_rng(0)))
        for c in disjoint
    ]
    assert not on_ground(empty, disjoint)[0]
    assert "do not overlap" in caplog.text


@pytest.mark.parametrize("kind", ["kalman", "particle"])
def test_blobs_keep_their_ids_through_a_crossing(kind):
    steps = np.arange(55)[:, None] * (3, 0)
    positions = np.stack([steps + np.array([5, 60]), np.array([175, 64]) - steps], axis=1)
    true = [[t, n, *positions[t, n], 16, 16] for t, n in np.ndindex(55, 2)]
    scores = trackkit.score_tracks(
        [[e.frame, e.track, *e.box] for e in blobs(squares(positions), filter=kind)], true
    )
    assert scores["idf1"] > 0.9


def test_one_who_stands_still_stays_while_the_light_fades():
    positions = np.minimum(np.arange(300), 30)[:, None, None] * (3.0, 1) + 10
    positions[:130] = np.nan
    positions[130:] = np.minimum(np.arange(170), 30)[:, None, None] * (3.0, 1) + 10
    found = blobs(squares(positions, light=np.linspace(1.1, 0.6, 300)))
    assert {e.track for e in found} == {0}
    assert (found[0].frame, found[-1].frame, found[-1].status) == (130, 299, "tracked")


def test_the_hole_that_someone_leaves_is_absorbed():
    positions = np.maximum(np.arange(60) - 5, 0)[:, None, None] * (3.0, 0) + 10
    found = blobs(iter(squares(positions)))  # An iterator cannot be read ahead for a background.
    assert [round(e.box.centre[0] / 10) for e in found if e.frame == 59] == [18]


def test_a_panning_camera_gives_a_warning_and_no_targets(caplog):
    pictures = squares(np.zeros((60, 0, 2)), shift=np.clip(np.arange(60) - 35, 0, 15) * 4)
    assert not blobs(pictures)
    assert "the camera moves" in caplog.text


def test_a_gap_in_detections_is_filled_and_a_stray_one_dropped():
    rows = [[t, 10 + 2 * t, 20, 20, 40, 0.9] for t in range(40) if not 15 <= t < 25]
    rows.append([7, 150, 100, 20, 40, 0.9])
    found = list(
        trackkit.track(squares(np.zeros((50, 0, 2))), config="blobs", detections=rows, changes=FPS)
    )
    assert [(e.frame, e.track) for e in found] == [(t, 0) for t in range(40)]
    assert [e.frame for e in found if e.status == "occluded"] == list(range(15, 25))
    assert found[20].box.x == pytest.approx(50, abs=1)
    assert found[20].sd_x > 1.5 * found[5].sd_x


def walkers(frames, score=0.9):
    return [[t, 10 + 3 * t, y, 20, 40, score] for t in frames for y in (20, 90)]


def from_detections(rows):
    return list(trackkit.track(None, config="blobs", detections=rows, fps=10))


def test_weak_boxes_extend_a_track_and_neither_start_nor_divert_one():
    clutter = [[t, 150, 160, 20, 40, 0.4] for t in range(40)]
    beside = [[t, 24 + 3 * t, 20, 20, 40, 0.4] for t in range(30, 40)]
    found = from_detections(walkers(range(20)) + walkers(range(20, 30), 0.3) + clutter + beside)
    assert [(e.frame, e.track, e.status) for e in found] == [
        (*key, "tracked") for key in np.ndindex(30, 2)
    ]


def test_a_detector_that_ran_on_every_fifth_frame():
    found = from_detections(walkers(range(0, 41, 5)))
    assert [(e.frame, e.track, e.status) for e in found] == [
        (*key, "tracked") for key in np.ndindex(41, 2)
    ]
    assert [e.box.x for e in found[::2]] == pytest.approx(10 + 3 * np.arange(41), abs=1)
