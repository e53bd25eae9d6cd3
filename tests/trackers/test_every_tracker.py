"""What holds for each built-in box tracker. `test_protocol.py` covers the other kinds."""

import io

import numpy as np
import pytest

import trackkit
from tests.helpers import scene
from trackkit.config.builtin import builtin_configs
from trackkit.config.loading import load_config
from trackkit.simulate.scenes import sweeping_light
from trackkit.trackers.registry import tracker_class, tracker_specs


def needs_only_a_box(config):
    return tracker_specs()[load_config(config).tracker].inputs.keys() == {"boxes", "keyframes"}


each_config = pytest.mark.parametrize("config", list(filter(needs_only_a_box, builtin_configs())))
PICTURES, BOXES = scene(40, sweeping_light(40))


def assert_valid(estimates):
    for e in estimates:
        assert np.isfinite([*e.box, e.sd_x, e.sd_y, *e.extras.values()]).all()
        assert min(e.box.w, e.box.h, e.sd_x, e.sd_y) > 0
        assert 0 <= e.confidence <= 1


@each_config
def test_it_follows_a_target_as_the_light_changes(config):
    estimates = list(trackkit.track(PICTURES, BOXES[0], config=config))
    assert trackkit.score_boxes([e.box for e in estimates], BOXES)["mean_overlap"] > 0.7
    assert np.mean([e.status == "tracked" for e in estimates]) > 0.9


@each_config
@pytest.mark.parametrize("level", [0, 128, 255])
def test_a_blank_frame_is_not_tracked(config, level):
    pictures = PICTURES[:4] + [np.full_like(PICTURES[0], level)] * 5 + [PICTURES[4]] * 3
    estimates = list(trackkit.track(pictures, BOXES[0], config=config))
    assert_valid(estimates)
    assert "tracked" not in {e.status for e in estimates[4:9]}


@each_config
@pytest.mark.parametrize(
    "box", [(100, 70, 4, 4), (5, 5, 1, 1), (0, 0, 240, 160), (-20, -20, 30, 30), (0, 80, 240, 2)]
)
def test_odd_boxes_give_valid_rows(config, box):
    assert_valid(trackkit.track(PICTURES[:8], box, config=config))


@each_config
def test_a_black_start_or_one_particle_gives_valid_rows(config):
    assert_valid(trackkit.track([0 * PICTURES[0]] * 3 + PICTURES[:3], BOXES[0], config=config))
    changes = {"particles": 1} if hasattr(load_config(config), "particles") else {}
    assert_valid(trackkit.track(PICTURES[:4], BOXES[0], config=config, changes=changes))


@each_config
def test_a_target_that_leaves_gives_valid_rows(config):
    pictures, boxes = scene(30, boxes=np.array([(170 + 4 * n, 60, 36, 44) for n in range(30)]))
    assert_valid(trackkit.track(pictures, boxes[0], config=config))


@each_config
@pytest.mark.parametrize("stop", [8, 14])
def test_a_restored_tracker_continues_exactly(config, stop):
    settings = load_config(config)
    pictures = PICTURES[1:12] + [0 * PICTURES[0]] * 5 + PICTURES[12:20]
    first, second = (
        tracker_class(settings.tracker).box_tracker(
            PICTURES[0], trackkit.Box(*BOXES[0]), settings, np.random.default_rng(seed)
        )
        for seed in (0, 1)
    )
    for picture in pictures[:stop]:
        first.update(picture)
    np.savez(file := io.BytesIO(), **first.save())
    second.restore(np.load(io.BytesIO(file.getvalue()), allow_pickle=False))
    for picture in pictures[stop:]:
        a, b = first.update(picture), second.update(picture)
        assert (a.box, a.confidence, a.sd_x, a.extras) == (b.box, b.confidence, b.sd_x, b.extras)
