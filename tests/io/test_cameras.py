import cv2
import numpy as np
import pytest

import trackkit
from trackkit import TrackkitError
from trackkit.simulate.crowds import intrinsics, pose_towards

POINTS = np.array([[1.0, 2, 0], [-1, 0.5, 1.7]])
RVEC, TVEC = pose_towards((3, -9, 4), (0, 0, 1))
TSAI = """<?xml version="1.0" encoding="UTF-8"?>
<Camera name="é"><Geometry width="720" height="576" dpx="0.02" dpy="0.025"/>
<Intrinsic focal="20" kappa1="5e-4" cx="366" cy="305" sx="1.1"/>
<Extrinsic tx="-800" ty="550" tz="9000" rx="1.9" ry="0.5" rz="0.2"/></Camera>"""


@pytest.mark.parametrize("suffix", ["xml", "yml", "json"])
def test_what_opencv_writes(tmp_path, suffix):
    distortion, matrix = np.array([-0.2, 0.05, 1e-3, 0, 0]), intrinsics((400, 300))
    storage = cv2.FileStorage(str(path := tmp_path / f"c.{suffix}"), cv2.FILE_STORAGE_WRITE)
    keys = {"image_width": 400, "image_height": 300, "camera_matrix": matrix}
    for key, value in (
        keys | {"distortion_coefficients": distortion, "rvec": RVEC, "tvec": TVEC}
    ).items():
        storage.write(key, value)
    storage.release()
    camera = trackkit.read_camera(path)
    assert camera.image_size == (400, 300)
    assert camera.project(POINTS) == pytest.approx(
        cv2.projectPoints(POINTS, RVEC, TVEC, matrix, distortion)[0][:, 0]
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_tsai_s_equations_hold(tmp_path, encoding):
    (path := tmp_path / "c.xml").write_text(TSAI, encoding=encoding)
    rotations = [cv2.Rodrigues(np.eye(3)[n] * angle)[0] for n, angle in enumerate((1.9, 0.5, 0.2))]
    in_camera = 1000 * POINTS @ (rotations[2] @ rotations[1] @ rotations[0]).T + (-800, 550, 9000)
    distorted = (trackkit.read_camera(path).project(POINTS) - (366, 305)) * (0.02 / 1.1, 0.025)
    undistorted = distorted * (1 + 5e-4 * np.square(distorted).sum(axis=1, keepdims=True))
    assert undistorted == pytest.approx(20 * in_camera[:, :2] / in_camera[:, 2:], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("homography: [[1, 2, 3], [2, 4, 6], [0, 0, 1]]", "degenerate"),
        ("homography: [1, 2, .nan]", "9 numbers"),
        ("version: 2\nhomography: []", "Upgrade"),
        ("camera_matrix: [[9, 0, 1], [0, 9, 1], [0, 0, 1]]", "no 'rvec'"),
        ("K: [9, 0, 1, 0, 9, 1, 0, 0, 1]\nrvec: [2, 0, 0]\ntvec: [0, 50, 900]", "units"),
        ("vanishing_line: [0, 1, -9]", "reference"),
        (TSAI[:-9], "broken XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, text, cause):
    (path := tmp_path / "bad.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(TrackkitError, match=f"bad.yaml.*{cause}"):
        trackkit.read_camera(path)
