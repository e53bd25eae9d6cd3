"""Nuclei that differ tenfold in brightness and divide, under uneven light."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.types import Array, Floats

SIDE, FRAMES, SIZE = 128, 36, 14
BACKGROUND = 400  # The ground's level at the left edge.


class _Founder(NamedTuple):
    """A cell's place and speed as x + iy, and the frames in which it and its heirs divide."""

    start: complex
    drift: complex
    brightness: float
    divisions: tuple[int, ...]


_FOUNDERS = (
    _Founder(38 + 30j, -0.1 + 0.3j, 2000, (6, 24)),
    _Founder(104 + 30j, -0.2 - 0.1j, 200, (14,)),
    _Founder(20 + 104j, 0.9 - 0.1j, 700, ()),
    _Founder(90 + 100j, 0.2 - 0.4j, 1200, (20,)),
)


def growing_colony() -> Floats:
    """Return rows of frame, id, x, y, the parent or -1, the radius and the brightness."""
    rows: list[list[float]] = []
    new_ids = count(len(_FOUNDERS))

    def live(cell: int, parent: int, birth: int, away: complex, founder: _Founder) -> None:
        """Add the rows of a cell that moves `away` from its sister, and those of its daughters."""
        start, drift, brightness, divisions = founder
        for frame in range(birth, divisions[0] if divisions else FRAMES):
            age = frame - birth
            place = start + frame * drift + away * (13 - 6.5 * np.exp(-age / 4))
            radius = SIZE / 2 * np.sqrt(1 if parent < 0 else min(0.5 + age / 30, 1))
            rows.append([frame, cell, place.real, place.imag, parent, radius, brightness])
        axis = 1j * away if away else np.exp(0.3j * cell)
        for side, later in ((1, divisions[1:]), (-1, ())) if divisions else ():
            daughter = _Founder(start + 13 * away, drift, brightness, later)
            live(next(new_ids), cell, divisions[0], side * axis, daughter)

    for cell, founder in enumerate(_FOUNDERS):
        live(cell, -1, 0, 0j, founder)
    return np.array(sorted(rows))


def label_images(rows: Floats) -> Array:
    """Return (FRAMES, SIDE, SIDE) pictures of each cell's id plus 1."""
    labels = np.zeros((FRAMES, SIDE, SIDE), np.uint16)
    for frame, cell, x, y, _, radius, _ in rows:
        labels[int(frame)][_distances(x, y) < radius] = cell + 1
    return labels


def render_colony(rows: Floats, rng: Generator) -> Iterator[Array]:
    """Yield (SIDE, SIDE) uint16 pictures, in steps of 16 levels, so that they compress well."""
    for frame in range(FRAMES):
        light = BACKGROUND + rng.normal(2.0 * np.arange(SIDE), 8, (SIDE, SIDE))
        for _, _, x, y, _, radius, brightness in rows[rows[:, 0] == frame]:
            light += brightness * np.clip((radius - _distances(x, y)) / 2 + 0.5, 0, 1)
        yield (16 * np.round(light / 16)).astype(np.uint16)


def _distances(x: float, y: float) -> Floats:
    down, across = np.ogrid[:SIDE, :SIDE]
    return np.hypot(across + 0.5 - x, down + 0.5 - y)
