"""Distances, visits, crossings and bouts, on paths whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trackkit
from benchmarks import results
from benchmarks.results import FPS, table_of
from trackkit import Trial, measure_tracks
from trackkit.simulate import crowds

GATE = {"polygon": [[156, 90], [164, 90], [164, 150], [156, 150]]}
RIGHT = {"polygon": [[200, 0], [400, 0], [400, 300], [200, 300]]}
LINE = {"lines": {"gate": [[200, 300], [200, 0]]}}


def along(*stops, y=120.0):
    """Make a path through some pairs of a frame and an x."""
    frames, xs = np.transpose(stops)
    return np.column_stack(
        [np.interp(np.arange(frames[-1] + 1), frames, xs), np.full(int(frames[-1]) + 1, y)]
    )


def measured(path, arena, **options):
    found = measure_tracks(Trial(table_of(path), arena=arena), **options)
    return found.tracks[0], found.events


@pytest.mark.parametrize("noise", [(1, 0), (0.7, 0.9)], ids=["white", "wandering"])
def test_jitter_adds_no_distance(noise):
    for seed in range(4):
        assert results.distance_ratio("still", *noise, seed) < 0.02
        for motion in ("circling", "roaming", "stop and go"):
            assert results.distance_ratio(motion, *noise, seed) == pytest.approx(1, abs=0.02)


@given(st.integers(0, 1000), st.sampled_from([0, 0.8]))
def test_waiting_at_a_border_is_no_entry_and_no_crossing(seed, memory):
    """It waits just short of the border, turns back, waits on it, goes over, and comes back."""
    path = along(
        (0, 100),
        (50, 198.5),
        (200, 198.5),
        (250, 100),
        (300, 200),
        (450, 200),
        (500, 300),
        (600, 100),
    )
    path += results.jitter(len(path), 0.8, memory, np.random.default_rng(seed))
    row, events = measured(path, LINE | {"zones": {"right": RIGHT}})
    assert (row["entries_to_right"], row["forward_over_gate"], row["back_over_gate"]) == (1, 1, 1)
    (back,) = (event for event in events if event["event"] == "back")
    assert back["start"] == back["end"] == pytest.approx(550 / FPS, abs=0.05)


@given(st.integers(4, 60), st.sampled_from([GATE, {"circle": [160, 120, 4]}]))
def test_a_step_may_be_wider_than_a_zone(step, zone):
    leg = np.r_[np.full(15, 50), np.arange(50, 270, step), np.full(15, 270)]
    xs = np.tile(np.r_[leg, leg[::-1]], 3)
    table = table_of(*(np.column_stack([xs, 0 * xs + y]) for y in (120.0, 200.0)))
    through, beside = measure_tracks(Trial(table, arena={"zones": {"gate": zone}})).tracks
    assert (through["entries_to_gate"], beside["entries_to_gate"]) == (6, 0)
    assert through["latency_to_gate"] == pytest.approx((15 + 106 / step) / FPS, abs=1 / FPS)


def test_forward_is_to_the_right_of_a_line_and_only_within_its_ends():
    path = along((0, 100), (50, 300))
    assert measured(path, LINE)[0]["forward_over_gate"] == 1
    assert measured(path + np.array([0, 200]), LINE)[0]["forward_over_gate"] == 0
    ground = replace(table_of(path), units="m")  # Its y points up, so left and right change places.
    assert measure_tracks(Trial(ground, arena=LINE)).tracks[0]["back_over_gate"] == 1


def test_least_durations_and_bins():
    path = along((0, 100), (60, 100), (90, 206), (120, 100), (135, 100), (165, 300), (300, 300))
    row, events = measured(path, {"zones": {"right": RIGHT}}, least_visit=0.5)
    spans = [(event["event"], event["start"], event["end"]) for event in events]
    assert [span[0] for span in spans] == ["still", "zone", "still"]
    assert np.ravel([span[1:] for span in spans]) == pytest.approx(
        [0, 2, 5, 10.03, 5.5, 10.03], abs=0.05
    )
    assert (row["entries_to_right"], row["seconds_in_right"]) == pytest.approx((1, 5.03), abs=0.05)
    bins = measure_tracks(Trial(table_of(path), arena={"zones": {"right": RIGHT}}), bin_seconds=4)
    assert [row["entries_to_right"] for row in bins.tracks] == [1, 1, 0]
    assert [row["latency_to_right"] for row in bins.tracks] == pytest.approx([2.97, 1, 0], abs=0.04)


@pytest.mark.parametrize("rows", [1, 3])
def test_a_leap_to_a_reflection_and_back_is_left_out(rows, caplog):
    path = np.random.default_rng(0).normal(along((0, 30), (899, 280)), 0.4)
    path[np.add.outer([60, 230, 410], range(rows)).ravel()] = 290, 40
    row = measured(path, {"zones": {"right": RIGHT}})[0]
    assert (row["entries_to_right"], row["distance"]) == pytest.approx((1, 250), rel=0.01)
    assert f"leap away and straight back: {3 * rows} rows" in caplog.text


def test_time_under_a_shelter_counts_and_time_lost_elsewhere_does_not(caplog):
    path = along(
        (0, 260), (60, 260), (120, 60), (180, 260), (240, 260), (300, 60), (360, 260), (420, 260)
    )
    true = np.sum(path[:, 0] >= 200) / FPS
    row = measured(np.where(path[:, :1] < 198, path, np.nan), {"zones": {"den": RIGHT}})[0]
    assert row["seconds_in_den"] == pytest.approx(true, abs=0.2)
    assert row["seconds_seen"] == pytest.approx(len(path) / FPS - true, abs=0.2)
    assert "vanished into 'den'" in caplog.text
    row = measured(np.where(path[:, :1] < 150, path, np.nan), {"zones": {"den": RIGHT}})[0]
    assert row["seconds_in_den"] == 0


def test_a_calibration_gives_metres_from_the_feet_and_zones_stay_in_pixels():
    camera, times = crowds.camera_looking_at((2, -11, 6)), np.arange(200) / FPS
    ground = np.column_stack([1.5 * times - 5, 0.8 * times - 2, 0 * times])
    feet = np.random.default_rng(0).normal(camera.project(ground), 0.3)
    table = table_of(feet - (0, 30), side=60)
    line = {"lines": {"gate": [[200, 300], [200, 0]]}}
    trial = Trial(table, camera=camera, arena=line, speed_units="km/h")
    (row,), found = measure_tracks(trial).tracks, trackkit.kinematics(trial)
    assert (row["units"], row["forward_over_gate"]) == ("m", 1)
    assert row["mean_speed"] == pytest.approx(1.7 * 3.6, rel=0.01)
    assert found["y"] == pytest.approx(ground[:, 1], abs=0.03)
    assert np.mean(np.abs(found["speed"] - 1.7 * 3.6) < 2 * found["sd_speed"]) > 0.8
    with pytest.raises(trackkit.TrackkitError, match="px, which cannot be turned into km"):
        measure_tracks(Trial(table, speed_units="km/h"))


def test_zones_in_pixels_are_not_silently_read_as_metres(caplog):
    ground = replace(table_of(along((0, 0), (200, 8), y=2), side=0.5), units="m")
    measure_tracks(Trial(ground, arena={"zones": {"door": {"circle": [4, 2, 1]}}}))
    assert not caplog.text
    measure_tracks(Trial(ground, arena={"zones": {"door": RIGHT}}))
    assert "it is in metres, and these reach far beyond its positions: door" in caplog.text


def test_a_landmark_that_comes_and_goes_does_not_move_its_body():
    frames = np.arange(200).repeat(3)
    xs = frames + np.tile([-20.0, 0, 20], 200)
    xs[2::3][np.arange(200) % 10 > 5] = np.nan
    columns = {
        "frame": frames,
        "time": frames / FPS,
        "track": 0 * frames,
        "x": xs,
        "y": 0.0 * frames,
    }
    table = trackkit.TrackTable(columns | {"landmark": np.tile(["tail", "back", "nose"], 200)})
    assert measure_tracks(table, jitter=0).tracks[0]["distance"] == pytest.approx(199)
    chosen = measure_tracks(Trial(table, landmarks=["tail", "nose"])).tracks
    assert [(row["landmark"], row["distance"]) for row in chosen] == [
        ("tail", pytest.approx(199)),
        ("nose", pytest.approx(195)),
    ]


def test_landmarks_that_take_turns_do_not_move_a_still_body():
    frames, xs = np.arange(100).repeat(3), np.tile([10.0, 50, 90], 100)
    xs[np.arange(300) % 3 == frames // 10 % 2 * 2] = np.nan
    columns = {"frame": frames, "track": 0 * frames, "x": xs, "y": 0.0 * frames}
    table = trackkit.TrackTable(columns | {"landmark": np.tile(["tail", "back", "nose"], 100)})
    assert measure_tracks(Trial(table, fps=10)).tracks[0]["distance"] == pytest.approx(0, abs=1e-9)


def test_skipped_frames_are_gaps_and_time_counts_from_the_video_s_start():
    frames = np.r_[10:31, 70:100]
    columns = {"frame": frames, "track": 0 * frames, "x": 150.0 + frames, "y": 50.0 + 0 * frames}
    left = {"polygon": [[0, 0], [200, 0], [200, 300], [0, 300]]}
    trial = Trial(trackkit.TrackTable(columns), fps=10, arena={"zones": {"l": left, "r": RIGHT}})
    (row,) = measure_tracks(trial).tracks
    keys = "seconds_in_l", "seconds_in_r", "latency_to_r", "seconds_seen"
    assert [row[key] for key in keys] == pytest.approx([4, 5, 5, 5.1])
    assert trackkit.kinematics(trial)["frame"].tolist() == frames.tolist()


def test_a_trial_can_begin_when_its_target_is_first_in_the_arena():
    trial = Trial(
        table_of(along((0, 139.5), (100, 339.5))), arena={"arenas": {"a": RIGHT}}, begin="seen"
    )
    assert measure_tracks(trial).tracks[0]["trial_start"] == pytest.approx(31 / FPS)


def test_a_random_walk_is_not_taken_for_wandering_jitter():
    walks = np.random.default_rng(0).normal(size=(20, 200, 2)).cumsum(axis=1)
    found = [row["distance"] for row in measure_tracks(table_of(*walks)).tracks]
    assert np.mean(np.isclose(found, [*map(results.length_of, walks)])) >= 0.85
