"""Accuracy on real motion capture and real landmark video."""

import numpy as np
import pytest

import trackkit
from benchmarks import landmarks, shapes

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize("activity", ["run", "walk", "jump"])
def test_nssa_predicts_best_and_the_filter_beats_its_peer(activity):
    errors = trackkit.train_nssa(shapes.trials(activity).values()).errors
    assert errors["nssa"] < min(errors["ssa"], errors["asm"], errors["nssa-unaligned"])
    ours, peer, within = shapes.filter_errors(activity, count=1)
    assert ours < 0.4 * peer
    assert 0.85 < within < 0.99


@pytest.mark.parametrize(("dims", "stride", "swaps", "n"), [(3, 2, False, 1), (2, 4, True, 3)])
def test_the_filter_beats_its_peer_with_no_model(dims, stride, swaps, n):
    rows = [shapes.self_trained_ratios(a, 1, dims, stride, swaps, n) for a in shapes.ACTIVITIES]
    ratio, within = np.mean(rows, axis=0)
    assert ratio < 0.7
    assert 0.85 < within < 0.99


def test_activities_and_changes():
    assert shapes.share_classified() >= 0.9
    found = shapes.changes_found()
    assert found["49_04"]
    assert np.mean(list(found.values())) >= 0.75
    assert np.mean(shapes.false_alarms()) <= 1 / 7


def test_landmarks_stay_on_the_body():
    clips = [(folder, landmarks.labels(folder, 60)) for folder in landmarks.folders()]
    scores = [landmarks.scored(*clip, {}) for clip in clips]
    kept, tracked, both, within = np.mean([list(score.values()) for score in scores], axis=0)
    assert kept > 0.72
    assert both / tracked > 0.85
    assert both / kept > 0.7
    assert 0.85 < within < 0.99
