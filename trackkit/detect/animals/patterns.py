"""Finding patterned animals, whose parts match the floor, by the change in texture."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from trackkit.detect.animals.movers import measure_strength
from trackkit.detect.animals.segmenting import Segmenter
from trackkit.observe.bodies import AREA
from trackkit.types import Floats

_POOLINGS = 0.08, 0.16, 0.32  # In lengths, which are those of a body's pieces if it falls apart.


def disorder(by_arena: list[list[Floats]], total: int) -> float:
    """Measure how unlike `total` whole animals the sightings are. It is 0 if they are just so.

    It adds the share of the area that is in further bodies, and how much the rest varies.
    """
    samples = [np.sort(np.vstack(each)[:, AREA])[::-1] for each in zip(*by_arena, strict=True)]
    largest = np.array([areas[:total].sum() + 1 for areas in samples])
    further = np.array([areas[total:].sum() for areas in samples])
    variation = np.quantile(np.abs(np.log(largest / np.median(largest))), 0.75)
    return float(np.median(further / (further + largest)) + variation)


def by_texture(segmenter: Segmenter, changes: Sequence[Floats], total: int) -> Iterator[Segmenter]:
    """Yield segmenters that pool each pixel's change with its neighbours', ever more widely."""
    for share in _POOLINGS:
        pooling = max(share * segmenter.floor.length, 1)
        pooled = replace(segmenter, classifier=None, pooling=pooling)
        contrasts = [pooled.contrast(change) for change in changes[::3]]
        strength = measure_strength(contrasts, segmenter.inside, total)
        yield replace(pooled, threshold=min(1.25 * strength.threshold, 200))
