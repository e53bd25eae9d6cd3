"""Relinking, on tables with known identities and in whole runs."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trackkit
from tests.helpers import read_frames, rows, write_video
from trackkit import Box, Estimate, TrackTable
from trackkit.analysis.relinking import permutations
from trackkit.analysis.relinking.deciding import decide_links
from trackkit.io.tracks import row_store
from trackkit.runs.writers import RunWriter


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_the_decoder_gives_the_posteriors_of_all_paths_summed_by_hand(seed):
    rng = np.random.default_rng(seed)
    pairs = np.array([rng.choice(4, 2, replace=False) for _ in range(7)])
    chances, likelihoods = rng.uniform(0.05, 0.95, 7), rng.uniform(0.01, 1, (7, 2, 4))
    totals = np.zeros((7, 2, 4))
    for swaps in product((False, True), repeat=7):
        state, weight, path = np.arange(4), 1.0, []
        for pair, swap, chance, by_identity in zip(pairs, swaps, chances, likelihoods, strict=True):
            state[pair] = state[pair[::-1] if swap else pair]
            weight *= (chance if swap else 1 - chance) * by_identity[[0, 1], state[pair]].prod()
            path.append(state[pair])
        totals += weight * np.eye(4)[np.array(path)]
    found, posteriors = permutations.decode(np.arange(4), pairs, chances, likelihoods.__getitem__)
    expected = np.take_along_axis(totals, found[..., None], 2)[..., 0] / totals.sum(axis=2)
    assert posteriors == pytest.approx(expected)


def huddling(count, frames, difference, seed=0):
    """Make estimates of animals that huddle in pairs, and leave each huddle under either id."""
    rng = np.random.default_rng(seed)
    homes = 100 * np.column_stack(
        [np.cos(turns := np.arange(count) * 6.283 / count), np.sin(turns)]
    )
    features, ids = difference * rng.normal(size=(count, 4)), np.arange(count)
    estimates = []
    for frame in range(frames):
        if (phase := frame % 60) == 0:
            pair = rng.choice(count, 2, replace=False)
        if phase == 30 and rng.random() < 0.5:
            ids[pair] = ids[pair[::-1]]
        places = homes + rng.normal(0, 0.3, homes.shape)
        places[pair] += np.clip(2 - abs(phase - 30) / 10, 0, 1) * (
            homes[pair].mean(0) - homes[pair]
        )
        for animal in np.argsort(ids):
            status = "occluded" if animal in pair and abs(phase - 30) <= 12 else "tracked"
            box, appearance = Box.around(*places[animal], 10, 10), rng.normal(features[animal], 0.1)
            row = frame, frame / 30, int(ids[animal]), status, 1.0, box, 1.0, 1.0
            estimates.append(Estimate(*row, extras={"animal": animal}, appearance=appearance))
    return estimates


def share_right(table):
    seen = table.where(table["status"] == "tracked")
    return np.mean(seen["track"] == seen["animal"])


@pytest.mark.parametrize("count", [2, 4, 9])
def test_appearance_undoes_every_swap(count, monkeypatch):
    monkeypatch.setattr(permutations, "_WINDOW", 20)
    table = TrackTable.from_estimates(huddling(count, 1500, difference=0.3))
    relinked = trackkit.relink(table)
    assert share_right(table) < 0.7
    assert share_right(relinked) == 1
    assert relinked["confidence"][relinked["status"] == "tracked"].mean() > 0.97


def test_animals_that_look_alike_get_a_confidence_near_chance():
    relinked = trackkit.relink(TrackTable.from_estimates(huddling(3, 1500, difference=0)))
    assert relinked["confidence"].mean() < 0.55


def test_motion_alone_undoes_a_swap_between_two_that_cross_in_straight_lines():
    estimates = []
    for frame, animal in product(range(40), range(2)):
        box = Box.around(5 * frame, (frame - 19.5) * (4 * animal - 2), 10, 10)
        track = animal if frame < 20 else 1 - animal
        estimates.append(
            Estimate(frame, frame, track, "tracked", 1, box, 0.1, 0.1, {"animal": animal})
        )
    assert share_right(trackkit.relink(TrackTable.from_estimates(estimates))) == 1


def test_broken_tracks_are_joined_and_newcomers_are_not():
    estimates, rng = [], np.random.default_rng(0)
    for animal in range(12):
        start, velocity = rng.uniform(0, 900, 2), rng.normal(0, 2, 2)
        for age in [*range(30), *range(45, 70), *range(80, 100)]:
            box = Box.around(*(start + age * velocity + rng.normal(0, 0.3, 2)), 20, 20)
            frame, track = 20 * animal + age, animal + 100 * ((age > 30) + (age > 70))
            estimates.append(
                Estimate(frame, frame, track, "tracked", 1, box, 1, 1, {"animal": animal})
            )
    assert share_right(trackkit.relink(TrackTable.from_estimates(estimates))) == 1


def walkers_in_colours(seed, swap_at=None):
    """Six walk side by side for 20 s. The tracker may swap two, and loses one for 5 s."""
    rng, estimates = np.random.default_rng(seed), []
    colours = rng.normal(0, 0.05, (6, 16))
    for frame, walker in product(range(200), range(6)):
        track = 1 - walker if walker < 2 and frame >= (swap_at or 200) else walker
        if walker == 3 and frame >= 70:
            track = 9
        if walker != 3 or not 70 <= frame < 120:
            box = Box.around(*rng.normal((4 * frame, 12 * walker), 1), 20, 40)
            row = frame, frame / 10, track, "tracked", 1, box, 1, 1, {"animal": walker}
            estimates.append(Estimate(*row, appearance=colours[walker] + rng.normal(0, 0.03, 16)))
    return TrackTable.from_estimates(estimates)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([None, 50, 140]))
def test_colours_undo_a_swap_and_bridge_a_gap_where_targets_come_and_go(seed, swap_at):
    table = walkers_in_colours(seed, swap_at)
    relinked = trackkit.relink(table)
    assert share_right(table) < share_right(relinked) == 1
    relinked.check_one_row_a_frame()


def test_small_blocks_of_a_stored_run_give_the_same_ids(tmp_path, monkeypatch):
    monkeypatch.setattr(row_store, "_BLOCK_ROWS", 400)
    estimates, store = huddling(3, 600, difference=0.3), row_store.RowStore(tmp_path / "rows")
    for start in range(0, len(estimates), 3):
        store.append(estimates[start : start + 3])
    store.close()
    assert list(store.estimates()) == estimates
    assert max(map(len, store.blocks())) <= 400
    last = {link.track: link.identity for link in decide_links(store.blocks, np.zeros(3, int))}
    assert [last[e.track] for e in estimates[-3:]] == [e.extras["animal"] for e in estimates[-3:]]


@pytest.fixture
def hidden_spot(cli):
    """Film two spots, of which one is hidden for longer than `spots` waits, and give the call."""
    pictures = []
    for frame in range(60):
        centres = np.array([(20 + 2 * frame, 30), (140 - 2 * frame, 90)])[int(25 <= frame < 35) :]
        across, down = np.exp(-np.square(np.arange(160)[:, None] - centres.T[:, None]) / 12)
        pictures.append(np.dstack([(20 + 200 * down @ across.T).astype(np.uint8)] * 3))
    write_video(Path("a.mp4"), pictures)
    return "track", "a.mp4", "--config", "spots", "--size", 9, "--set", "checkpoint_seconds=0"


def ids_in(path):
    return [(int(row["frame"]), int(row["track"])) for row in rows(path)]


def test_a_run_replaces_its_table_and_video_and_python_agrees(cli, hidden_spot):
    cli(*hidden_spot, "-o", "plain")
    cli(*hidden_spot, "--set", "relink=true", "-o", "out")
    assert {track for _, track in ids_in("plain/a.tracks.csv")} == {0, 1, 2}
    assert {track for _, track in ids_in("out/a.tracks.csv")} == {0, 1}
    found = trackkit.track("a.mp4", config="spots", size=9, changes={"relink": True})
    assert [(e.frame, e.track) for e in found] == ids_in("out/a.tracks.csv")
    plain, out = (read_frames(Path(name, "a.tracked.mp4"), 0, None) for name in ("plain", "out"))
    assert len(out) == 60 and np.abs(out[50].image.astype(int) - plain[50].image).max() > 60
    names = sorted(path.name for path in Path("out").iterdir())
    assert names == ["a.run.yaml", "a.tracked.mp4", "a.tracks.csv"]
    assert (
        "already finished"
        in cli(*hidden_spot, "--set", "relink=true", "-o", "out", "--resume").stderr
    )


def test_the_users_swap_is_of_the_relinked_ids(cli, hidden_spot):
    Path("marks.csv").write_text("frame,track,swap\n10,0,1\n")
    call = *hidden_spot, "--set", "relink=true", "--no-video"
    cli(*call, "-o", "plain")
    cli(*call, "--keyframes", "marks.csv")
    swapped = [(frame, track ^ (frame >= 10)) for frame, track in ids_in("plain/a.tracks.csv")]
    assert ids_in("a.tracks.csv") == sorted(swapped)


@pytest.mark.parametrize("loses_rows", [False, True])
def test_a_resumed_run_is_relinked_to_the_same_bytes(cli, hidden_spot, monkeypatch, loses_rows):
    call, write = (*hidden_spot, "--set", "relink=true", "--no-video"), RunWriter.write
    cli(*call, "-o", "whole")

    def interrupted(self, frame, estimates):
        if frame.index == 40:
            raise KeyboardInterrupt
        write(self, frame, estimates)

    with monkeypatch.context() as patch:
        patch.setattr(RunWriter, "write", interrupted)
        cli(*call, status=130)
    assert ids_in("a.tracks.csv")[-1] == (39, 2)
    if loses_rows:
        Path(".a.rows").write_bytes(Path(".a.rows").read_bytes()[:900])
    assert ("starts again" in cli(*call, "--resume").stderr) == loses_rows
    assert Path("a.tracks.csv").read_bytes() == Path("whole/a.tracks.csv").read_bytes()
