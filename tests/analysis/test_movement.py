"""`measure`, against paths whose figures are known in closed form."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trackkit
from tests.helpers import rows
from trackkit.io.tables.table import write_table

TIMES = np.arange(900) / 30
# Ten seconds at rest, two turns of a circle in ten seconds, and ten more at rest.
ANGLES = 4 * np.pi * ((TIMES - 10) / 10).clip(0, 1)
PATH = 100 + 60 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
LEFT = {"polygon": [[0, 0], [100, 0], [100, 200], [0, 200]]}
ARENA = "scale: {pixels: 20, length: 10, units: mm}\nzones:\n  '=left': " + str(LEFT)


def write_tracks(name, *paths, lost=()):
    cells = (
        [
            n,
            TIMES[n],
            track,
            "lost" if n in lost else "tracked",
            *(path[n] + 500 * (n in lost) - 10),
            20,
            20,
        ]
        for n in range(len(TIMES))
        for track, path in enumerate(paths)
    )
    write_table(Path(name), ["frame", "time", "track", "status", "x", "y", "w", "h"], cells)


@given(st.floats(0, 1), st.integers(0, 1000))
def test_jitter_does_not_inflate_distance_or_entries(sd, seed):
    noisy = np.random.default_rng(seed).normal(PATH, sd)
    found = trackkit.measure(TIMES, noisy, arena={"zones": {"left": LEFT}}, moving=10)
    assert found["distance"] == pytest.approx(240 * np.pi, rel=0.02)
    assert found["seconds_moving"] == pytest.approx(10, rel=0.05)
    assert found["seconds_in_left"] == pytest.approx(5, abs=0.2)
    assert (found["entries_to_left"], found["latency_to_left"]) == pytest.approx(
        (2, 11.25), abs=0.1
    )


def test_resting_on_a_border_is_one_entry():
    points = np.random.default_rng(0).normal((100, 50), 1, (900, 2))
    found = trackkit.measure(TIMES, points, arena={"zones": {"left": LEFT}})
    assert found["entries_to_left"] <= 2
    assert found["distance"] < 10


def test_true_random_motion_is_not_taken_for_jitter():
    steps = np.random.default_rng(0).normal(0, 5, (900, 2)).cumsum(axis=0)
    length = np.linalg.norm(steps[1:], axis=1).sum()
    assert trackkit.measure(TIMES, steps.cumsum(axis=0))["distance"] == pytest.approx(
        length, rel=0.01
    )


def test_bins_units_gaps_and_neighbours_of_several_files(cli):
    write_tracks("a.csv", PATH, PATH + np.array([30, 40]), lost=range(100, 130))
    write_tracks("b.csv", PATH)
    Path("arena.yaml").write_text(ARENA)
    cli(
        "measure",
        "a.csv",
        "b.csv",
        "--arena",
        "arena.yaml",
        "--bin",
        10,
        "--neighbours",
        "-o",
        "m.csv",
    )
    found = rows("m.csv")
    assert [(row["input"], row["track"]) for row in found[::3]] == [
        ("a.csv", "0"),
        ("a.csv", "1"),
        ("b.csv", "0"),
    ]

    def column(name):
        return [float(row[name] or "nan") for row in found[:3]]

    assert column("distance") == pytest.approx([0, 120 * np.pi, 0], abs=0.2)
    assert column("seconds_seen") == pytest.approx([9, 10, 10])
    assert column("latency_to_=left") == pytest.approx(
        [np.nan, 1.27, np.nan], abs=0.01, nan_ok=True
    )
    assert column("nearest_neighbour") == pytest.approx([25] * 3)
    assert (found[0]["units"], found[-1]["nearest_neighbour"]) == ("mm", "")


def test_the_mean_squared_displacement_of_steady_motion(cli):
    write_tracks("a.csv", TIMES[:, None] * (3, 4), lost=range(50, 70))
    cli("measure", "a.csv", "--msd", "msd.csv", "-o", "m.csv")
    lags, squares = np.array([[row["lag_seconds"], row["msd"]] for row in rows("msd.csv")], float).T
    assert lags[0] == pytest.approx(1 / 30)
    assert squares == pytest.approx(25 * lags**2)


def test_landmarks_and_ground_tables(cli):
    Path("l.csv").write_text(
        "frame,time,track,landmark,status,x,y\n"
        "0,0,0,a,tracked,0,0\n0,0,0,b,tracked,9,0\n1,1,0,a,tracked,0,0\n1,1,0,b,tracked,9,8\n"
    )
    Path("g.csv").write_text("frame,time,track,x,y,corr\n0,0,7,0,0,0\n1,1,7,3,4,0\n")
    cli("measure", "l.csv", "g.csv", "-o", "m.csv")
    assert [(row["units"], row["distance"]) for row in rows("m.csv")] == [("px", "4"), ("m", "5")]
    cli("measure", "l.csv", "--landmark", "b", "-o", "m.csv")
    assert rows("m.csv")[0]["distance"] == "8"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("zone: {}", "Did you mean 'zones'"),
        ("zones: {a: {circle: [1, 2]}}", "zones.a must be"),
        ("scale: {pixels: 0, length: 1, units: mm}", "above 0"),
        ("version: 2", "Upgrade"),
    ],
)
def test_a_wrong_arena_file_is_refused(cli, text, cause):
    write_tracks("a.csv", PATH)
    Path("arena.yaml").write_text(text)
    assert cause in cli("measure", "a.csv", "--arena", "arena.yaml", "-o", "m.csv", status=1).stderr
