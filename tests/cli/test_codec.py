import json
from pathlib import Path

import numpy as np
import pytest

import trackkit
from tests.helpers import ROOT

SAMPLES = ROOT / "sample_data"


def test_an_npz_comes_back_whole_and_the_original_is_kept(cli):
    rng = np.random.default_rng(0)
    given = {
        "xyz": rng.normal(size=(50, 3, 3)).astype(">f4"),
        "names": np.array(["é", "=1+1", "é"]),
        "fps": np.array(120),
        "units": np.array(b"mm"),
        "force": rng.normal(size=(50, 2)),
        "contact": rng.random(50) < 0.5,
        "sound": rng.integers(0, 9, 700_000, np.int16),
        "table": np.array([(1, 2.5)], [("a", "i4"), ("b", "f8")]),
        "when": np.array("2020-01-01", "M8[D]"),
        "empty": np.zeros((0, 3)),
    }
    np.savez("in.npz", **given)
    before = Path("in.npz").read_bytes()
    report = json.loads(cli("compress", "in.npz", "--max-error", 0.01, "--json").stdout)
    assert "in.decompressed.npz" in cli("decompress", "in.tkz").stderr
    assert Path("in.npz").read_bytes() == before
    found = dict(np.load("in.decompressed.npz"))
    assert {n: (a.dtype, a.shape) for n, a in found.items()} == {
        n: (a.dtype, a.shape) for n, a in given.items()
    }
    error = np.abs(found.pop("xyz").astype(float) - given["xyz"]).max()
    assert report["max_error"] == error <= report["bound"] == 0.01
    assert report["bytes"] == Path("in.tkz").stat().st_size
    assert all(array.tobytes() == given[name].tobytes() for name, array in found.items())


def test_a_bound_is_chosen_and_printed(cli):
    assert "bound 2e-05, chosen" in cli("compress", SAMPLES / "walk.csv", "-o", "a.tkz").stdout
    cli("decompress", "a.tkz", "-o", "a.csv", "--start", 20, "--end", 30)
    part, whole = trackkit.read_shapes("a.csv"), trackkit.read_shapes(SAMPLES / "walk.csv")
    assert (part.names, part.frames[0]) == (whole.names, 20)
    assert np.abs(part.points - whole.points[20:30]).max() <= 2e-5


def test_the_model_is_asked_for_by_its_hash(cli):
    for name in ("walk", "run"):
        cli("train-nssa", SAMPLES / "mocap" / name, "-o", f"{name}.npz")
    shuffled = trackkit.read_shapes(SAMPLES / "walk.csv").landmarks(list(range(13))[::-1])
    trackkit.write_shapes("a.npz", shuffled)
    for quality in (("--max-error", 1e-3), ("--bits", 8)):
        cli("compress", "a.npz", "--model", "walk.npz", *quality)
        assert "--model" in cli("decompress", "a.tkz", status=1).stderr
        assert "wrong model" in cli("decompress", "a.tkz", "--model", "run.npz", status=1).stderr
        cli("decompress", "a.tkz", "--model", "walk.npz", "-o", "b.npz")
        assert np.abs(np.load("b.npz")["landmarks"] - shuffled.points).max() <= 1e-3


def test_scores_are_left_out_only_with_a_warning(cli):
    Path("a.csv").write_text("frame,landmark,x,y,confidence\n0,nose,1,2,0.25\n1,nose,2,3,0.5\n")
    assert "--keep-scores" in cli("compress", "a.csv").stderr
    for option in ("--keep-scores", "--lossless"):
        assert not cli("compress", "a.csv", option).stderr
        assert trackkit.decompress("a.tkz").confidence.tolist() == [[0.25], [0.5]]


@pytest.mark.parametrize(
    "options",
    [
        "--max-error 0",
        "--max-error nan",
        "--bits 1",
        "--bits 6 --lossless",
        "--method ssa",
        "--bits 6 --method x",
    ],
)
def test_wrong_calls(cli, options):
    cli("compress", SAMPLES / "walk.csv", "-o", "a.tkz", *options.split(), status=2)
    assert not list(Path().iterdir())


def test_it_will_not_write_over_a_landmark_file(cli):
    Path("other.csv").write_text("kept")
    assert ".tkz" in cli("compress", SAMPLES / "walk.csv", "-o", "other.csv", status=2).stderr
    assert Path("other.csv").read_text() == "kept"
