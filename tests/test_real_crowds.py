"""Accuracy on real crowds."""

import pytest

import trackkit
from benchmarks import arena, crowds
from trackkit.workflows.scoring import score_files

pytestmark = pytest.mark.usefixtures("data")


def test_the_scores_are_those_published_for_cem():
    """MOTA and IDF1 as by the MOTChallenge devkit, and HOTA as by TrackEval 1.3."""
    scores = score_files(crowds.TUD / "test.txt", crowds.TUD / "gt.txt")
    assert [round(100 * scores[key], 1) for key in ("mota", "idf1", "hota")] == [52.6, 55.8, 39.1]


def test_pets_from_video():
    scores, height = crowds.pets_on_ground()
    assert scores["mota"] > 0.78
    assert scores["idf1"] > 0.75
    assert height == pytest.approx(1.75, abs=0.1)


@pytest.mark.parametrize("folder", [crowds.PETS, crowds.TUD], ids=["pets", "tud"])
def test_detections_beat_sort(folder):
    found, true = crowds.detections(folder), crowds.truth(folder / "gt.txt")
    ours = trackkit.score_tracks(crowds.blobs_rows(folder, found), true)
    peer = trackkit.score_tracks(crowds.sort_rows(crowds.by_frame(found)), true)
    assert min(ours[key] - peer[key] for key in ("mota", "idf1")) > 0.05


def test_terrace():
    scores = crowds.terrace((0, 1), end=1500)
    assert scores["mota"] > 0.5
    assert scores["idf1"] > 0.7


def test_wildtrack():
    assert crowds.wildtrack_errors()[0] < 0.06


@pytest.mark.parametrize(("name", "least"), [("MOT17-05", 0.67), ("MOT17-13", 0.82)])
def test_raw_detections(data, name, least):
    assert crowds.mot_scores(data / "mot" / name)["idf1"] > least


@pytest.mark.parametrize("name", ["hexbug_box", "hexbug_grid", "hexbug_stones", "mice_homecage"])
def test_hard_arenas(data, name):
    scores = arena.scored(arena.Clip.of(data / "hard_arena" / name))
    assert scores["idf1"] > 0.95
    assert scores["on_animal"] > 0.98


@pytest.mark.parametrize(
    "name", ["cells_psc", "flies_three", "mouse_openfield", "zebrafish_fasttrack"]
)
def test_arenas(data, name):
    assert arena.scored(arena.Clip.of(data / "arena" / name))["idf1"] > 0.9
