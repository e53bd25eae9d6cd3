from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trackkit
from trackkit import Camera, ShapeSequence, TrackkitError
from trackkit.geometry import fusion, stereo
from trackkit.simulate.crowds import camera_looking_at, intrinsics, pose_towards

SIZE = (400, 300)
POSITIONS = st.tuples(st.floats(5, 12), st.floats(-12, 12), st.floats(2, 9))
POINTS = np.random.default_rng(0).uniform((-2, -2, 0), (2, 2, 2), (40, 3))
CAMERAS = [camera_looking_at(position) for position in ((0, -9, 3), (9, 0, 4), (-7, 7, 2))]


def ground_only(camera):
    return Camera.from_homography(-3 * camera.homography, image_size=SIZE)


@given(POSITIONS, st.sampled_from([4, 5, 8, 12]))
def test_a_lens_projects_as_opencv_does_and_inverts(position, count):
    distortion = np.array(
        [-0.3, 0.1, 0.004, -0.002, -0.02, 0.05, 0.01, 0, 0.002, 0, -0.001, 0.001]
    )[:count]
    camera = Camera.pinhole(intrinsics(SIZE), *pose_towards(position, (0, 0, 1)), distortion)
    expected = cv2.projectPoints(
        POINTS, *pose_towards(position, (0, 0, 1)), intrinsics(SIZE), distortion
    )[0]
    assert camera.project(POINTS) == pytest.approx(expected[:, 0])
    assert camera.to_ground(camera.project(POINTS[:, :2])) == pytest.approx(POINTS[:, :2], abs=1e-5)
    assert camera.centre == pytest.approx(position)


def test_nothing_behind_or_above_the_horizon_or_folded_back_is_mapped():
    camera = Camera.pinhole(intrinsics(SIZE), *pose_towards((0, -9, 2), (0, 0, 2)), [-0.3, 0, 0, 0])
    assert np.isnan(camera.project(np.array([(0, -12, 0.0), (16, 0, 2)]))).all()
    assert np.isnan(camera.to_ground(np.array([(200, 149.9), (10, 20)]))).all()


@given(POSITIONS)
def test_a_homography_alone_gives_back_an_ordinary_camera(position):
    assumed = ground_only(camera_looking_at(position)).with_assumed_vertical()
    assert assumed.project(POINTS) == pytest.approx(
        camera_looking_at(position).project(POINTS), abs=1e-4
    )


@given(POSITIONS)
def test_heights_from_a_vanishing_point_are_the_cross_ratio_s(position):
    true = camera_looking_at(position)
    vanishing = true.projection[:, 2] / true.projection[2, 2]
    known_foot, known_head, foot, head = true.project(
        np.array([(1, 1, 0), (1, 1, 2), (-1, 0.3, 0), (-1, 0.3, 1.6)])
    )
    camera = ground_only(true).with_reference(vanishing, known_foot, known_head, 2.0)
    head = head + 0.004 * (vanishing[:2] - head)  # So that the answer is not simply the truth.
    moved = true.project(np.array([-1, 0.3, 2]))  # The reference, carried to the object's foot.
    v, length = vanishing[:2], np.linalg.norm
    expected = (
        2 * length(head - foot) * length(v - moved) / (length(v - head) * length(moved - foot))
    )
    assert fusion.estimate_heights(camera, foot[None], head[None], 1.0).mean[0, 0] == pytest.approx(
        expected
    )


def test_calibration_finds_the_camera_far_from_the_origin():
    pixels, origin = CAMERAS[0].project(POINTS[:, :2]), np.array([5e5, 5e6])
    found = trackkit.calibrate(
        pixels + np.random.default_rng(0).normal(0, 0.5, pixels.shape), POINTS[:, :2] + origin
    )
    assert 0.5 < np.sqrt(np.mean(found.pixels**2)) < 0.8
    assert found.camera.to_ground(pixels) - origin == pytest.approx(POINTS[:, :2], abs=0.05)


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        ([(0, 0), (1, 0), (0, 1)], "needs 4"),
        ([(0, 0), (1, 1), (2, 2), (3, 3), (-1, -1)], "degenerate"),
        ([(0, 0), (1, 0), (2, 0), (3, 0), (1, 2)], "degenerate"),
        ([(0, 0), (1, 0), (0, 1), (0, 1)], "degenerate"),
    ],
)
def test_degenerate_points_are_refused(positions, cause):
    with pytest.raises(TrackkitError, match=cause):
        trackkit.calibrate(CAMERAS[0].project(np.array(positions, float)), positions)


def test_the_fundamental_matrix_is_opencv_s():
    first_pixels, second_pixels = (camera.project(POINTS) for camera in CAMERAS[:2])
    ours = stereo.fundamental_matrix(*CAMERAS[:2])
    theirs = cv2.findFundamentalMat(first_pixels, second_pixels, cv2.FM_8POINT)[0]
    assert ours / ours[2, 2] == pytest.approx(theirs, abs=1e-4)
    assert stereo.epipolar_distance(*CAMERAS[:2], first_pixels, second_pixels).max() < 1e-6


def test_triangulation_is_honest_and_outvotes_a_wrong_view():
    rng = np.random.default_rng(0)
    points = rng.uniform((-2, -2, 0), (2, 2, 2), (100, 20, 3))
    cameras = [*CAMERAS, camera_looking_at((-8, -5, 3))]
    pixels = [rng.normal(camera.project(points), 1) for camera in cameras]
    pixels[0][:, 0] += 60
    for view in pixels[1:]:
        view[:, 1] = np.nan
    found = trackkit.triangulate(list(map(ShapeSequence, pixels)), cameras)
    errors = found.points - points
    assert np.isnan(errors[:, 1]).all()
    assert np.median(np.abs(errors[:, 0])) < 0.03
    assert 0.92 < np.mean(np.abs(errors[:, 2:]) < 2 * found.sd[:, 2:]) < 0.995


def test_fusion_is_honest_and_beats_each_view():
    rng = np.random.default_rng(0)
    positions = rng.uniform(-2, 2, (2000, 2))
    boxes = np.empty((2000, 3, 4))
    for n, camera in enumerate(CAMERAS):
        foot, head = (camera.project(np.c_[positions, np.full(2000, z)]) for z in (0, 1.8))
        boxes[:, n] = np.c_[
            (foot + head)[:, 0] / 2 - 15, head[:, 1], np.full(2000, 30), (foot - head)[:, 1]
        ]
    boxes[..., :2] += rng.normal(0, 1.5, (2000, 3, 2))
    fused = trackkit.fuse(boxes, CAMERAS)
    errors = fused.position - positions
    assert fused.noise_sd == pytest.approx(1.5, rel=0.1)
    assert np.mean(
        np.vecdot(errors, np.linalg.solve(fused.covariance, errors[..., None])[..., 0])
    ) == pytest.approx(2, rel=0.15)
    assert np.median(fused.height) == pytest.approx(1.8, abs=0.01)
    for n in range(3):
        single_view_errors = (
            trackkit.fuse(boxes[:, n : n + 1], CAMERAS[n : n + 1]).position - positions
        )
        assert errors.std() < 0.7 * single_view_errors.std()


def test_a_variance_map_needs_the_ground_in_metres():
    assert np.isfinite(trackkit.variance_map(CAMERAS, [(0, 0)])).all()
    heights_only = replace(CAMERAS[1], metric=False, source="b.yaml")
    with pytest.raises(TrackkitError, match=r"b\.yaml: a map needs the ground in metres"):
        trackkit.variance_map([CAMERAS[0], heights_only], [(0, 0)])


def test_triangulation_names_the_view_that_disagrees(caplog):
    cameras = [*CAMERAS, camera_looking_at((-8, -5, 3))]
    views = [
        ShapeSequence(camera.project(POINTS)[None] + 80 * (name == "west"), source=name)
        for camera, name in zip(cameras, ["north", "east", "south", "west"], strict=True)
    ]
    trackkit.triangulate(views, cameras)
    assert [record.args[0] for record in caplog.records] == ["west"]
