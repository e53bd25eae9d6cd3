import h5py
import numpy as np
import pytest
import yaml

import trackkit
from tests.helpers import scene, write_video
from trackkit.render.overlay import OverlaySettings
from trackkit.render.skeleton import Skeleton, named_edges
from trackkit.trackers.landmarks.outputs import LandmarkOverlay
from trackkit.types import Frame


@pytest.mark.parametrize(
    "form", ["{side}_{part}", "{Letter}{Part}", "{part}{Letter}", "{Side} {Part}", "{side}{part}"]
)
def test_a_leg_is_joined_however_its_names_are_spelled(form):
    names = [
        form.format(side=side, Side=side.title(), Letter=side[0].upper(), part=p, Part=p.title())
        for side in ("left", "right")
        for p in ("ankle", "hip", "knee")
    ]
    edges = {tuple(sorted(edge)) for edge in named_edges(names)}
    assert edges == {(1, 2), (0, 2), (4, 5), (3, 5), (1, 4)}


def test_unknown_points_are_joined_where_their_distances_stay_fixed():
    """A folded arm: its tip begins nearer to the root than to the elbow that it hangs from."""
    skeleton = Skeleton(["p", "q", "r"])
    for angle in np.linspace(3, 0, 60):
        edges = skeleton.edges(
            np.array([[0, 0], [40, 0], [40 + 35 * np.cos(angle), 35 * np.sin(angle)]])
        )
    assert edges == [(0, 1), (1, 2)]


@pytest.mark.parametrize(("edges", "is_drawn"), [([("a", "c")], True), ([], False)])
def test_given_edges_are_drawn_and_no_others(edges, is_drawn):
    points = np.array([[10.0, 10], [10, 90], [90, 10]])
    body = trackkit.LandmarkEstimate(0, 0, 0, tuple("abc"), ("tracked",) * 3, points, points * 0)
    frame = Frame(0, 0.0, np.zeros((100, 100, 3), np.uint8))
    picture = LandmarkOverlay(OverlaySettings(), edges).draw(frame, [body])
    assert (picture[9:11, 50].any(), picture[50, 9:11].any()) == (is_drawn, False)


def test_a_sleap_files_own_edges_go_into_the_record(cli, tmp_path):
    write_video(tmp_path / "a.mp4", scene(3)[0])
    points = np.array([[[100.0, 70], [120, 70], [110, 90]]])
    trackkit.write_shapes("start.h5", trackkit.ShapeSequence(points, ("a", "b", "c")), "sleap")
    with h5py.File("start.h5", "r+") as file:
        del file["edge_names"]
        file["edge_names"] = np.array([[b"a", b"c"], [b"c", b"b"]])
    cli("track", "a.mp4", "--config", "landmarks", "--points", "start.h5")
    record = yaml.safe_load((tmp_path / "a.run.yaml").read_text())
    assert record["skeleton"] == [["a", "c"], ["c", "b"]]
    call = "track", "a.mp4", "--config", "landmarks", "--points", "start.h5"
    assert "joins none" in cli(*call, "--set", "skeleton=[[x, y]]", status=2).stderr
