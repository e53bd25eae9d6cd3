import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import trackkit
from tests.helpers import ROOT, rows

SQUARE = ROOT / "sample_data/square"
VIEWS = [SQUARE / "c0.mp4", SQUARE / "c1.mp4"]
CAMERAS = ["--calibration", SQUARE / "c0.yaml", "--calibration", SQUARE / "c1.yaml"]


def test_multicam_writes_every_table_and_its_record_repeats_it(cli):
    cli("track", *VIEWS, *CAMERAS, "--config", "multicam", "--end", 60)
    assert ",".join(rows("c0.ground.csv")[0]) == "frame,time,track,status,x,y,sd_x,sd_y,corr,height"
    assert (rows("c0.tracks.csv")[0]["frame"], rows("c1.tracks.csv")[0]["frame"]) == ("0", "15")
    scores = json.loads(
        cli("eval", "c0.ground.csv", SQUARE / "truth.csv", "--end", 60, "--json").stdout
    )
    assert scores["mota"] > 0.9
    cli("track", "--config", "c0.run.yaml", "-o", "again", "--no-video")
    assert Path("again/c0.ground.csv").read_bytes() == Path("c0.ground.csv").read_bytes()
    cli("export-mot", "c0.tracks.csv", "-o", "mot.txt")
    assert Path("mot.txt").read_text().startswith("1,1,")
    assert json.loads(cli("eval", "c0.tracks.csv", "mot.txt", "--json").stdout)["hota"] == 1


def test_views_and_calibrations_must_agree(cli):
    assert (
        "1 view and 2 calibrations"
        in cli("track", VIEWS[0], *CAMERAS, "--config", "multicam", status=2).stderr
    )
    keys = yaml.safe_load((SQUARE / "c0.yaml").read_text())
    for size, status, message in (([800, 600], 0, "rescaled"), ([800, 450], 1, "another shape")):
        matrix = (np.diag([2, 2, 1]) @ keys["camera_matrix"]).tolist()
        Path("big.yaml").write_text(
            yaml.safe_dump(keys | {"image_size": size, "camera_matrix": matrix})
        )
        call = "track", VIEWS[0], "--calibration", "big.yaml", "--config", "multicam", "--end", 20
        assert message in cli(*call, "--no-video", status=status).stderr
    first = rows("c0.ground.csv")[0]
    true = np.loadtxt(SQUARE / "truth.csv", delimiter=",", skiprows=1)[:4, 2:]
    assert np.linalg.norm(true - (float(first["x"]), float(first["y"])), axis=1).min() < 0.4


def test_detections_in_either_form_give_the_same_rows(cli):
    Path("det.txt").write_text(
        "".join(f"{t + 1},-1,{11 + t},21,30,60,0.9,-1,-1,-1\n" for t in range(20))
    )
    Path("det.csv").write_text(
        "Frame;x1;y1;x2;y2\n" + "".join(f"{t};{10 + t},0;20;{40 + t};80\n" for t in range(20))
    )
    for name in ("det.txt", "det.csv"):
        cli(
            "track",
            VIEWS[0],
            "--config",
            "blobs",
            "--detections",
            name,
            "-o",
            name[4:],
            "--end",
            30,
        )
    assert len(rows("txt/c0.tracks.csv")) == 20
    assert rows("txt/c0.tracks.csv") == rows("csv/c0.tracks.csv")


def test_nobody_gives_a_table_with_no_rows(cli):
    Path("det.csv").write_text("frame,x,y,w,h\n")
    assert (
        "no targets"
        in cli("track", VIEWS[0], "--config", "blobs", "--detections", "det.csv", "--end", 5).stderr
    )
    assert Path("c0.tracks.csv").read_text().startswith("frame,time,track")
    Path("truth.txt").write_text("1,1,9,9\n" * 5)
    scores = json.loads(cli("eval", "c0.tracks.csv", "truth.txt", "--json").stdout)
    assert (scores["auc"], scores["missing"]) == (0, 5)


def test_fuse_leaves_a_foot_above_the_horizon_empty(cli):
    cli("calibrate", SQUARE / "c0.points.csv", "--image-size", "400x300", "-o", "flat.yaml")
    true = trackkit.read_camera(SQUARE / "c0.yaml")
    (x, y), head, known_foot, known_head = true.project(
        np.array([(0, 0, 0), (0, 0, 1.7), (2, 1, 0), (2, 1, 2.0)])
    ).tolist()
    Path("boxes.csv").write_text(
        f"frame,person,camera,x,y,w,h\n0,=a,0,{x - 9},{head[1]},18,{y - head[1]}\n0,b,0,9,0,5,10\n"
    )
    reference = {"foot": known_foot, "head": known_head, "height": 2}
    vertical = {"vertical_vanishing_point": true.projection[:, 2].tolist(), "reference": reference}
    Path("both.yaml").write_text(Path("flat.yaml").read_text() + yaml.safe_dump(vertical))
    Path("line.yaml").write_text(
        yaml.safe_dump({"vanishing_line": true.homography[2].tolist(), **vertical})
    )
    for name, place, height in (("flat", 0, np.nan), ("both", 0, 1.7), ("line", np.nan, 1.7)):
        assert (
            "horizon"
            in cli("fuse", "boxes.csv", "--calibration", f"{name}.yaml", "-o", "out.csv").stderr
        )
        seen, above = rows("out.csv")
        found = [float(seen[key] or "nan") for key in ("y", "height")]
        assert found == pytest.approx([place, height], abs=0.06, nan_ok=True)
        assert (seen["person"], above["x"], above["height"]) == ("'=a", "", "")


def test_triangulate_aligns_views_by_their_start_times(cli):
    points = np.linspace((-2, 0, 0.5), (2, 1, 1.5), 40)[:, None] + np.eye(3) / 4
    for n, world_points in enumerate((points[10:], points)):
        pixels = trackkit.read_camera(SQUARE / f"c{n}.yaml").project(world_points)
        np.savez(
            f"{n}.npz",
            landmarks=pixels[:, :: (-1) ** n],
            names=["a", "b", "c"][:: (-1) ** n],
            fps=10,
        )
    cli("triangulate", "0.npz", "1.npz", *CAMERAS, "-o", "3d.npz")
    assert np.load("3d.npz")["landmarks"] == pytest.approx(points[10:], abs=1e-6)


def test_swapped_calibrations_get_a_warning(cli):
    swapped = *CAMERAS[2:], *CAMERAS[:2]
    call = "track", *VIEWS, "--config", "multicam", "--no-video"
    assert "their order" in cli(*call, *swapped).stderr
    lines = ["frame,person,camera,x,y,w,h"]
    for n in (0, 1):
        camera = trackkit.read_camera(SQUARE / f"c{n}.yaml")
        feet = camera.project(np.linspace((-1, 1), (1, 2), 30))
        lines += [f"{t},a,{n},{x - 1},{y - 50},2,50" for t, (x, y) in enumerate(feet)]
    Path("boxes.csv").write_text("\n".join(lines))
    for noise in ((), ("--noise-sd", 3)):
        call = "fuse", "boxes.csv", "-o", "out.csv", *noise
        assert "their order" in cli(*call, *swapped).stderr
        assert "Warning" not in cli(*call, *CAMERAS).stderr


def test_calibrate_refuses_pixels_outside_the_stated_picture(cli):
    call = "calibrate", SQUARE / "c0.points.csv", "--image-size", "200x150"
    assert "outside a picture of 200x150" in cli(*call, status=1).stderr


def test_detections_need_no_video_and_take_their_rate_from_seqinfo(cli):
    Path("walk/det").mkdir(parents=True)
    Path("walk/seqinfo.ini").write_text("[Sequence]\nframeRate=10\nimWidth=200\nimHeight=100\n")
    Path("walk/det/det.txt").write_text(
        "".join(f"{n + 1},-1,{11 + n},21,20,40,0.9\n" for n in range(20))
    )
    cli("track", "--config", "blobs", "--detections", "walk/det/det.txt")
    table = Path("det.tracks.csv").read_text()
    assert table.splitlines()[-1].startswith("19,1.900000,0,tracked")
    cli("track", "--config", "det.run.yaml", "-o", "again")
    assert Path("again/det.tracks.csv").read_text() == table
    Path("truth.csv").write_text(
        "frame,id,x,y\n" + "".join(f"{n},4,{20 + n},43\n" for n in range(20))
    )
    assert '"idf1": 1.0' in cli("eval", "det.tracks.csv", "truth.csv", "--json").stdout
    assert (
        '"idf1": 0.0' in cli("eval", "det.tracks.csv", "truth.csv", "--json", "--radius", 2).stdout
    )
