"""Accuracy on real clips. Seeded, so a drop here is a change in the code."""

from dataclasses import replace

import numpy as np
import pytest

import trackkit
from benchmarks import honesty, papers
from benchmarks.data import otb_clips, people_clips, wild_clips
from benchmarks.running import auc, boxes, run


@pytest.fixture(scope="module")
def clips(data):
    return {clip.name: clip for clip in otb_clips()}


def test_the_default_is_accurate_and_honest(clips):
    runs = [(run(clip), clip) for clip in clips.values()]
    scores = [trackkit.score_boxes(boxes(estimates), clip.truth)["auc"] for estimates, clip in runs]
    assert np.mean(scores) > 0.59
    table = np.vstack([honesty.judged(*pair) for pair in runs])
    on_target, kept, x_within, y_within, _ = honesty.summarise(table).values()
    assert on_target > 0.95
    assert kept > 0.85
    assert 0.85 < min(x_within, y_within) <= max(x_within, y_within) < 0.99


def test_the_default_holds_on_wild_footage(data):
    """The shipped weights were trained on these clips, so this only guards against a fault."""
    clips = [replace(clip, truth=clip.truth[:150]) for clip in wild_clips()]
    runs = [(run(clip), clip) for clip in clips]
    scores = [trackkit.score_boxes(boxes(estimates), clip.truth)["auc"] for estimates, clip in runs]
    assert np.mean(scores) > 0.6
    table = np.vstack([honesty.judged(*pair) for pair in runs])
    on_target, kept, *_ = honesty.summarise(table).values()
    assert on_target > 0.92
    assert kept > 0.85


def test_the_default_keeps_to_one_person_among_others(data):
    """The shipped weights were trained on these people too."""
    runs = [(run(clip), clip) for clip in people_clips() if "pets" not in clip.name]
    scores = [trackkit.score_boxes(boxes(estimates), clip.truth)["auc"] for estimates, clip in runs]
    assert np.mean(scores) > 0.6
    on_target, kept, *_ = honesty.summarise(
        np.vstack([honesty.judged(*pair) for pair in runs])
    ).values()
    assert on_target > 0.93
    assert kept > 0.85


def test_the_default_waits_out_other_footage(clips):
    ordered = list(clips.values())
    outcomes = [honesty.interrupted(clip, ordered[n - 3], 0) for n, clip in enumerate(ordered)]
    silent, regained = np.mean(outcomes, axis=0)
    assert silent > 0.9
    assert regained > 0.7


@pytest.mark.parametrize("config", papers.CONFIGS)
def test_the_papers_trackers_on_man(clips, config):
    assert auc(clips["Man"], 0, config) > 0.7
