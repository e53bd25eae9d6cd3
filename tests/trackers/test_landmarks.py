import json
from pathlib import Path

import cv2
import numpy as np
import pytest

import trackkit
from tests.helpers import rows, scene, write_video
from trackkit.simulate.scenes import texture

PICTURES, BOXES = scene(25)
SHARES = np.array([(0.2, 0.2), (0.8, 0.2), (0.5, 0.5), (0.2, 0.8), (0.8, 0.8)])
TRUE = BOXES[:, None, :2] + SHARES * BOXES[:, None, 2:]
START = dict(zip(["=a", "b", "c", "d", "e"], TRUE[0], strict=True))


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    clips = [trackkit.ShapeSequence(rng.normal(TRUE, 0.2), tuple(START), 30) for _ in range(4)]
    return trackkit.train_nssa(clips).model


@pytest.mark.parametrize("method", [None, "default", "flow", "gordon", "eis"])
def test_points_are_followed(model, method):
    options = {"model": model, "changes": {"method": method, "particles": 100}} if method else {}
    found = np.array([e.points for e in trackkit.track_landmarks(PICTURES, START, **options)])
    assert np.median(np.linalg.norm(found - TRUE, axis=2)) < 2


def test_a_covered_point_says_so_and_moves_with_the_rest():
    pictures = [picture.copy() for picture in PICTURES[:14]]
    for picture, (x, y) in zip(pictures[8:], TRUE[8:, 4].astype(int), strict=False):
        picture[y - 7 : y + 7, x - 7 : x + 7] = 0
    *_, last = trackkit.track_landmarks(pictures, START)
    assert last.statuses[0] == "tracked" != last.statuses[4]
    assert np.linalg.norm(last.points[4] - TRUE[13, 4]) < 10
    assert last.sd[4, 0] > last.sd[0, 0]


def test_blank_frames_and_a_lone_point():
    estimates = list(
        trackkit.track_landmarks(PICTURES[:2] + [0 * PICTURES[0]] * 2, {"a": (120, 80)})
    )
    assert np.isfinite([e.points for e in estimates]).all()
    assert [e.statuses for e in estimates[2:]] == [("occluded",)] * 2


def test_the_command_its_record_and_its_score(cli, tmp_path):
    write_video(tmp_path / "a.mp4", PICTURES)
    trackkit.write_shapes(
        "true.csv", trackkit.ShapeSequence(TRUE[3:], tuple(START), frames=np.arange(3, 25))
    )
    cli("track", "a.mp4", "--config", "landmarks", "--points", "true.csv")
    first = rows("a.landmarks.csv")[0]
    assert ",".join(first) == "frame,time,track,landmark,status,x,y,sd_x,sd_y"
    assert (first["frame"], first["landmark"]) == ("3", "'=a")
    scores = json.loads(cli("eval", "a.landmarks.csv", "true.csv", "--json").stdout)
    assert (scores["points"], scores["missing"]) == (105, 0)
    assert scores["pck"] > 0.85
    cli("track", "--config", "a.run.yaml", "-o", "again")
    assert Path("again/a.landmarks.csv").read_bytes() == Path("a.landmarks.csv").read_bytes()
    assert "--points" in cli("track", "a.mp4", "--config", "landmarks", status=2).stderr
    Path("far.csv").write_text("landmark,x,y\na,999,5")
    assert (
        "240x160"
        in cli("track", "a.mp4", "--config", "landmarks", "--points", "far.csv", status=1).stderr
    )


def turning_body(places, angles, hidden=()):
    """Draw a patterned red body at complex places. Return the pictures and its true points."""
    rng = np.random.default_rng(1)
    ground, skin = texture(320, 240, rng, finest=6) // 3, texture(80, 80, rng) // 2
    skin[..., 2] += 127
    outline = cv2.ellipse(np.zeros((80, 80), np.uint8), (40, 40), (38, 16), 0, 0, 360, 255, -1)
    pictures = []
    for n, (place, turn) in enumerate(zip(places, np.exp(1j * np.radians(angles)), strict=True)):
        corner = place - turn * (39.5 + 39.5j) - (0.5 + 0.5j)
        matrix = np.array(
            [[turn.real, -turn.imag, corner.real], [turn.imag, turn.real, corner.imag]]
        )
        body, mask = (cv2.warpAffine(layer, matrix, (320, 240)) for layer in (skin, outline))
        pictures.append(np.where((mask[..., None] > 127) & (n not in hidden), body, ground))
    on_body = np.array([-32, -14 + 9j, -12 - 9j, 0, 15 + 9j, 13 - 9j, 32])
    true = np.asarray(places)[:, None] + np.exp(1j * np.radians(angles))[:, None] * on_body
    return pictures, np.stack([true.real, true.imag], axis=2)


def follow(pictures, true, **options):
    start = dict(zip("abcdefg", true[0], strict=True))
    estimates = list(trackkit.track_landmarks(pictures, start, **options))
    errors = np.linalg.norm([e.points for e in estimates] - true, axis=2)
    return errors, np.array([e.statuses for e in estimates]) == "tracked"


def test_points_do_not_drift_on_a_body_that_runs_and_turns():
    phases = np.arange(120) * 0.22  # It moves a quarter of its length in each frame.
    errors, is_tracked = follow(*turning_body(160 + 120j + 70 * np.exp(1j * phases), phases * 57))
    assert errors[-20:].max() < 3
    assert is_tracked.mean() > 0.8


def test_a_hidden_body_says_so_and_is_found_again():
    places = 80 + 120j + 3 * np.arange(45)
    errors, is_tracked = follow(*turning_body(places, np.arange(45), hidden=range(10, 25)))
    assert is_tracked[12:25].mean() < 0.05
    assert errors[-5:].max() < 4


def test_a_keyframe_of_a_few_points_brings_the_others_along():
    pictures, true = turning_body([70 + 60j] * 4 + [250 + 180j] * 3, [0] * 4 + [120] * 3)
    marks = {name: true[4, "abcdefg".index(name)] for name in "adg"}
    assert follow(pictures, true, keyframes={4: marks})[0][4:].max() < 4


def test_descriptors_keep_points_on_a_body_that_turns(deep):
    phases = np.arange(12) * 0.2
    scene = turning_body(160 + 120j + 40 * np.exp(1j * phases), phases * 57)
    errors, is_tracked = follow(
        *scene, config="landmarks_deep", keyframes={6: {"a": scene[1][6, 0]}}
    )
    assert errors.max() < 4
    assert is_tracked.mean() > 0.8
