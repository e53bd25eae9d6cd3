"""A study from its manifest to its tables, figures and videos, and other tools' tracks."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from matplotlib.colors import to_hex

import trackkit
from benchmarks import results
from tests.helpers import ROOT, box_text, interrupted_at, rows, scene, write_video
from trackkit.io.footage.sources import open_source
from trackkit.render.drawing import track_colour

AWKWARD = "_$a$ <b>&"
SCALE = "scale: {{pixels: 1, length: {}, units: mm}}\nzones: {{'{}': {{circle: [120, 80, 40]}}}}"


def write_walk(name, speed, first=0, track=0):
    lines = (
        f"{n},{n / 10},{track},{'tracked' if n >= first else 'lost'},{speed * n},80,9,9"
        for n in range(100)
    )
    Path(name).write_text("\n".join(["frame,time,track,status,x,y,w,h", *lines]))


def test_each_run_has_its_own_arena_and_its_manifest_s_columns(cli, clip):
    for group, length in (("drug", 1), ("control", 2)):
        Path(group).mkdir()
        shutil.copy(clip[0], f"{group}/m1.mp4")
        Path(f"{group}.yaml").write_text(SCALE.format(length, group))
    header = "input,arena,Group,Dose (mg),distance"
    Path("study.csv").write_text(
        f"{header}\ndrug/m1.mp4,drug.yaml,=x,-1,far\ncontrol/m1.mp4,control.yaml,b,,"
    )
    call = (
        "track",
        "--manifest",
        "study.csv",
        "--box",
        box_text(clip[1][0]),
        "--no-video",
        "-o",
        "out",
    )
    cli(*call)
    cli("measure", "out", "--events", "e.csv", "-o", "m.csv")
    control, drug = rows("m.csv")
    assert Path(drug["video"]) == Path("drug/m1.mp4").absolute()
    assert [drug[key] for key in ("Group", "Dose (mg)", "manifest_distance")] == [
        "'=x",
        "-1",
        "far",
    ]
    assert float(control["distance"]) == pytest.approx(2 * float(drug["distance"]))
    assert (drug["units"], drug["seconds_in_control"]) == ("mm", "")
    assert {row["Group"] for row in rows("e.csv")} == {"'=x", "b"}

    Path("out/m1.arena.yaml").write_text(SCALE.format(3, "drawn"))
    cli("measure", "out/m1.tracks.csv", "-o", "m.csv")
    assert float(rows("m.csv")[0]["distance"]) == pytest.approx(3 * float(drug["distance"]))

    Path("study.csv").write_text("video,group\ncontrol/m1.mp4,c\ndrug/m1.mp4,d\ndrug/m2.mp4,d")
    for folder in ("drug", "control"):
        shutil.rmtree(folder)
    assert (
        "no table was given for drug/m2.mp4"
        in cli("kinematics", "out", "--manifest", "study.csv", "-o", "k.csv").stderr
    )
    assert {(Path(row["video"]).parent.name, row["group"]) for row in rows("k.csv")} == {
        ("control", "c"),
        ("drug", "d"),
    }


def test_trials_begin_when_told_and_groups_are_summed_up(cli):
    for name, speed, first in (("a", 1, 0), ("b", 3, 25), ("c", 5, 0)):
        write_walk(f"{name}.csv", speed, first)
    Path("study.csv").write_text(
        "input,group,trial_start\na.csv,one,0:03\nb.csv,one,seen\nc.csv,two,"
    )
    call = (
        "measure",
        "a.csv",
        "b.csv",
        "c.csv",
        "./a.csv",
        "--manifest",
        "study.csv",
        "-o",
        "m.csv",
    )
    cli(*call, "--duration", 4, "--bin", 2, "--summary", "s.csv", "--by", "Group")
    assert [(row["trial_start"], row["bin_start"]) for row in rows("m.csv")] == [
        (start, offset) for start in ("3", "2.5", "0") for offset in "02"
    ]
    one, two = (
        row for row in rows("s.csv") if (row["measure"], row["bin_start"]) == ("distance", "0")
    )
    assert [float(one[key]) for key in ("mean", "sd", "n", "total")] == pytest.approx(
        [40, np.std([20, 60], ddof=1), 2, 80]
    )
    assert (two["group"], two["mean"], two["sd"]) == ("two", "100", "")
    assert (
        "Did you mean 'group'" in cli(*call, "--summary", "s.csv", "--by", "grup", status=1).stderr
    )
    assert "--by needs --summary" in cli(*call, "--by", "group", status=2).stderr
    assert "would replace an input" in cli(*call, "--events", "study.csv", status=2).stderr


def test_a_row_is_not_given_to_another_folder_s_file_of_that_name(cli):
    for folder in "cd":
        Path(folder).mkdir()
        write_walk(f"{folder}/m1.csv", 1)
    for name in ("c/m1.csv", "c/m1.mp4"):
        Path("study.csv").write_text(f"input,group\n{name},control")
        result = cli("measure", "c/m1.csv", "d/m1.csv", "--manifest", "study.csv", "-o", "m.csv")
        assert "no row for d/m1.csv" in result.stderr
        assert [row["group"] for row in rows("m.csv")] == ["control", ""]


def other_tools_files():
    """Yield each format's text, for two tracks that go 20 and 40 units in 41 frames."""
    spots = [
        (k, n, 10 + 0.3 * (k + 1) * n, 20 + 0.4 * (k + 1) * n) for n in range(41) for k in (0, 1)
    ]
    trackmate = "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
    names = "Label,Spot ID,Track ID,X,Y,Z,T,Frame\n"
    layouts = {
        "trackmate": (
            f"{trackmate}{names * 2},,,(micron),(micron),(micron),(min),\nID9,9,,1,1,0,0,0",
            "ID1,1,{k},{x},{y},0,{t},{n}",
        ),
        "fasttrack": ("xHead\tyHead\txBody\tyBody\timageNumber\tid", "0\t0\t{x}\t{y}\t{n}\t{k}"),
        "trackpy": ("frame,y,x,mass,frame,particle", "{n},{y},{x},9,{n},{k}"),
        "supervision": (
            "x_min,y_min,x_max,y_max,tracker_id,class_name,frame_index",
            "{x},{y},{right},{bottom},{k},car,{n}",
        ),
        "mot": ("", "{next},{k},{x},{y},9,9,1,-1,-1,-1"),
    }
    for name, (header, line) in layouts.items():
        cells = (
            {
                "k": k,
                "n": n,
                "x": x,
                "y": y,
                "t": n / 120,
                "next": n + 1,
                "right": x + 9,
                "bottom": y + 9,
            }
            for k, n, x, y in spots[::-1]
        )
        yield pytest.param(
            name, "\n".join([header, *(line.format(**each) for each in cells)]), id=name
        )
    levels = [
        "scorer" + ",s" * 6,
        "individuals" + ",ann" * 3 + ",bo" * 3,
        "bodyparts" + ",nose" * 6,
        "coords" + ",x,y,likelihood" * 2,
    ]
    poses = [f"{n}" + "".join(f",{x},{y},0.9" for _, m, x, y in spots if m == n) for n in range(41)]
    poses[7] = "7,900,900,0.01,900,900,0.01"
    yield pytest.param("deeplabcut", "\n".join(levels + poses), id="deeplabcut")


@pytest.mark.parametrize(("tool", "text"), list(other_tools_files()))
def test_other_tools_tracks_are_measured(cli, tool, text):
    Path("a.csv").write_text(text)
    warned = "states no frame rate" in cli("measure", "a.csv", "-o", "m.csv").stderr
    assert warned == (tool != "trackmate")
    cli("measure", "a.csv", *("--fps", 2) * warned, "-o", "m.csv")
    found = sorted(rows("m.csv"), key=lambda row: row["track"])
    assert [float(row[key]) for row in found for key in ("distance", "seconds")] == pytest.approx(
        [20, 20.5, 40, 20.5]
    )
    assert found[0]["units"] == ("um" if tool == "trackmate" else "px")
    assert found[0].get("label") == ("car" if tool == "supervision" else None)


def test_crossings_are_counted_by_class(cli):
    classes = "car", "bus", "car"
    lines = (
        f"{n},{n},{k},{n * (1 - k // 2 * 2) + 20 * (k // 2)},5,{name}"
        for k, name in enumerate(classes)
        for n in range(20)
    )
    Path("a.csv").write_text("\n".join(["frame,time,track,x,y,label", *lines]))
    Path("a.yaml").write_text("lines: {gate: [[9.5, 9], [9.5, 0]]}")
    cli("measure", "a.csv", "--arena", "a.yaml", "--summary", "s.csv", "-o", "m.csv")
    totals = {
        (row["label"], row["measure"][0]): row["total"]
        for row in rows("s.csv")
        if "over" in row["measure"]
    }
    assert totals == {("car", "f"): "1", ("car", "b"): "1", ("bus", "f"): "1", ("bus", "b"): "0"}


@pytest.mark.parametrize(
    "stated",
    [
        {
            "imagej": True,
            "resolution": (4, 2),
            "metadata": {"axes": "TYX", "unit": "micron", "finterval": 5},
        },
        {
            "ome": True,
            "metadata": {
                "axes": "TYX",
                "PhysicalSizeX": 0.25,
                "PhysicalSizeY": 0.5,
                "TimeIncrement": 5,
            },
        },
    ],
    ids=["imagej", "ome"],
)
def test_a_tiff_gives_its_pixel_size_and_interval(cli, stated):
    down, across = np.indices((48, 64)) + 0.5
    stack = [
        20 + 200 * np.exp(-((across - 9 - 3 * n) ** 2 + (down - 9 - 2 * n) ** 2) / 8)
        for n in range(11)
    ]
    tifffile.imwrite("a.tif", np.uint8(stack), **stated)
    cli("track", "a.tif", "--config", "spots", "--size", 8, "--no-video")
    cli("measure", "a.tracks.csv", "-o", "m.csv")
    (row,) = rows("m.csv")
    assert (row["units"], float(row["distance"]), row["seconds"]) == (
        "um",
        pytest.approx(12.5, rel=0.01),
        "55",
    )


@pytest.mark.parametrize("kind", ["paths", "heatmap", "speed", "zones", "msd"])
def test_a_figure_has_units_and_its_text_stays_text(cli, kind):
    write_walk("a.csv", 1)
    write_walk("b.csv", 2)
    Path("study.csv").write_text(f"input,group\na.csv,{AWKWARD}\nb.csv,two")
    Path("a.yaml").write_text(SCALE.format(1, "middle"))
    cli(
        "plot",
        "a.csv",
        "b.csv",
        "--kind",
        kind,
        "--arena",
        "a.yaml",
        "--manifest",
        "study.csv",
        "--by",
        "group",
        "-o",
        "a.svg",
    )
    text = "\n".join(node.text or "" for node in ElementTree.parse("a.svg").iterfind(".//{*}text"))
    wanted = {"speed": "Speed (mm/s)", "zones": "Time in the zone (s)", "msd": "MSD (mm\u00b2)"}
    assert AWKWARD in text
    assert wanted.get(kind, "\n50 mm") in text or "\n20 mm" in text


def test_a_track_has_one_colour_and_a_pdf_is_the_same_each_time(cli):
    write_walk("a.csv", 1, track=11)
    figure = trackkit.plot_tracks(trackkit.read_tracks("a.csv"), "paths", output="a.pdf")
    assert to_hex(figure.axes[0].lines[0].get_color()) == to_hex(
        np.divide(track_colour(11)[::-1], 255)
    )
    cli("plot", "a.csv", "--kind", "paths", "-o", "b.pdf")
    assert Path("a.pdf").read_bytes() == Path("b.pdf").read_bytes()
    assert b"/Type3" not in Path("a.pdf").read_bytes()
    assert ".svg" in cli("plot", "a.csv", "--kind", "paths", "-o", "b.jpg", status=2).stderr
    assert "no zones" in cli("plot", "a.csv", "--kind", "zones", "-o", "b.png", status=1).stderr


def pictures_of(path):
    return np.array([frame.image for frame in open_source(path, 30).frames(0, None)], float)


def test_a_rendered_video_is_the_one_that_the_run_wrote(cli):
    video = ROOT / "sample_data/fish/fish.mp4"
    cli("track", video, "--config", "animals", "--count", 4, "--start", 5, "--end", 25)
    cli("render", video, "fish.tracks.csv", "-o", "again.mp4")
    drawn, again = pictures_of("fish.tracked.mp4"), pictures_of("again.mp4")
    assert np.mean(np.abs(again - drawn) > 40) < 0.02 * np.mean(
        np.abs(pictures_of(video)[5:25] - drawn) > 40
    )


def test_a_blur_covers_a_hidden_target_s_likely_places(cli):
    noise = np.random.default_rng(0).integers(0, 2, (30, 40, 1)).repeat(4, 0).repeat(4, 1)
    write_video(Path("a.mp4"), [np.uint8(255 * noise.repeat(3, 2))] * 3)
    header = "frame,time,track,status,x,y,w,h,sd_x,sd_y\n"
    Path("a.csv").write_text(
        f"{header}0,0,0,tracked,60,40,32,32,0,0\n1,1,0,occluded,60,40,32,32,10,10"
    )
    assert (
        "1 frame of it has a lost target or no row"
        in cli("render", "a.mp4", "a.csv", "--blur", "-o", "b.mp4").stderr
    )
    detail = np.abs(np.diff(pictures_of("b.mp4")[..., 1], axis=2))
    assert detail[0, 40:72, 60:92].max() < 20 < detail[0, 20:30, 60:92].mean()
    assert detail[1, 20:92, 40:112].max() < 20 < detail[1, 20:92, 135:].mean()
    skipping = (
        "0,0,0,tracked,20,40,32,32,0,0\n2,2,0,tracked,100,40,32,32,0,0\n1,1,1,tracked,0,0,9,9,0,0"
    )
    Path("a.csv").write_text(header + skipping)
    assert "1 frame of it" in cli("render", "a.mp4", "a.csv", "--blur", "-o", "b.mp4").stderr
    assert np.abs(np.diff(pictures_of("b.mp4")[1, 40:72, 60:92, 1])).max() < 20
    Path("a.csv").write_text(f"{header}7,0,0,tracked,60,40,32,32,0,0")
    assert "past the end" in cli("render", "a.mp4", "a.csv", "-o", "c.mp4", status=1).stderr
    assert not Path("c.mp4").exists()


def test_a_fixed_patch_stays_put_under_a_pan_or_the_run_warns(cli):
    pictures, box, _ = results.moving_camera(60, 0, speed=0)
    call = ("track", write_video(Path("a.mp4"), pictures), "--box", box_text(box), "--no-video")
    assert "--stabilise" in cli(*call).stderr
    assert "the camera moved" in cli("measure", "a.tracks.csv", "-o", "m.csv").stderr
    assert float(rows("m.csv")[0]["distance"]) > 200
    assert (
        "Warning"
        not in cli(*call, "--stabilise").stderr
        + cli("measure", "a.tracks.csv", "-o", "m.csv").stderr
    )
    assert float(rows("m.csv")[0]["distance"]) < 6


def test_a_fixed_camera_is_not_taken_for_a_moving_one(caplog):
    pictures, boxes = scene(40)
    list(trackkit.track(pictures, boxes[0]))
    assert "camera" not in caplog.text


@pytest.mark.parametrize("told", ["one way", "both ways", "landmarks"])
def test_places_in_the_scene_under_a_camera_that_pans_and_turns(told):
    pictures, box, true = results.moving_camera(70, 1)
    if told == "landmarks":
        found = trackkit.track_landmarks(pictures, {"middle": true[0]}, stabilise=True)
    else:
        marks = {"keyframes": {0: {0: box}}} if told == "both ways" else {}
        found = trackkit.track(pictures, box, stabilise=True, **marks)
    table = trackkit.TrackTable.from_estimates(found)
    assert np.column_stack([table["scene_x"], table["scene_y"]]) == pytest.approx(true, abs=2.5)
    assert trackkit.measure_tracks(table).tracks[0]["distance"] == pytest.approx(
        results.length_of(true), rel=0.03
    )


def test_a_stabilised_run_resumes_to_the_same_bytes(cli):
    pictures, box, _ = results.moving_camera(50, 0)
    call = ("track", write_video(Path("a.mp4"), pictures), "--box", box_text(box), "--stabilise")
    call += ("--no-video", "--set", "checkpoint_seconds=0")
    cli(*call, "-o", "whole")
    with interrupted_at(35):
        cli(*call, status=130)
    assert "resuming from frame" in cli(*call, "--resume").stderr
    assert Path("a.tracks.csv").read_bytes() == Path("whole/a.tracks.csv").read_bytes()
