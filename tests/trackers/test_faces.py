"""`face_illum`, on scenes whose light and faces are known."""

import io

import cv2
import numpy as np
import pytest

import trackkit
from benchmarks.lighting import shadow
from tests.helpers import face_scene, rows, scene, write_video
from trackkit.config.loading import load_config
from trackkit.geometry.boxes import overlap
from trackkit.loop.footage import open_footage
from trackkit.loop.inputs import TrackingInputs, check_arguments
from trackkit.loop.online import follow
from trackkit.state import Snapshot
from trackkit.trackers.face import one_face

AWAY = (-200, 60, 55, 70)
EVERY_FACE = {"all_faces": True}


def track(pictures, box=None, **changes):
    return list(trackkit.track(pictures, box, config="face_illum", changes=changes))


def sliding(frames, x, step, y=60, zoom=1.0):
    return [(x + step * n, y, 55 * zoom, 70 * zoom) for n in range(frames)]


def overlaps(estimates, boxes):
    return np.array([overlap(np.array(e.box), np.array(boxes[e.frame])) for e in estimates])


def test_the_light_column_follows_a_known_gain_and_gell_marks_its_jump():
    gains = np.r_[np.linspace(1, 0.9, 20), np.full(25, 0.3)]
    pictures, boxes = scene(45, np.column_stack([gains, 0 * gains]))
    estimates = track(pictures, boxes[0])
    light, gell = np.array([list(e.extras.values()) for e in estimates]).T
    assert light == pytest.approx(gains, rel=0.06)
    assert gell[:20].max() < 7.5 < gell[20]
    assert gell[-5:].max() < 7.5


def test_without_gell_the_light_lags_a_lamp_that_is_switched_on():
    gains = np.r_[np.full(5, 0.15), np.ones(5)]
    pictures, boxes = scene(10, np.column_stack([gains, 0 * gains]))
    steady = {"light.step_sd": 0.01}
    widened, never = (
        track(pictures, boxes[0], **steady, **more)[7].extras["light"]
        for more in ({}, {"light.gell_threshold": 1e9})
    )
    assert widened == pytest.approx(1 / 0.15, rel=0.1)
    assert never < 0.6 * widened


def test_a_face_is_kept_under_a_sweeping_shadow_and_a_lamp():
    boxes = np.array(sliding(75, 40, 3))
    pictures = [
        cv2.convertScaleAbs(shadow(picture, n, box[:2] + box[2:] / 2, box[2]))
        for n, (picture, box) in enumerate(zip(face_scene(boxes), boxes, strict=True))
    ]
    estimates = track(pictures, boxes[0])
    assert overlaps(estimates, boxes).min() > 0.8
    assert {e.status for e in estimates} == {"tracked"}


def test_the_margin_of_a_users_box_is_kept():
    boxes = np.array(sliding(50, 100, 1))
    loose = boxes + np.array([-14, -10, 28, 30])
    assert overlaps(track(face_scene(boxes), loose[0]), loose).min() > 0.85


def test_a_face_that_leaves_and_comes_back_is_tracked_again():
    boxes = sliding(22, 100, -8) + [AWAY] * 20 + sliding(25, 280, -2)
    estimates = track(face_scene(boxes))
    assert "tracked" not in {e.status for e in estimates[24:42]}
    assert {e.status for e in estimates[-10:]} == {"tracked"}
    assert overlaps(estimates[-10:], boxes).min() > 0.6


def test_a_face_that_comes_in_beside_a_picture_is_followed_too(caplog):
    person = [AWAY] * 5 + sliding(30, 200, 2, zoom=1.3)
    estimates = track(face_scene(sliding(35, 30, 0), person))
    assert "may be a picture" in caplog.text
    assert overlaps([e for e in estimates if e.track == 1], person).min() > 0.6
    assert [e.frame for e in estimates if e.track == 1] == list(range(15, 35))


def test_a_second_face_beside_one_that_moves_earns_a_warning_and_no_track(caplog):
    estimates = track(face_scene(sliding(62, 30, 1), [AWAY] * 20 + sliding(42, 280, 0)))
    assert {e.track for e in estimates} == {0}
    assert "another face" in caplog.text


def two_faces():
    """The faces are twins, so the second gets its id while the first is still in full view."""
    first = sliding(12, 100, 0) + sliding(20, 100, -9) + [AWAY] * 48 + sliding(25, 40, 1)
    second = [AWAY] * 10 + sliding(95, 280, -0.5, zoom=1.2)
    return face_scene(first, second), (first, second)


def test_all_faces_gives_each_its_own_id_and_rows_only_until_it_is_lost():
    pictures, truths = two_faces()
    estimates = track(pictures, **EVERY_FACE)
    assert {e.track for e in estimates} == {0, 1}
    for number, truth in enumerate(truths):
        tracked = [e for e in estimates if e.track == number and e.status == "tracked"]
        assert overlaps([e for e in tracked if e.box.x > 0], truth).min() > 0.5
        assert tracked[-1].frame == 104
    assert 75 not in {e.frame for e in estimates if e.track == 0}


@pytest.mark.parametrize("stop", [20, 75])
def test_faces_that_were_found_on_the_way_resume_exactly(stop):
    def steps(**options):
        config = load_config("face_illum", EVERY_FACE)
        inputs = TrackingInputs(config, check_arguments(config, {}))
        return list(follow(open_footage([two_faces()[0]], inputs), inputs, **options))

    whole = steps(snapshot_every=0)
    np.savez(file := io.BytesIO(), **whole[stop].snapshot.arrays)
    arrays = dict(np.load(io.BytesIO(file.getvalue()), allow_pickle=False))
    rest = steps(resume=Snapshot(0, stop, stop, arrays))
    assert [repr(s.estimates) for s in rest] == [repr(s.estimates) for s in whole[stop + 1 :]]


@pytest.mark.parametrize(("marks", "status"), [(("--box", "1,1,50,50"), 2), (("--backward",), 1)])
def test_all_faces_refuses_marks(cli, tmp_path, marks, status):
    write_video(tmp_path / "a.mp4", face_scene(sliding(3, 100, 1)))
    call = "track", "a.mp4", "--config", "face_illum", "--set", "all_faces=true"
    assert "finds the faces itself" in cli(*call, *marks, status=status).stderr


def test_keyframes_keep_the_columns_of_the_light(cli, tmp_path):
    write_video(tmp_path / "a.mp4", face_scene(sliding(12, 100, 1)))
    (tmp_path / "marks.csv").write_text("frame,track,x,y,w,h\n0,0,100,60,55,70\n8,0,108,60,55,70\n")
    cli("track", "a.mp4", "--config", "face_illum", "--keyframes", "marks.csv")
    assert [float(row["light"]) for row in rows("a.tracks.csv")] == pytest.approx(
        [1] * 12, abs=0.05
    )


def test_a_box_is_tracked_by_an_opencv_without_the_cascades(monkeypatch):
    monkeypatch.delattr(cv2, "CascadeClassifier")
    monkeypatch.setattr(one_face, "look_closely", None)
    boxes = sliding(25, 100, 2)
    assert overlaps(track(face_scene(boxes), boxes[0]), boxes).min() > 0.85
