"""Other tools' calibrations project as OpenCV does with the same numbers."""

from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from trackkit import TrackkitError, read_camera, read_cameras
from trackkit.io.calibrations.reading import match_views

MATRIX = np.array([[500.0, 0, 640], [0, 510, 360], [0, 0, 1]])
POSES = [([1.69, -0.47, 0.4], [0, 0.99, 3.13]), ([1.69, 0.47, -0.4], [0.1, 0.99, 3.13])]
POINTS = np.array([[0, 0, 1], [1.2, 0, 0.2], [-1.2, -0.3, 1.8]])
LENS = [-0.2, 0.05, 0.002, -0.001, -0.004]


def pixels(view=0, lens=(0, 0, 0, 0), project=cv2.projectPoints):
    pose = np.array(POSES[view], float)
    return project(POINTS[None], *pose, MATRIX, np.array(lens, float))[0].reshape(-1, 2)


def projection(view):
    return MATRIX @ np.c_[cv2.Rodrigues(np.array(POSES[view][0]))[0], POSES[view][1]]


def read(tmp_path, **keys):
    pose = {"camera_matrix": MATRIX.tolist(), "rvec": POSES[0][0], "tvec": POSES[0][1]}
    (path := tmp_path / "camera.yaml").write_text(yaml.safe_dump(pose | keys))
    return read_camera(path)


SPELLINGS = "dist_coefs distortions distortion_coeffs distCoeff distortionCoefficients D kc"


@pytest.mark.parametrize(
    "keys",
    [
        *({name: LENS} for name in SPELLINGS.split()),
        dict(zip(("k1", "k2", "p1", "p2", "k3"), LENS, strict=True)),
        {"distortion": dict(zip(("k1", "k2", "p1", "p2", "k3"), LENS, strict=True))},
        {"RadialDistortion": [*LENS[:2], LENS[4]], "TangentialDistortion": LENS[2:4]},
    ],
)
def test_each_spelling_of_the_distortion(tmp_path, caplog, keys):
    np.testing.assert_allclose(read(tmp_path, **keys).project(POINTS), pixels(0, LENS))
    assert not caplog.text


@pytest.mark.parametrize("flag", [{"fisheye_model": 1}, {"distortion_model": "equidistant"}])
@pytest.mark.parametrize("lens", [[0.05, 0.02, -0.01, 0.002], [0, 0, 0, 0]])
def test_fisheye(tmp_path, flag, lens):
    camera, expected = read(tmp_path, D=lens, **flag), pixels(0, lens, cv2.fisheye.projectPoints)
    np.testing.assert_allclose(camera.project(POINTS), expected)
    np.testing.assert_allclose(camera.ideal(expected), pixels(), atol=1e-3)


def test_nothing_is_dropped_in_silence(tmp_path, caplog):
    read(tmp_path, lens_warp=LENS)
    assert "lens_warp" in caplog.text
    with pytest.raises(TrackkitError, match="lens model is 'omni'"):
        read(tmp_path, camera_model="omni")


def toml(scale=1):
    return "".join(
        f'[cam_{n}]\nname = "{"ab"[n]}"\nsize = [1280, 720,]\nmatrix = {MATRIX.tolist()}\n'
        f"distortions = {LENS}\nrotation = {rvec}\ntranslation = {[scale * t for t in tvec]}\n\n"
        for n, (rvec, tvec) in enumerate(POSES)
    )


@pytest.mark.parametrize("scale", [1, 1000])
def test_calibration_toml_in_metres_or_millimetres(tmp_path, caplog, scale):
    (path := tmp_path / "calibration.toml").write_text(toml(scale) + "[metadata]\nerror = 0.1\n")
    cameras = read_cameras(path)
    for view, camera in enumerate(cameras):
        np.testing.assert_allclose(camera.project(POINTS), pixels(view, LENS))
    assert ("taken for mm" in caplog.text) == (scale == 1000)
    assert match_views(cameras, [Path("run-b.csv"), Path("run-a.csv")]) == cameras[::-1]
    with pytest.raises(TrackkitError, match="2 cameras"):
        read_camera(path)


DLT = np.array([(projection(view) / projection(view)[2, 3]).ravel()[:11] for view in (0, 1)])


@pytest.mark.parametrize("table", [DLT.T, DLT, np.vstack([projection(0), -3 * projection(1)])])
def test_dlt_and_projection_matrices(tmp_path, table):
    np.savetxt(path := tmp_path / "cameras.csv", table, delimiter=",")
    found = [camera.project(POINTS) for camera in read_cameras(path)]
    np.testing.assert_allclose(found, [pixels(0), pixels(1)])


@pytest.mark.parametrize("names", ["M1 D1 M2 D2", "cameraMatrixL distL cameraMatrixR distR"])
def test_a_stereo_pair_lives_in_its_left_cameras_frame(tmp_path, names):
    rvec, tvec, ahead = np.array([0, -0.3, 0.0]), np.array([-1, 0, 0.2]), np.add(POINTS, (0, 0, 3))
    file = cv2.FileStorage(str(path := tmp_path / "stereo.xml"), cv2.FILE_STORAGE_WRITE)
    values = [MATRIX, np.array(LENS)] * 2 + [cv2.Rodrigues(rvec)[0], tvec]
    for name, value in zip([*names.split(), "R", "T"], values, strict=True):
        file.write(name, value)
    file.release()
    for camera, share in zip(read_cameras(path), (0, 1), strict=True):
        expected = cv2.projectPoints(ahead, share * rvec, share * tvec, MATRIX, np.array(LENS))[0]
        np.testing.assert_allclose(camera.project(ahead), expected[:, 0])
