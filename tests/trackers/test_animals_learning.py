"""What `animals` learns from a video, on scenes with known truth and one trouble each."""

import logging
from pathlib import Path

import cv2
import numpy as np
import pytest

import trackkit
from tests.helpers import rows, write_video
from trackkit.io.tracks.keyframes import SWAP_COLUMNS, read_keyframes, write_keyframes

FRAMES, SIZE = 80, (180, 240)
BROWN, BLUE, GREEN, DARK = (90, 130, 160), (200, 110, 70), (70, 170, 70), (40, 40, 40)


def orbits(count, speed=0.09, frames=FRAMES):
    """Return (frames, count, 3) poses on one ellipse, which never come near each other."""
    angles = speed * np.arange(frames)[:, None] + 2 * np.pi * np.arange(count) / count
    return np.stack([120 + 85 * np.cos(angles), 90 + 60 * np.sin(angles), angles + np.pi / 2], -1)


def draw(picture, pose, colour, length=26, width=11):
    shape = tuple(np.subtract(pose[:2], 0.5)), (length, width), np.degrees(pose[2])
    cv2.ellipse(picture, shape, colour, cv2.FILLED, cv2.LINE_AA)


def film(poses, colours, under=None, over=None, floor=BROWN):
    """Draw bodies on a grainy floor. `under` and `over` change a picture, given its number."""
    rng = np.random.default_rng(0)
    ground = floor + cv2.GaussianBlur(rng.normal(0, 14, SIZE), None, 1.2)[..., None]
    pictures = []
    for frame, in_frame in enumerate(poses):
        picture = ground.clip(0, 255).astype(np.uint8)
        if under:
            under(picture, frame)
        for pose, colour in zip(in_frame, colours, strict=True):
            draw(picture, pose, colour)
        lit = over(picture, frame) if over else picture
        pictures.append((lit + rng.normal(0, 2, lit.shape)).clip(0, 255).astype(np.uint8))
    return pictures


def track(pictures, **told):
    return list(trackkit.track(np.array(pictures), config="animals", **told))


def places(estimates):
    count = estimates[-1].track + 1
    return np.reshape([(e.extras["cx"], e.extras["cy"]) for e in estimates], (-1, count, 2))


def errors(estimates, poses):
    """Return each row's distance from the animal at which its track began."""
    found = places(estimates)
    animals = np.linalg.norm(found[0, :, None] - poses[0, :, :2], axis=2).argmin(axis=1)
    assert len(set(animals)) == len(animals)
    return np.linalg.norm(found - poses[:, animals, :2], axis=2)


POSES = orbits(2)


def stones(picture, frame):
    draw(picture, (120, 90, 1), DARK)
    draw(picture, (90, 80, 2), (215, 215, 215), 34, 20)


def shadows(picture, frame):
    for pose in POSES[frame]:
        mask = np.zeros(SIZE, np.uint8)
        draw(mask, np.add(pose, (9, 9, 0)), 255, 34, 18)
        picture[:] = picture * (1 - 0.45 / 255 * cv2.GaussianBlur(mask, None, 1.5))[..., None]


def tether(picture, frame):
    cv2.line(picture, np.int32(POSES[frame, 0, :2]), (120, -20), BLUE, 2)


def bedding(picture, frame):
    """Have a patch of pale and dark chips turned over, again and again."""
    rng = np.random.default_rng(frame // 20)
    for centre, shade in zip(rng.uniform(-25, 25, (40, 2)), rng.uniform(0.5, 1.5, 40), strict=True):
        draw(picture, (*np.add(centre, (120, 90)), 9 * shade), np.multiply(BROWN, shade), 9, 5)


def exposure(picture, frame):
    return picture * (0.55 if frame % 30 > 17 else 1 + 0.2 * np.sin(frame / 5))


def glare(picture, frame):
    rows, columns = np.indices(SIZE)
    veil = 0.6 * np.exp(-((columns - 3 * frame) ** 2 + (rows - 90) ** 2) / 500)[..., None]
    return picture + veil * (255 - picture)


@pytest.mark.parametrize(
    "trouble",
    [{"under": each} for each in (stones, shadows, tether, bedding)]
    + [{"over": each} for each in (exposure, glare)],
    ids=lambda trouble: next(iter(trouble.values())).__name__,
)
def test_what_is_not_an_animal_is_passed_over(trouble, caplog):
    found = track(film(POSES, [BLUE, BLUE], **trouble), count=2)
    assert np.mean(errors(found, POSES) < 3) > 0.97
    assert np.mean([e.status == "tracked" for e in found]) > 0.95
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_animals_that_differ_from_the_floor_only_in_colour():
    colour = (190, 150, 85)
    assert abs(np.subtract(colour, BROWN) @ (0.114, 0.587, 0.299)) < 2
    assert errors(track(film(POSES, [colour] * 2), count=2), POSES).max() < 2


def test_patterned_animals_that_match_the_floor_on_average():
    def pattern(picture, frame):
        rng = np.random.default_rng(frame)
        shades = cv2.resize(rng.choice([-60.0, 0, 0, 0, 60], (60, 80)), SIZE[::-1], interpolation=0)
        mask = np.zeros(SIZE, np.uint8)
        for pose in POSES[frame]:
            draw(mask, pose, 1, 44, 22)
        return picture + (shades * mask)[..., None]

    found = track(film(POSES[:, :0], [], over=pattern), count=2)
    assert np.mean(errors(found, POSES) < 44 / 4) > 0.95


def test_animals_that_move_more_than_their_length_in_a_frame():
    poses = orbits(3, speed=0.5)
    assert np.linalg.norm(np.diff(poses[..., :2], axis=0), axis=2).min() > 26
    assert errors(track(film(poses, [DARK] * 3), count=3), poses).max() < 2


def test_a_still_animal_is_told_from_a_stone_by_its_looks(caplog):
    poses = orbits(2)
    poses[:, 1] = 150, 95, 0.3
    assert errors(track(film(poses, [BLUE] * 2, stones), count=2), poses).max() < 2
    assert "1 still thing looked like the animals that move" in caplog.text


def test_a_stone_does_not_make_up_the_count(caplog):
    found = track(film(orbits(1), [BLUE], stones), count=2)
    tracked = np.array([e.status == "tracked" for e in found]).reshape(-1, 2)
    assert np.linalg.norm(places(found) - orbits(1)[..., :2], axis=2)[tracked].max(initial=0) < 3
    assert "fewer bodies than the 2 animals" in caplog.text


def test_where_nothing_moves_the_run_says_so(caplog):
    poses = orbits(2, speed=0, frames=20)
    assert errors(track(film(poses, [DARK] * 2), count=2), poses).max() < 2
    assert "nothing moves" in caplog.text


def test_an_empty_well_stays_empty():
    poses = orbits(1) * (0.4, 0.6, 1) + (12, 36, 0)
    pictures = film(
        poses, [DARK], lambda picture, _: draw(picture, (180, 90, 0), (70, 80, 90), 9, 7)
    )
    wells = {"arenas": {"a": {"circle": [60, 90, 58]}, "b": {"circle": [180, 90, 58]}}}
    statuses = [e.status for e in track(pictures, count=1, arena=wells)]
    assert statuses == ["tracked", "lost"] * FRAMES


def with_intruder(picture, frame):
    draw(picture, POSES[frame, 1], (245, 245, 245), 40, 20)


@pytest.mark.parametrize("mark", ["click", "box"])
def test_an_example_outranks_a_larger_thing_that_moves(mark):
    pictures, poses = film(POSES[:, :1], [GREEN], with_intruder), POSES[:, :1]
    assert np.abs(places(track(pictures, count=1)) - POSES[:, 1:, :2]).max() < 3
    box = *(poses[41, 0, :2] - 15), 30, 30
    told = {"click": poses[0, 0, :2]} if mark == "click" else {"keyframes": {41: {0: box}}}
    assert errors(track(pictures, count=1, **told), poses).max() < 2


def test_clicks_number_the_animals_and_may_be_on_one_that_never_moves():
    poses = np.concatenate([POSES, np.tile([120.0, 90, 1], (FRAMES, 1, 1))], axis=1)
    pictures = film(poses, [BLUE, BLUE, DARK])
    for order in ([2, 0, 1], [1, 2, 0]):
        found = track(pictures, count=3, click=poses[0, order, :2])
        assert np.abs(places(found) - poses[:, order, :2]).max() < 2


def test_bad_examples_are_refused(cli):
    write_video(Path("a.mp4"), film(POSES[:20], [BLUE] * 2))
    call = ("track", "a.mp4", "--config", "animals", "--no-video", "--count", 1, "--click")
    assert "a.mp4: the click at 120,90 is on nothing" in cli(*call, "120,90", status=1).stderr
    assert "lies outside the frame" in cli(*call, "240,9", status=1).stderr
    assert "2 clicks for 1 animal" in cli(*call, "9,9", "--click", "5,5", status=2).stderr
    cv2.imwrite("empty.png", np.zeros((90, 90, 3), np.uint8))
    assert "empty.png: it is 90x90" in cli(*call[:-1], "--empty", "empty.png", status=1).stderr


def test_one_keyframes_file_holds_examples_and_swaps(cli):
    write_video(Path("a.mp4"), film(POSES[:40], [BLUE] * 2))
    marks = {0: {1: (190.0, 75.0, 30.0, 30.0)}, 20: {0: (1.0,)}}
    write_keyframes(Path("k.csv"), marks, SWAP_COLUMNS)
    assert read_keyframes(Path("k.csv")) == marks
    cli("track", "a.mp4", "--config", "animals", "--no-video", "--count", 2, "--keyframes", "k.csv")
    found = [float(row["cx"]) for row in rows("a.tracks.csv") if row["track"] == "1"]
    assert found == pytest.approx([*POSES[:20, 0, 0], *POSES[20:40, 1, 0]], abs=2)


@pytest.mark.parametrize("is_grey", [False, True])
def test_a_picture_of_the_empty_arena_shows_animals_that_never_move(is_grey):
    poses = orbits(2, speed=0, frames=12)
    (empty,) = film([[]], [], stones)
    empty = cv2.cvtColor(empty, cv2.COLOR_BGR2GRAY) if is_grey else empty
    found = track(film(poses, [DARK] * 2, stones), count=2, empty=empty)
    assert errors(found, poses).max() < 2


def through_a_shelter():
    """Have two animals wait under a roof for longer than `lag`, and leave by each other's side."""
    distances = np.r_[np.arange(100, 0, -4), np.zeros(60), np.arange(0, 100, 4)]
    poses = np.zeros((len(distances), 2, 3))
    poses[..., 0], poses[..., 1] = 120 + distances[:, None] * (-1, 1), 90
    poses[85:, :, 0] = poses[85:, ::-1, 0]

    def roof(picture, frame):
        return cv2.rectangle(picture, (95, 60), (145, 120), (150, 150, 150), cv2.FILLED)

    return poses, roof


def test_looks_keep_the_ids_where_motion_cannot_and_confidence_falls_where_nothing_can(caplog):
    poses, roof = through_a_shelter()
    found = track(film(poses, [BLUE, GREEN], over=roof), count=2, changes={"lag": 0})
    assert errors(found, poses)[-12:].max() < 2
    assert min(e.confidence for e in found[-24:]) > 0.9
    assert "may have changed ids" not in caplog.text
    twins = track(film(poses, [BLUE, BLUE], over=roof), count=2)
    assert max(e.confidence for e in twins[-24:]) < 0.75
    assert min(e.confidence for e in twins[:24]) > 0.9
    assert "may have changed ids" in caplog.text
