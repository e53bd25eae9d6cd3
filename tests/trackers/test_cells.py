"""`cells` on a colony with known truth, from the pictures or label images to the results."""

import logging
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

import trackkit
from benchmarks import cells as benchmark
from tests.helpers import ROOT, interrupted_at, rows
from trackkit.io.label_images import as_label_images
from trackkit.io.tracks.masks import read_mask, write_labels
from trackkit.simulate import colony

STACK = ROOT / "sample_data/cells/colony.tif"
TRUTH = colony.growing_colony()
LABELS = colony.label_images(TRUTH)
TRACK = "track", STACK, "--config", "cells", "--no-video"
TABLE = "colony.tracks.csv"


def true_row(row):
    present = TRUTH[TRUTH[:, 0] == int(row["frame"])]
    distances = np.hypot(present[:, 2] - float(row["cx"]), present[:, 3] - float(row["cy"]))
    assert distances.min() < 1.5
    return present[distances.argmin()]


def check_lineage(found, missed=0):
    """Assert that the rows are the true cells, one id each, with the true mothers."""
    assert len(TRUTH) - missed <= len(found) <= len(TRUTH)
    pairs = {(row["track"], true_row(row)[1]) for row in found}
    assert len(pairs) == len(dict(pairs)) == len(set(TRUTH[:, 1]))
    true_ids = dict(pairs) | {"": -1}
    assert all(true_ids[row["parent"]] == true_row(row)[4] for row in found)


def test_dim_and_bright_cells_get_their_lineage_masks_and_cycle(cli):
    assert "Warning" not in cli(*TRACK, "--size", colony.SIZE, "--masks").stderr
    found = [row for row in rows(TABLE) if row["status"] == "tracked"]
    check_lineage(found, missed=2)  # The dimmest daughters are found a frame late.
    for row in found[::7]:
        mask = read_mask(Path(f"colony.masks/{int(row['frame']):05d}.png")) == int(row["track"]) + 1
        assert mask.sum() == float(row["area"])
        assert mask[int(float(row["cy"])), int(float(row["cx"]))]
    cli("measure", TABLE, "-o", "cells.csv")
    results = rows("cells.csv")
    assert sorted(int(row["generation"]) for row in results) == [0] * 4 + [1] * 6 + [2] * 2
    assert [float(row["cycle_seconds"]) for row in results if row["cycle_seconds"]] == [18 * 600]
    (walker,) = (row for row in results if float(row["seconds"]) == colony.FRAMES * 600)
    assert float(walker["seconds_moving"]) > 0.8 * float(walker["seconds"])
    cli("plot", TABLE, "--kind", "lineage", "-o", "tree.svg")
    assert "Time (h)" in Path("tree.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", ["stack", "folder", "array", "classes"])
def test_label_images_give_exact_areas_and_the_file_s_own_levels(cli, kind):
    shuffled = np.array([np.where(p, (p + 3 * n) % 17 + 300, 0) for n, p in enumerate(LABELS)])
    if kind == "folder":  # Cellpose's, with the pictures beside the masks.
        Path(path := "masks").mkdir()
        for frame, picture in enumerate(shuffled):
            Image.fromarray(picture).save(f"masks/t{frame}_cp_masks.png")
            Image.fromarray(0 * picture).save(f"masks/t{frame}.png")
    elif kind == "array":
        np.save(path := "masks.npy", shuffled)
    else:
        values = shuffled if kind == "stack" else np.where(LABELS, 1, 2).astype(np.uint8)
        tifffile.imwrite(path := "masks.tif", values)
    cli(*TRACK, "--detections", path)
    check_lineage(found := rows(TABLE))
    pictures = tifffile.imread(STACK)
    for row in found[::5]:
        mask = LABELS[int(row["frame"])] == true_row(row)[1] + 1
        assert float(row["area"]) == mask.sum()
        level = pictures[int(row["frame"])][mask].mean()
        assert float(row["brightness"]) == pytest.approx(level, abs=0.01)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [(LABELS[:, :50], "its pictures are 128x50"), (LABELS / np.float32(20), "has fractions")],
)
def test_unfit_label_images_are_refused(cli, labels, cause):
    tifffile.imwrite("masks.tif", labels)
    message = cli(*TRACK, "--detections", "masks.tif", status=1).stderr
    assert "masks.tif" in message
    assert cause in message


@given(arrays(np.uint16, (6, 7), elements=st.sampled_from([0, 5, 300, 65535])))
def test_renumbering_keeps_each_region(picture):
    picture[0, :3] = 0, 5, 300
    regions = as_label_images([picture])[0]
    assert len(set(zip(picture.flat, regions.flat, strict=True))) == regions.max() + 1
    assert np.array_equal(regions == 0, picture == 0)


def test_a_mask_holds_ids_above_255(tmp_path):
    write_labels(tmp_path / "0.png", labels := np.array([[0, 7, 256, 40_000]]))
    assert np.array_equal(read_mask(tmp_path / "0.png"), labels)


@pytest.mark.parametrize("masks", [(), ("--masks",)])
def test_the_challenge_s_table_agrees_with_its_masks(cli, masks):
    cli(*TRACK, "--size", colony.SIZE, *masks)
    cli("export", TABLE, "--to", "ctc", "-o", "01_RES")
    written = np.array([tifffile.imread(path) for path in sorted(Path("01_RES").glob("mask*.tif"))])
    assert (written.shape, written.dtype) == (LABELS.shape, np.uint16)
    table = np.loadtxt("01_RES/res_track.txt", int)
    true_ids = {n: np.bincount(LABELS[written == n])[1:].argmax() for n in table[:, 0]} | {0: -1}
    assert len(table) == len(set(TRUTH[:, 1]))
    for label, first, last, parent in table:
        true = TRUTH[TRUTH[:, 1] == true_ids[label]]
        frames = np.flatnonzero((written == label).any(axis=(1, 2))).tolist()
        assert frames == list(range(first, last + 1))
        assert (first, last) == pytest.approx(true[[0, -1], 0], abs=1)
        assert true_ids[parent] == true[0, 4]


def test_a_resumed_run_equals_a_whole_one(cli):
    call = (*TRACK, "--size", colony.SIZE, "--masks", "--set", "checkpoint_seconds=0", "-o")
    cli(*call, "whole")
    with interrupted_at(17):
        cli(*call, "parts", status=130)
    assert "resuming from frame" in cli(*call, "parts", "--resume").stderr
    for name in (TABLE, "colony.masks/00007.png", "colony.masks/00030.png"):
        assert Path("parts", name).read_bytes() == Path("whole", name).read_bytes()


def test_a_stream_says_that_it_gets_no_divisions(caplog):
    pictures = (tifffile.imread(STACK) // 12).astype(np.uint8)
    with caplog.at_level(logging.WARNING):
        list(trackkit.track(iter(pictures), config="cells", size=colony.SIZE))
    assert "divisions are found only" in caplog.text


def test_spots_finds_a_faint_particle_where_the_ground_is_quiet():
    down, across = np.ogrid[:96, :192]
    noise = np.random.default_rng(0).normal(0, 0.5, (8, 96, 192))
    heights = {(20, 30): 200, (30, 70): 200, (150, 50): 25}
    scene = sum(
        height * np.exp(-((across - x) ** 2 + (down - y) ** 2) / 12)
        for (x, y), height in heights.items()
    )
    found = trackkit.track((20 + scene + noise).astype(np.uint8), config="spots", size=9)
    assert {tuple(map(int, estimate.box.centre)) for estimate in found} == heights.keys()


@pytest.mark.parametrize(
    ("name", "least"), [("sim_01", 0.9), ("msc_01", 0.65), ("cells_psc", 0.92)]
)
def test_real_sequences(data, name, least):
    (clip,) = (clip for clip in benchmark.clips() if clip.name == name)
    estimates = benchmark.run(clip)
    assert benchmark.idf1(clip, estimates) > least
    if name == "sim_01":
        right, found, true = benchmark.division_counts(clip, estimates)
        assert 2 * right / (found + true) > 0.8
