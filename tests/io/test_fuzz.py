"""Whatever a file holds, a parser of ours gives a result or names the file."""

import struct

import numpy as np
import pytest

import trackkit
from tests.helpers import ROOT
from tests.io.test_calibrations import DLT, toml
from tests.io.test_cameras import TSAI
from tests.io.test_labels import FILES
from trackkit import TrackkitError
from trackkit.config.loading import load_config
from trackkit.io import lights, sound
from trackkit.io.footage import images
from trackkit.io.labels import one_target as boxes
from trackkit.io.labels.reading import read_objects
from trackkit.io.tracks import keyframes
from trackkit.runs.call import Call
from trackkit.runs.manifest import read_manifest
from trackkit.workflows.geometry import read_point_pairs

SAMPLES = ROOT / "sample_data"
BVH = (
    "HIERARCHY\nROOT a\n{\nOFFSET 0 0 0\nCHANNELS 3 Xposition Yposition Zrotation\nJOINT"
    " b\n{\nOFFSET 0 1 0\nCHANNELS 1 Xrotation\n}\n}\n"
    "MOTION\nFrames: 2\nFrame Time: 0.1\n1 2 3 4\n5 6 7 8\n"
)
CASES = {
    "camera.yaml": (trackkit.read_camera, (SAMPLES / "square/c1.yaml").read_text()),
    "flat.yaml": (
        trackkit.read_camera,
        "homography: [1, 0, 0, 0, 1, 0, 0, 0.01, 1]\nvertical_vanishing_point: [9, "
        "900]\nreference: {foot: [5, 60], head: [5, 20], height: 2}\n",
    ),
    "tsai.xml": (trackkit.read_camera, TSAI),
    "rig.toml": (trackkit.read_cameras, toml()),
    "dlt.csv": (trackkit.read_cameras, "".join(f"{a},{b}\n" for a, b in DLT.T)),
    **{
        name: (read_objects, FILES[name])
        for name in ("supervision.csv", "vot.txt", "via.csv", "keyframes.xml", "dataset.json")
    },
    "yolo_1.txt": (
        lambda path: read_objects(path.parent),
        "0 0.5 0.5 0.1 0.2 0.9\n0 .1 .1 .2 .1 .2 .3\n",
    ),
    "dlc.csv": (
        trackkit.read_shapes,
        "scorer,a,a,a\nbodyparts,b,b,b\ncoords,x,y,likelihood\nimg1.png,1,2,1\nimg3.png,3,4,0\n",
    ),
    "sleap.csv": (trackkit.read_shapes, "track,frame_idx,a.x,a.y\n,0,1,2\n,0,50,60\n,1,3,4\n"),
    "units.csv": (trackkit.read_shapes, 'Time (ms),a X,a Y\n,mm,mm\n0,"1,200.5",2\n20,3,4\n'),
    "walk.trc": (
        trackkit.read_shapes,
        "PathFileType\t4\nDataRate\tNumFrames\tNumMarkers\tUnits\n100\t2\t1\tmm\n"
        "Frame#\tTime\ta\n\t\tX1\tY1\tZ1\n5\t0.04\t1\t2\t3\n6\t0.05\t1\t2\t3\n",
    ),
    "config.yaml": (
        load_config,
        "version: 1\ntracker: multicam\narea: [0, 0, 5, 5]\nforeground:\n  pixels: 9000\n",
    ),
    "array.json": (sound.read_microphones, (SAMPLES / "road/array.json").read_text()),
    "bearings.csv": (sound.read_bearings, "time,bearing\n0,1.5\n0.1,2\n"),
    "boxes.txt": (boxes.read_boxes, "1,2,30,40\n2,3,30,40\n"),
    "det.txt": (read_objects, "1,-1,5,6,30,40,0.9,-1,-1,-1\n2,-1,5,6,30,40,0.9,-1,-1,-1\n"),
    "tracks.csv": (
        read_objects,
        "frame,track,status,x,y,w,h\n0,1,tracked,5,6,30,40\n1,1,lost,5,6,30,40\n",
    ),
    "keys.csv": (keyframes.read_keyframes, "frame,track,x,y,w,h\n0,0,1,2,30,40\n"),
    "manifest.csv": (
        lambda path: read_manifest(path, Call()),
        'input,box,start,config\na.mp4,"1,2,3,4",5,pfmt\n',
    ),
    "pairs.csv": (read_point_pairs, (SAMPLES / "square/c0.points.csv").read_text()),
    "lights.lp": (lights.read_lights, "3\n" + "lights.lp 0.1 0.2 1\n" * 3),
    "long.csv": (trackkit.read_shapes, "frame,landmark,x,y\n0,a,1,2\n0,b,3,4\n1,a,5,6\n"),
    "wide.csv": (trackkit.read_shapes, "frame,time,a_x,a_y\n0,0,1,2\n1,0.1,3,4\n"),
    "walk.bvh": (trackkit.read_shapes, BVH),
    "shape.tps": (trackkit.read_shapes, "LM=2\n1 2\n3 4\nID=a\n"),
    "face.pts": (trackkit.read_shapes, "version: 1\nn_points: 2\n{\n1 2\n3 4\n}\n"),
    "pose.json": (
        trackkit.read_shapes,
        '{"people": [{"pose_keypoints_2d": [1, 2, 0.5, 3, 4, 0.9]}]}',
    ),
}
PIECES = [
    "",
    "",
    ",",
    "\n",
    " ",
    ":",
    '"',
    "[",
    "]",
    "{",
    "-",
    "0",
    "nan",
    "1e999",
    "9" * 30,
    "x",
    "é",
    "²",
    "\t",
    "null",
    "x" * 300,
]


@pytest.mark.parametrize("name", CASES)
def test_mutations(tmp_path, name):
    (read, text), path, rng = CASES[name], tmp_path / name, np.random.default_rng(0)
    path.write_text(text, encoding="utf-8")
    assert read(path) is not None
    for _ in range(300):
        mutant = text
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(mutant) + 1)
            mutant = (
                mutant[:at] + PIECES[rng.integers(len(PIECES))] + mutant[at + rng.integers(6) :]
            )
        path.write_text(mutant, encoding="utf-8")
        try:
            read(path)
        except TrackkitError as error:
            assert name in str(error) or str(error).startswith(f"{tmp_path}:")


def test_a_picture_past_the_limit_is_refused_by_its_header(tmp_path):
    (path := tmp_path / "huge.png").write_bytes(
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">II", 30_000, 30_000) + bytes(9)
    )
    with pytest.raises(TrackkitError, match="past the limit"):
        images.read_image(path)
