"""Fitting the classifiers of departures and rivals, with the confidence, on the tracker's runs."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.data import Clip
from benchmarks.honesty import pictures
from trackkit.appearance.classifier import Classifier
from trackkit.appearance.convolution import Weights
from trackkit.geometry.boxes import centres, overlap
from trackkit.trackers.default import departures, rivals
from trackkit.trackers.default.confidence import error_unit
from trackkit.trackers.default.settings import HybridSettings
from trackkit.trackers.default.tracker import HybridTracker
from trackkit.types import Box, Floats
from training import confidence
from training.crossings import crossing_episode
from training.episodes import Episode

_LONGEST = 200
_CROSSINGS, _CROSSING_LENGTH = 4, 70
_HYPOTHESES = 5  # Those of one frame are much alike, so only a few are kept.
_ON, _OFF = 0.4, 0.3  # Overlaps with the truth.
_SMOOTHED_SHARE = 0.92  # Of the sd: a file's rows are smoothed, and these runs' are not.
_MEMBERS = 4  # Classifiers whose log odds are averaged.


def _first_guess(inputs: int, slope: float, bias: float) -> Classifier:
    """Make a classifier whose log odds rise from `bias` while its first input goes from -1 to 1."""
    inner = np.zeros((inputs, 2))
    inner[0] = 1
    return Classifier(inner, np.array([1.0, -1]), np.array([slope, -slope]), bias)


UNFITTED = {
    **confidence.UNFITTED,
    **_first_guess(departures.INPUTS, 0, -2).to_arrays("departure"),
    **_first_guess(rivals.INPUTS, 1.5, -4.5).to_arrays("rival"),
}
"""Weights to begin with. They look often, follow what the network likes, and never jump."""


class Record(NamedTuple):
    """What some runs showed.

    Attributes:
        frames: Those of real footage, for the confidence.
        departures: Rows of a hypothesis's inputs, and last whether it was true.
        rivals: The same for each look that found something.
    """

    frames: confidence.Frames
    departures: Floats
    rivals: Floats


def observe(clip: Clip, weights: Weights, round_number: int) -> Record:
    """Track a clip, and some generated crossings over it. Each round runs it another way."""
    rng = np.random.default_rng([round_number, zlib.crc32(clip.name.encode())])
    frames: list[tuple] = []
    hypotheses, looks = [np.zeros((0, departures.INPUTS + 1))], [np.zeros((0, rivals.INPUTS + 1))]
    for episode, is_real in _episodes(clip, round_number, rng):
        images, truth = episode
        tracker = HybridTracker(images[0], Box(*truth[0]), HybridSettings(), rng, weights)
        overlaps = [1.0]
        for image, true_box in zip(images[1:], truth[1:], strict=True):
            before = tracker.rivals.apart
            box = np.array(tracker.update(image).box)
            overlaps.append(float(np.nan_to_num(overlap(box, true_box))))
            if is_real and tracker.has_something and not tracker.has_jumped:
                errors = np.abs(centres(box) - centres(true_box)) / error_unit(box[2:])
                frames.append((overlaps[-1], errors, tracker.confidence_model.inputs))
            if tracker.rivals.apart is before:
                continue
            own = np.nan_to_num(overlap(np.array(tracker.rivals.box), true_box))
            if np.isfinite(true_box[0]):
                hypotheses.append(_hypotheses(tracker.rivals, own, overlaps, true_box, rng))
            if rival := tracker.rivals.latest:
                theirs = overlap(np.array(Box.around(*rival.centre, *rival.size)), true_box)
                looks.append(np.r_[rival.inputs, theirs > max(_OFF, own + 0.15)][None])
    columns = zip(*frames, strict=True)
    return Record(
        confidence.Frames(*map(np.array, columns)), np.vstack(hypotheses), np.vstack(looks)
    )


def _hypotheses(
    judge: rivals.Rivals, own: float, overlaps: list[float], true_box: Floats, rng: Generator
) -> Floats:
    """Label some of a frame's hypotheses, given the box's overlap now and in each frame so far."""
    apart = judge.apart
    assert apart is not None
    picks = rng.permutation(len(apart.rows))[:_HYPOTHESES]
    rows = apart.rows[picks]
    was_on = np.array(overlaps)[-1 - judge.departures.ages[rows].astype(int)] > _ON
    is_near = judge.distances(apart, centres(true_box))[picks] < apart.sds[picks].clip(1, 2)
    return np.column_stack([apart.inputs[picks], was_on & is_near & (own < _OFF)])


def _episodes(clip: Clip, round_number: int, rng: Generator) -> Iterator[tuple[Episode, bool]]:
    """Yield episodes, each with whether it is real footage as it was filmed."""
    images = pictures(clip, 2 * _LONGEST)
    truth = clip.truth[: len(images)]
    can_start = np.isfinite(truth[:, 0]) & (clip.shown is None or clip.shown[: len(truth)] > 0.7)
    first, last = np.flatnonzero(can_start)[[0, -1]]
    orders = [np.arange(last, -1, -2), np.arange(first, len(truth), 3)]
    if round_number % 2:
        orders = [np.arange(first, len(truth))[:_LONGEST]]
    elif round_number:
        orders = [np.arange(last, -1, -1)[:_LONGEST]]
    for order in orders:
        yield Episode([images[n] for n in order], truth[order]), True
    for _ in range(0 if clip.is_one_of_many else _CROSSINGS):
        photos = [images[n] for n in rng.integers(len(images), size=3)]
        yield crossing_episode(images, photos, _CROSSING_LENGTH, rng)[0], False


def fit(records: list[Record], latest: list[Record]) -> dict[str, Floats]:
    """Fit both classifiers to all the `records`, and the confidence and the sd to the `latest`."""
    hypotheses = np.vstack([record.departures for record in records])
    looks = np.vstack([record.rivals for record in records])
    regressions = confidence.fit([record.frames for record in latest if record.frames])
    regressions["sd"][0] += np.log(_SMOOTHED_SHARE)
    return {
        **regressions,
        **fit_classifier(hypotheses).to_arrays("departure"),
        **fit_classifier(looks).to_arrays("rival"),
    }


def fit_classifier(rows: Floats, decay: float = 1e-2) -> Classifier:
    """Fit a few classifiers to rows of inputs and a label, and join them into one."""
    rng, even = np.random.default_rng(0), np.ones(len(rows))
    members = [
        Classifier.train(rows[:, :-1], rows[:, -1], even, rng, noise=0.05, steps=1500, decay=decay)
        for _ in range(_MEMBERS)
    ]
    return Classifier(
        np.hstack([member.inner for member in members]),
        np.hstack([member.inner_bias for member in members]),
        np.hstack([member.outer for member in members]) / _MEMBERS,
        float(np.mean([member.outer_bias for member in members])),
    )
