from functools import cache

import numpy as np
import pytest

import trackkit
from trackkit.simulate.heads import on_grey, render_head
from trackkit.simulate.scenes import looping_boxes, render_frames, texture

POSES = np.array([(pan, tilt) for tilt in range(-30, 31, 15) for pan in range(-60, 61, 15)])
TURNS = np.column_stack([50 * np.sin(np.arange(60) / 12), 25 * np.sin(np.arange(60) / 7)])
BOXES = looping_boxes(60, (240, 160), (60, 60))


@cache
def model(labelled=True):
    return trackkit.train_pose(
        [on_grey(render_head(*pose)) for pose in POSES], POSES if labelled else None
    )


@cache
def pictures():
    rng = np.random.default_rng(0)
    wall = texture(240, 160, rng, finest=12) // 3 + 85
    return [
        next(render_frames(wall, render_head(*pose), box[None], rng))
        for pose, box in zip(TURNS, BOXES, strict=True)
    ]


def tracked(frames, head, **changes):
    return list(trackkit.track(frames, BOXES[0], config="head_pose", model=head, changes=changes))


@pytest.mark.parametrize("method", ["default", "manifold"])
def test_a_still_is_placed_within_half_the_gap_between_training_poses(method):
    found = trackkit.estimate_pose(on_grey(render_head(38, -8, 70)), model(), method=method)
    assert (found.pan, found.tilt) == pytest.approx((38, -8), abs=7.6)


@pytest.mark.parametrize(
    ("changes", "max_error"), [({}, 5), ({"sampler": "bootstrap"}, 12), ({"method": "thesis"}, 12)]
)
def test_it_follows_the_box_and_the_pose(changes, max_error):
    found = tracked(pictures(), model(), **changes)
    assert trackkit.score_boxes([e.box for e in found], BOXES)["mean_overlap"] > 0.7
    assert np.abs([(e.extras["pan"], e.extras["tilt"]) for e in found] - TURNS).mean() < max_error


def test_without_labels_the_manifold_follows_the_turn():
    found = tracked(pictures(), model(labelled=False))
    assert np.isnan(found[5].extras["pan"])
    axes = [[e.extras[name] for e in found] for name in ("m1", "m2")]
    assert np.abs(np.corrcoef(axes, TURNS.T)[:2, 2:]).max(axis=0).min() > 0.9


def test_a_blank_is_not_tracked_and_the_head_is_found_after():
    found = tracked([picture * (not 10 <= n < 35) for n, picture in enumerate(pictures())], model())
    assert "tracked" not in {e.status for e in found[10:35]}
    assert trackkit.score_boxes([e.box for e in found[45:]], BOXES[45:])["mean_overlap"] > 0.7


@pytest.mark.parametrize("dims", [-1, 0, 21])
def test_dimensions_out_of_range_are_refused(dims):
    with pytest.raises(trackkit.TrackkitError, match="`dims` from 1 to 20"):
        trackkit.train_pose([], dims=dims)
