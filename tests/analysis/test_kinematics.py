"""`kinematics` and diffusion, against closed forms, simulations and other tools."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trackkit
from benchmarks import results
from benchmarks.results import FPS, table_of
from tests.helpers import ROOT, rows
from trackkit.analysis.results import splines
from trackkit.io.tables.columns import write_columns

TIMES = np.arange(300) / FPS
CIRCLE = 80 * np.column_stack([np.cos(TIMES), np.sin(TIMES)])


@given(st.integers(2, 5), st.integers(0, 1000))
def test_the_banded_solution_is_the_dense_one(order, seed):
    rng, count = np.random.default_rng(seed), 20
    times, series = rng.uniform(0.5, 2, count).cumsum(), np.arange(count) // 12
    values, (weights, penalties) = rng.normal(size=(count, 2)), rng.uniform(0.1, 9, (2, count))
    coefficients = splines.differences(times, series, order)
    matrix = sum(np.diag(coefficients[: count - n, n], n) for n in range(order + 1))
    assert matrix @ times ** (order - 1) == pytest.approx(0, abs=1e-6)
    system = np.diag(weights) + matrix.T @ (penalties[:, None] * matrix)
    found, inverse = splines.solve(values, weights, coefficients, penalties), np.linalg.inv(system)
    assert found.values == pytest.approx(inverse @ (weights[:, None] * values))
    assert found.covariances[:-2, 2] == pytest.approx(np.diag(inverse, 2), abs=1e-9)
    assert found.log_determinant == pytest.approx(np.linalg.slogdet(system)[1])


@pytest.mark.parametrize("motion", results.MOTIONS)
def test_speeds_beat_the_best_fixed_window_and_their_sds_are_honest(motion):
    ratio, share = np.mean([results.speed_scores(motion, seed) for seed in range(4)], axis=0)
    assert ratio < 1
    assert 0.85 < share < 0.995


def test_a_circle_on_uneven_times_in_other_units_with_a_gap():
    times = np.sort(np.random.default_rng(0).choice(np.arange(3000) / 300, 300, replace=False))
    path = 80 * np.column_stack([np.cos(times), np.sin(times)])
    path[100:110] = np.nan
    table = table_of(path)
    table = replace(table, columns={**table.columns, "time": times})
    arena = {"scale": {"pixels": 2, "length": 1, "units": "cm"}}
    found = trackkit.kinematics(trackkit.Trial(table, arena=arena, units="m", speed_units="km/h"))
    seen = ~np.isnan(path[:, 0])
    assert np.isnan([found[name][~seen] for name in ("x", "speed", "direction")]).all()
    assert found["x"][seen] == pytest.approx(path[seen, 0] / 200, abs=1e-4)
    assert found["speed"][seen] == pytest.approx(0.4 * 3.6, rel=0.01)
    assert found["acceleration"][seen] == pytest.approx(0.4, rel=0.01)
    assert np.cos(np.radians(found["direction"][seen] - 90) - times[seen]).min() > 0.999


def test_tracks_of_any_length_and_one_that_jumps(caplog):
    line = np.arange(60)[:, None] * (3.0, 4.0)
    jumping = line + 400 * (np.arange(60)[:, None] >= 30)
    found = trackkit.kinematics(table_of(line[:1], line[:2], line[:3], line * np.nan, jumping))
    speeds = [found["speed"][rows] for rows in found.by_track().values()]
    assert np.isnan(np.r_[speeds[0], speeds[3]]).all()
    assert np.concatenate([*speeds[1:3], speeds[4]]) == pytest.approx(5 * FPS)
    assert "1 sudden jump" in caplog.text


def test_a_knee_in_three_dimensions_through_noise_and_outliers(cli):
    names = ["left_hip", "left_knee", "left_ankle"]
    walk = trackkit.read_shapes(ROOT / "sample_data/walk.csv")
    true = results.angle_at(walk.points[:, [walk.labels.index(name) for name in names]])
    points = np.random.default_rng(0).normal(walk.points, 0.01)
    points[[40, 90], walk.labels.index("left_knee")] += 0.5
    trackkit.write_shapes("a.trc", replace(walk, points=1000 * points, units="mm"))
    cli("kinematics", "a.trc", "--angle", f"knee={','.join(names)}", "-o", "k.csv")
    found = [row for row in rows("k.csv") if row["landmark"] == "head"]
    angles, sds = np.array(
        [[row[key] or "nan" for row in found] for key in ("angle_knee", "sd_angle_knee")], float
    )
    assert np.flatnonzero(np.isnan(angles)).tolist() == [40, 90]
    assert np.sqrt(np.nanmean((angles - true) ** 2)) < 2
    assert np.mean(np.abs(angles - true) < 2 * sds) > 0.8
    assert (found[0]["units"], float(found[9]["z"])) == (
        "mm",
        pytest.approx(1000 * walk.points[9, 0, 2], abs=15),
    )
    assert (
        "Did you mean"
        in cli(
            "kinematics", "a.trc", "--angle", "a=head,left_hip,left_nee", "-o", "k.csv", status=1
        ).stderr
    )


def test_knees_of_real_people(data):
    assert max(map(results.knee_error, sorted(data.glob("mocap/run/*.amc"))[-4:])) < 3


@given(st.lists(st.floats(-1e12, 1e12) | st.just(np.nan), min_size=1, max_size=9))
def test_a_column_is_written_to_seven_digits_of_its_larger_numbers(tmp_path_factory, values):
    path, column = tmp_path_factory.mktemp("columns") / "a.csv", np.array(values)
    write_columns(path, ["a", "=b", "c"], [{"a": column, "=b": np.full(len(column), '=x,"y"')}])
    found = rows(path)
    largest = np.nanmax(np.abs(np.r_[column, 1e-8]))
    assert [float(row["a"] or "nan") for row in found] == pytest.approx(
        values, abs=1e-6 * largest, nan_ok=True
    )
    assert (found[0]["'=b"], found[0]["c"]) == ('\'=x,"y"', "")


def test_diffusion_through_noise_as_large_as_a_step():
    fits = [results.diffusion_fit(seed) for seed in range(8)]
    errors = np.array([fit["diffusion"] for fit in fits]) - FPS / 2
    assert np.abs(errors).max() < 0.1 * FPS / 2
    assert 0.5 < np.sqrt(np.mean(errors**2)) / fits[0]["sd_diffusion"] < 1.8
    assert [fit[key] for fit in fits for key in ("exponent", "noise_sd")] == pytest.approx(
        [1] * 16, abs=0.1
    )
    noisy = np.random.default_rng(0).normal(TIMES[:, None] * (30, 0), 1)
    assert trackkit.measure_diffusion(table_of(noisy)).fits[0]["exponent"] == pytest.approx(
        2, abs=0.05
    )


def test_a_lag_is_the_same_in_every_track(cli):
    lines = (f"{n},{n / 30:.6f},{k},{n},0" for k in range(5) for n in range(7 * k, 60 + 23 * k))
    Path("a.csv").write_text("\n".join(["frame,time,track,x,y", *lines]))
    cli("measure", "a.csv", "--msd", "msd.csv", "--diffusion", "d.csv", "-o", "m.csv")
    found = rows("msd.csv")
    assert len({row["lag_seconds"] for row in found}) == len({row["lag_frames"] for row in found})
    assert all(float(row["pooled_msd"]) == int(row["lag_frames"]) ** 2 for row in found)
    assert [row["track"] for row in rows("d.csv")] == [*"01234", "pooled"]


@pytest.mark.peer_tools
def test_the_pooled_msd_is_trackpy_s(tmp_path):
    trackpy, pandas = pytest.importorskip("trackpy"), pytest.importorskip("pandas")
    points = np.random.default_rng(0).normal(size=(6, 80, 2)).cumsum(axis=1).reshape(-1, 2)
    frames = {"frame": np.arange(480) % 80, "particle": np.arange(480) // 80}
    linked = pandas.DataFrame({"y": points[:, 1], "x": points[:, 0], "mass": 9.0, **frames})
    linked.to_csv(tmp_path / "a.csv")
    trial = trackkit.Trial(
        trackkit.read_tracks(tmp_path / "a.csv"), fps=24, pixel_size=(0.3, 0.3, "um")
    )
    ours, theirs = trackkit.measure_diffusion(trial).msd[:20], trackpy.emsd(linked, 0.3, 24, 20)
    assert [row["pooled_msd"] for row in ours] == pytest.approx(theirs.to_numpy())
    assert [row["lag_seconds"] for row in ours] == pytest.approx(theirs.index.to_numpy())


@pytest.mark.peer_tools
def test_the_velocity_of_a_clean_path_is_movement_s():
    theirs, poses = (
        pytest.importorskip("movement.kinematics"),
        pytest.importorskip("movement.io.load_poses"),
    )
    path = CIRCLE * (1, 0.4)
    velocity = theirs.compute_velocity(poses.from_numpy(path[:, :, None, None], fps=FPS).position)
    across, down = velocity.to_numpy()[1:-1, :, 0, 0].T
    ours = trackkit.kinematics(table_of(path))
    assert ours["speed"][1:-1] == pytest.approx(np.hypot(across, down), rel=1e-5)
    assert ours["direction"][1:-1] == pytest.approx(np.degrees(np.arctan2(down, across)), abs=1e-3)
