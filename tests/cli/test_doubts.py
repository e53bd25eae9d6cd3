"""`doubts`, on tables whose faults are known."""

import json
from pathlib import Path

import pytest

HEADER = "frame,time,track,status,confidence,x,y,w,h,sd_x,sd_y\n"


@pytest.fixture
def doubts(cli):
    def of(text, name="a.tracks.csv"):
        Path(name).write_text(text)
        return json.loads(cli("doubts", name, "--json").stdout)["doubts"]

    return of


def table(lost=(), grows=0):
    lines = (
        f"{n},0,0,{'lost,0.1' if n in lost else 'tracked,0.98'},{n},9,{40 + grows * n},40,2,2"
        for n in range(200)
    )
    return HEADER + "\n".join(lines)


def test_a_sure_and_steady_track_has_none(doubts):
    assert doubts(table()) == [] == doubts(HEADER)


def test_the_longer_loss_comes_first(doubts):
    first, second = doubts(table({*range(20, 23), *range(100, 140)}))
    assert (first["first"], first["reason"], second["first"]) == (100, "lost for 40 frames", 20)
    assert 100 <= first["frame"] <= first["last"] < 146


def test_a_change_of_size_is_a_doubt(doubts):
    assert "drift" in doubts(table(grows=0.3))[0]["reason"]


def test_a_marked_frame_is_not_asked_about_again(doubts):
    asked = []
    for _ in range(4):
        asked.append(doubts(table(range(100, 140)))[0]["frame"])
        Path("a.keyframes.csv").write_text(
            "frame,x,y,w,h\n" + "".join(f"{n},1,1,9,9\n" for n in asked)
        )
    assert len(set(asked)) == 4


def test_an_absence_that_is_marked_at_both_ends_is_settled(doubts):
    Path("a.keyframes.csv").write_text("frame,x,y,w,h\n100,,,,\n139,,,,\n")
    assert doubts(table(range(100, 140))) == []


def test_landmarks_are_named(doubts):
    lines = (
        f"{n},0,0,{name},{'lost' if name == 'paw' and 30 <= n < 50 else 'tracked'},{x},9,1,1\n"
        for n in range(80)
        for name, x in (("nose", 10), ("paw", 90))
    )
    (doubt,) = doubts("frame,time,track,landmark,status,x,y,sd_x,sd_y\n" + "".join(lines))
    assert (doubt["first"], doubt["reason"]) == (30, "paw not tracked in up to 20 frames")


@pytest.mark.parametrize(("confidence", "span"), [(0.6, (45, 55)), (1, (49, 52))])
def test_two_animals_that_meet_are_one_doubt(doubts, confidence, span):
    lines = (
        f"{n},0,{track},tracked,{confidence if 45 <= n < 55 else 1},{x},9,20,20,1,1,0\n"
        for n in range(100)
        for track, x in enumerate((2 * n, 200 - 2 * n))
    )
    (doubt,) = doubts(HEADER.replace("\n", ",heading\n") + "".join(lines))
    assert (doubt["first"], doubt["frame"]) == span and "meets 1" in doubt["reason"]


def test_another_table_is_refused(cli):
    Path("a.csv").write_text("x,y\n1,2\n")
    assert "a.csv" in cli("doubts", "a.csv", status=1).stderr
