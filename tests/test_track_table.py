"""`TrackTable`: one reading of a run's rows, from its CSV or from its estimates."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trackkit
from tests.helpers import ROOT, rows
from trackkit import TrackTable, read_tracks
from trackkit.analysis.figures.summaries import summarise

SAMPLES = ROOT / "sample_data"
HEADER = "frame,time,track,status,confidence,x,y,w,h,sd_x,sd_y"


def table_of(*lines, header=HEADER):
    Path("a.tracks.csv").write_text("\n".join([header, *lines]) + "\n")
    return read_tracks("a.tracks.csv")


def animals_run(cli):
    video = SAMPLES / "fish/fish.mp4"
    cli("track", video, "--config", "animals", "--count", 4, "--end", 20, "--no-video")
    return "fish.tracks.csv", trackkit.track(video, config="animals", count=4, end=20)


def landmarks_run(cli):
    video, points = SAMPLES / "face.mp4", SAMPLES / "face.points.csv"
    cli("track", video, "--config", "landmarks", "--points", points, "--end", 4, "--no-video")
    start = trackkit.read_shapes(points)
    start_points = dict(zip(start.names, start.points[0], strict=True))
    return "face.landmarks.csv", trackkit.track_landmarks(video, start_points, end=4)


def ground_run(cli):
    video, camera = SAMPLES / "square/c0.mp4", SAMPLES / "square/c0.yaml"
    cli("track", video, "--config", "multicam", "--calibration", camera, "--end", 40, "--no-video")
    return "c0.ground.csv", trackkit.track_ground([video], [trackkit.read_camera(camera)], end=40)


@pytest.mark.parametrize("run", [animals_run, landmarks_run, ground_run])
def test_the_file_and_the_estimates_give_the_frame_that_pandas_reads(cli, run):
    path, estimates = run(cli)
    expected = pd.read_csv(path)
    assert len(expected) > 10
    for table in (read_tracks(path), TrackTable.from_estimates(estimates)):
        pd.testing.assert_frame_equal(table.to_pandas(), expected, atol=0.006, check_dtype=False)
        assert table.units == ("m" if run is ground_run else "px")


def test_a_target_is_at_its_centroid_or_else_at_the_centre_of_its_box(cli):
    assert table_of("0,0,0,tracked,1,10,20,4,8,1,1").positions.tolist() == [[12, 24]]
    table = table_of("0,0,0,tracked,1,10,20,4,8,1,1,11,21,9", header=f"{HEADER},cx,cy,length")
    assert (table.positions.tolist(), table.sizes.tolist()) == ([[11, 21]], [9])


def test_doubts_and_the_report_doubt_the_same_rows(cli):
    confidences = [1] * 20 + [0.7] * 10 + [0.85] * 20
    lines = (f"{n},{n / 10},0,tracked,{c},{n},0,20,20,1,1" for n, c in enumerate(confidences))
    table = table_of(*lines)
    (doubt,) = trackkit.find_doubts(table)
    (track,) = summarise(trackkit.Trial(table))["tracks"]
    assert track["stretches"] == [["doubtful", 20, 29, 2.0, 2.9]]
    assert doubt.first == 20 and "0.70" in doubt.reason


def test_the_report_plots_the_speed_that_measure_sums_and_no_guess(cli):
    lines = [f"{n},{n / 10},0,tracked,1,{3 * n},0,20,20,1,1" for n in range(40)]
    lines[20] = "20,2.0,0,lost,0,900,900,20,20,50,50"
    (track,) = summarise(trackkit.Trial(table_of(*lines)))["tracks"]
    cli("measure", "a.tracks.csv", "-o", "m.csv")
    assert track["speed"].pop(20) is None
    assert track["speed"] == pytest.approx([30] * 39)
    assert float(rows("m.csv")[0]["distance"]) == pytest.approx(30 * 3.9)


def test_names_notes_and_any_order_of_rows_are_kept(cli):
    lines = (
        "1,0.1,Bo,Tracked,1,5,0,2,2,1,1,",
        "0,0,'=Al,lost,0,0,0,2,2,1,1,asleep",
        "0,0,Bo,tracked,1,0,0,2,2,1,1",
    )
    table = table_of(*lines, header=f"{HEADER},note")
    assert {name: found.tolist() for name, found in table.by_track().items()} == {
        "Bo": [2, 0],
        "=Al": [1],
    }
    assert table["note"].tolist() == ["", "asleep", ""]
    assert table.is_measured.tolist() == [True, False, True]
    assert "not whole numbers" in cli("doubts", "a.tracks.csv", status=1).stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1,0.1,0,found,1,0,0,2,2,1,1", "line 3: the status 'found'"),
        ("1,,0,lost,1,0,0,2,2,1,1", "line 3: it has no time"),
        ("1,0.1,0,lost,1,1e99,0,2,2,1,1", "line 3: its x is out of range"),
        ("0,0,0,lost,1,0,0,2,2,1,1", "line 3: a second row of track 0"),
        ("1,0.1,0,lost,1,0", "line 3: the row has 6 values"),
    ],
)
def test_a_bad_row_is_named(cli, line, cause):
    Path("a.csv").write_text(f"{HEADER}\n0,0,0,tracked,1,0,0,2,2,1,1\n{line}\n")
    assert f"a.csv, {cause}" in cli("measure", "a.csv", "-o", "m.csv", status=1).stderr


def test_a_table_may_be_empty_and_needs_no_pandas(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    for table in (table_of(), TrackTable.from_estimates([])):
        assert (len(table), table.by_track(), trackkit.find_doubts(table)) == (0, {}, [])
        assert np.shape(table.positions) == (0, 2)
        with pytest.raises(trackkit.TrackkitError, match="pip install pandas"):
            table.to_pandas()
