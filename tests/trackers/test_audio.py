from functools import cache

import numpy as np
import pytest

import trackkit
from trackkit.geometry.boxes import centres
from trackkit.simulate import crowds, traffic
from trackkit.state import StateMismatchError
from trackkit.trackers.audio.acoustic import advance

TIMES = np.arange(150) / traffic.FPS
BOXES = traffic.boxes_at(TIMES)
BEARINGS = np.column_stack(
    [TIMES, np.random.default_rng(0).normal(traffic.acoustic_bearings(TIMES), 1)]
)
HIDDEN = np.abs(centres(BOXES)[:, 0] - 240) < 35


@cache
def pictures():
    return list(traffic.render_traffic(TIMES, np.random.default_rng(0)))


def tracked(bearings=BEARINGS, box=BOXES[0], **changes):
    return list(
        trackkit.track(
            pictures(),
            box,
            config="audio_video",
            bearings=bearings,
            changes={"fps": traffic.FPS, **changes},
        )
    )


def errors(found):
    return np.abs([e.box.centre[0] - centres(BOXES)[e.frame, 0] for e in found])


def test_the_state_equation_is_a_straight_line():
    position, velocity = 30 + 40j, -6 + 2j
    state = np.array([np.angle(position), np.log(abs(velocity / position)), np.angle(velocity)])
    later = position + 9 * velocity
    assert advance(state, 9) == pytest.approx(
        [np.angle(later), np.log(abs(velocity / later)), state[2]]
    )


@pytest.mark.parametrize("motion", ["default", "thesis"])
def test_two_sources_cross_in_clutter_with_misses(motion):
    rng, times = np.random.default_rng(0), np.arange(0, 14, 0.05)
    true = [
        np.angle(start + times * speed, deg=True)
        for start, speed in ((-80 + 60j, -8j), (-120 - 50j, 7j))
    ]
    rows = [
        np.column_stack([times, rng.normal(path, 1)])[rng.random(len(times)) < 0.8] for path in true
    ]
    rows.append(np.column_stack([times, rng.uniform(-180, 180, len(times))]))
    found = list(trackkit.track_bearings(np.vstack(rows), motion=motion))
    assert {e.track for e in found} == {0, 1}
    for track in (0, 1):
        estimates = [e for e in found if e.track == track]
        residuals = [
            [(e.bearing - side[round(e.time * 20)] + 180) % 360 - 180 for e in estimates]
            for side in true
        ]
        assert np.abs(residuals).mean(axis=1).min() < 0.7


@pytest.mark.parametrize("changes", [{}, {"sampler": "bootstrap"}])
def test_sound_carries_it_behind_the_tree_and_the_delay_is_learned(changes):
    found = tracked(**changes)
    assert errors(found)[HIDDEN].mean() < 6
    assert {found[n].status for n in np.flatnonzero(HIDDEN)} == {"occluded"}
    assert found[-1].status == "tracked"
    assert errors(found)[-1] < 4
    assert found[45].extras["delay"] == pytest.approx(60 / 343, abs=0.1)


def test_the_thesis_s_picture_model_is_carried_through_a_blackout():
    """The model of Sankaranarayanan 2009 would learn the tree, so a blackout hides the target."""
    dark = [picture * (not 55 <= n < 120) for n, picture in enumerate(pictures())]
    changes = {"fps": traffic.FPS, "video": "adaptive"}
    found = list(
        trackkit.track(dark, BOXES[0], config="audio_video", bearings=BEARINGS, changes=changes)
    )
    assert errors(found)[55:120].mean() < 6
    assert (found[100].status, found[-1].status) == ("occluded", "tracked")


def test_a_new_bearing_starts_a_target():
    found = tracked(box=None)
    assert {e.track for e in found} == {0}
    assert found[0].frame < 20
    assert errors(found).mean() < 6
    assert not tracked(BEARINGS * (1, 0) + (0, 120), box=None)


def test_the_picture_goes_on_when_the_sound_ends(caplog):
    found = tracked(BEARINGS[:20], **{"default.search.lost_after": 15})
    assert "the sound ends" in caplog.text
    assert errors(found)[:35].max() < 4
    assert "tracked" not in {found[n].status for n in np.flatnonzero(HIDDEN)}
    assert found[np.flatnonzero(HIDDEN)[-1]].status == "lost"


def followed_in_the_dark(true, bearings, seed):
    """Return the errors in degrees after the picture goes dark at one second.

    The target never moves while visible, so the sound's delay cannot be learned, and is given.
    """
    first = np.random.default_rng(0).integers(0, 255, (240, 320, 3), np.uint8)
    found = trackkit.track(
        [first * (n < 30) for n in range(len(true))],
        (140, 100, 40, 40),
        config="audio_video",
        bearings=bearings,
        changes={"max_delay": 0},
        seed=seed,
    )
    return np.abs([e.extras["bearing"] for e in found] - true)[30:]


def test_a_hidden_target_is_followed_through_a_sharp_turn():
    times, rng = np.arange(120) / 30, np.random.default_rng(0)
    true = np.interp(times, [1.2, 1.8, 2.6], [0, 20, -20])
    runs = [np.column_stack([times, rng.normal(true, 1)]) for _ in range(5)]
    assert np.mean([followed_in_the_dark(true, run, n) for n, run in enumerate(runs)]) < 1.5


@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_target_that_pauses_does_not_pass_to_another_source(seed):
    times, rng = np.arange(120) / 30, np.random.default_rng(seed)
    target, other = (np.column_stack([times, rng.normal(at, 1, 120)]) for at in (0, 12))
    bearings = np.vstack([target[(times < 1.5) | (times > 2.2)], other])
    assert followed_in_the_dark(np.zeros(120), bearings, seed)[-20:].mean() < 1.5


def test_an_array_apart_from_the_camera():
    camera, times = crowds.camera_looking_at((-2, -7, 2.5)), np.arange(100) / 15
    path = crowds.circular_paths(times, 2)[:, 1:] * 0.8
    frames = list(crowds.render_crowd(camera, path, np.array([1.8]), np.random.default_rng(0)))
    true = camera.project(np.column_stack([path[:, 0], np.full(100, 1.2)]))
    bearings = np.column_stack([times, np.degrees(np.arctan2(path[:, 0, 1], path[:, 0, 0]))])
    found = trackkit.track(
        [picture * (not 50 <= n < 80) for n, picture in enumerate(frames)],
        trackkit.Box.around(*true[0], 22, 40),
        config="audio_video",
        bearings=bearings,
        camera=camera,
        microphones=traffic.MICROPHONES,
        changes={"fps": 15},
    )
    residuals = np.abs([e.box.centre[0] for e in found] - true[:, 0])
    assert residuals[50:80].mean() < 0.3 * np.abs(true[50:80, 0] - true[49, 0]).mean()


@pytest.mark.parametrize("key", ["ids", "targets.0.first_picture", "targets.0.first_box"])
def test_saved_state_that_lacks_a_key_is_refused(key):
    picture = next(traffic.render_traffic(TIMES[:1], np.random.default_rng(0)))
    online = trackkit.OnlineTracker("audio_video", traffic.FPS)
    online.init(picture, BOXES[0], bearings=BEARINGS)
    arrays = online._tracker.save()
    del arrays[key]
    with pytest.raises(StateMismatchError, match=f"lacks {key}"):
        online._tracker.restore(arrays)
