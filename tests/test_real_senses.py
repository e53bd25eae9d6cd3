"""Accuracy on real heads and real sound."""

import numpy as np
import pytest

from benchmarks import heads, sound
from benchmarks.data import otb_clips

pytestmark = pytest.mark.usefixtures("data")


def test_isomap_finds_the_faces_three_parameters():
    model, correlations = heads.faces_manifold()
    assert model.embedding.coordinates.shape[1] == 3
    assert correlations.min() > 0.9


def test_pose_on_stills_and_in_video():
    assert heads.still_errors(2).max() < 10
    assert np.mean(list(heads.video_errors(2))[:2]) < 10


def test_bearings():
    assert max(sound.single_source_errors()) < 3
    assert sound.two_source_error(sound.ours)[0] < 4


def test_a_blanked_clip():
    error, regained, _ = sound.blanked(next(clip for clip in otb_clips() if clip.name == "Car4"))
    assert error < 5
    assert regained


def test_sound_helps_in_a_meeting():
    """Where the picture alone keeps both heads the two are level, so it takes several trials."""
    heard, unheard = (
        [sound.meeting_error(3, has_sound, trial) for trial in (0, 1)]
        for has_sound in (True, False)
    )
    assert sum(heard) < sum(unheard)
    assert max(heard) < 9
