"""Things that pass in front of a real target: other clips' targets, sprites, and its own twin."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from benchmarks.data import Clip
from benchmarks.honesty import pictures
from trackkit.geometry.boxes import centres
from trackkit.types import Floats, Image
from training.episodes import Episode, bounce, covered
from training.sprites import Sprite, cut_out, paste, rotation

Passer = list[tuple[Image, Floats]]
"""Successive pictures with alpha, each with the (2, 2) map that pastes it at a size of 1 pixel."""

_LENGTH = 24
_SPRITE_SIZE = 35  # In its canvas's pixels.
_FILMED = 3
_FRAMES_APART = 50  # On average.


def choose_passers(clip: Clip, others: Sequence[Clip], rng: Generator) -> list[Passer]:
    """Cut some targets out of `others`, from the clip's own footage if that has several."""
    pool = [other for other in others if other.video == clip.video or not clip.is_one_of_many]
    chosen = (pool[n] for n in rng.integers(len(pool), size=_FILMED))
    return [_cut_out(pictures(other, _LENGTH), other.truth) for other in chosen]


def _cut_out(frames: Sequence[Image], boxes: Floats) -> Passer:
    """Follow the true boxes through some frames, which must have one in the first."""
    pairs = [cut_out(*pair) for pair in zip(frames, boxes, strict=False) if pair[1][2:].min() >= 1]
    return [(canvas, matrix / np.sqrt(boxes[0, 2:].prod())) for canvas, matrix in pairs]


def with_passers(
    episode: Episode, filmed: Sequence[Passer], rng: Generator
) -> tuple[Episode, Floats]:
    """Paste things on paths that pass the target, and return the (N,) share of it that shows."""
    frames, boxes = [frame.copy() for frame in episode.frames], episode.boxes
    shown, can_meet = np.ones(len(frames)), np.flatnonzero(np.isfinite(boxes[:, 0]))
    count = 1 + rng.poisson(len(frames) / _FRAMES_APART / 2)
    for meeting in rng.choice(can_meet[can_meet > 4], count) if can_meet[-1] > 4 else ():
        size, kind = np.sqrt(boxes[meeting, 2:].prod()), rng.random()
        zoom, aside = np.exp(rng.uniform(-0.3, 1)), rng.uniform(0, 0.7)
        if kind < 0.25:  # A twin that hid the target could not be told from it.
            passer, zoom, aside = _cut_out(episode.frames[1:_LENGTH], boxes[1:]), 1, aside + 0.5
        elif kind < 0.45:
            passer = _drawn(Sprite(episode.frames, rng), rng)
        else:
            passer = filmed[rng.integers(len(filmed))]
        ahead, across = size * rotation(
            rng.normal(0, rng.choice([0.2, 2])) + np.pi * rng.integers(2)
        )
        # It is fast enough to start clear of the target.
        speed = max(np.exp(rng.uniform(-3.2, -1)), 0.6 * (1 + zoom) / meeting)
        nearest = centres(boxes[meeting]) + across * aside * rng.choice([-1, 1])
        for time in range(2, len(frames)):
            canvas, matrix = passer[int(bounce(time, max(len(passer), 2))) % len(passer)]
            placing = matrix * size * zoom, nearest + ahead * speed * (time - meeting)
            paste(frames[time], canvas, *placing, np.ones(2))
            shown[time] = min(shown[time], 1 - covered(boxes[time], canvas, *placing))
    return Episode(frames, boxes.copy()), shown


def _drawn(sprite: Sprite, rng: Generator) -> Passer:
    matrix = rotation(rng.uniform(0, 2 * np.pi)) / _SPRITE_SIZE
    return [(sprite.draw(time)[0], matrix) for time in range(_LENGTH)]
