"""Teaching the classifier of pixels, from what moves and from what is known not to be an animal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.appearance.classifier import Classifier
from trackkit.detect.animals.segmenting import CANDIDATE_SHARE, Segmenter, pixel_features
from trackkit.types import Floats, Mask

_PIXELS = 4000  # Of each kind of example.
# Each kind's weight, beside the animals' own pixels, before those with little contrast are dropped.
_ON_OTHER_FLOOR, _SHIFTED_FLOOR, _SHADOWS = 0.3, 3.0, 1.5
_LIGHTEST_SHADOW, _DARKEST_SHADOW = 0.9, 0.4
_MOST_OTHER = 3.0


class Lesson(NamedTuple):
    """One sample's labels.

    Attributes:
        change: Its `Floor.change`.
        weights: (height, width) how much each pixel counts as an animal's. Most are 0.
        is_floor: (height, width) the pixels that are known to be no animal's.
    """

    change: Floats
    weights: Floats
    is_floor: Mask


class _Examples(NamedTuple):
    """N pixels: the descriptions of what is seen and of the floor there, and their weights."""

    seen: Floats
    floor: Floats
    weights: Floats


def train_classifier(
    segmenter: Segmenter, lessons: Sequence[Lesson], rng: Generator
) -> Classifier | None:
    """Learn which changes of a pixel are an animal, or return None if there is no example."""
    animals, others = _gather(segmenter, lessons, rng)
    if not (total := animals.weights.sum()):
        return None
    floors = np.flatnonzero(segmenter.inside)

    def some_floor() -> Floats:
        return segmenter.describe(rng.choice(floors, _PIXELS))

    evenly, under = np.full(_PIXELS, total / _PIXELS), some_floor()
    picks = rng.choice(len(animals.weights), _PIXELS, p=animals.weights / total)
    other_share = min(_MOST_OTHER * total / max(others.weights.sum(), 1e-9), 1)
    positive = [animals, _Examples(animals.seen[picks], some_floor(), _ON_OTHER_FLOOR * evenly)]
    negative = [
        others._replace(weights=other_share * others.weights),
        # A stone that is pushed, bedding that is dug, or a camera that shakes.
        _Examples(some_floor(), some_floor(), _SHIFTED_FLOOR * evenly),
        _Examples(_relit(under, rng), under, _SHADOWS * evenly),
    ]
    seen, floor, weights = map(np.concatenate, zip(*positive, *negative, strict=True))
    labels = np.arange(len(weights)) < sum(len(examples.weights) for examples in positive)
    channels = segmenter.floor.picture.shape[2]
    contrasts = np.linalg.norm((seen - floor)[:, :channels], axis=1)
    weights = weights * (contrasts > CANDIDATE_SHARE * segmenter.threshold)
    return Classifier.train(pixel_features(seen, floor), labels * 1.0, weights, rng)


def _gather(segmenter: Segmenter, lessons: Sequence[Lesson], rng: Generator) -> list[_Examples]:
    """Draw pixels of the animals, and changed pixels of the floor, from every sample."""
    floor, each = segmenter.floor, _PIXELS // len(lessons) + 1
    kinds: tuple[list[_Examples], ...] = [], []
    for change, animal_weights, is_floor in lessons:
        is_changed = is_floor & (floor.contrast(change) > CANDIDATE_SHARE * segmenter.threshold)
        bodies, rest = np.flatnonzero(animal_weights > 0), np.flatnonzero(is_changed)
        weights = animal_weights.ravel()[bodies].astype(float)
        totals = weights.sum(), len(rest) * weights.sum() / max(len(bodies), 1)
        bodies = rng.choice(bodies, each, p=weights / totals[0]) if len(bodies) else bodies
        pixels = np.r_[bodies, rng.choice(rest, each) if len(rest) else rest]
        seen, under = segmenter.describe(pixels, change), segmenter.describe(pixels)
        parts = slice(len(bodies)), slice(len(bodies), None)
        for found, part, total in zip(kinds, parts, totals, strict=True):
            found.append(_Examples(seen[part], under[part], np.full(len(seen[part]), total / each)))
    return [_Examples(*map(np.concatenate, zip(*found, strict=True))) for found in kinds]


def _relit(floors: Floats, rng: Generator) -> Floats:
    """Put some descriptions of the floor in shadow, in sunlight, or under a veil of glare."""
    count, channels = len(floors), floors.shape[1] // 2
    kinds = np.arange(count) % 3
    gains = rng.uniform(_DARKEST_SHADOW, _LIGHTEST_SHADOW, (count, 1))
    gains[kinds == 1] **= -1
    # At the edge, the neighbourhood is nearer to the usual light than the pixel is.
    around = gains + (1 - gains) * rng.uniform(0, 0.2, (count, 1))
    factors = np.hstack([gains.repeat(channels, 1), around.repeat(channels + 1, 1)])
    white = np.zeros(floors.shape)
    white[:, [0, channels]] = 255 * (kinds == 2)[:, None]
    return (white + factors * (floors - white)).astype(np.float32)
