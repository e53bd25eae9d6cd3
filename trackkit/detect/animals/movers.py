"""What moves in some samples, which is the evidence for what an animal is like."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import ArrayLike

from trackkit.detect.animals.floor import Floor, with_channels
from trackkit.detect.animals.masks import means_in
from trackkit.detect.animals.segmenting import is_line
from trackkit.detect.census import weighted_quantile
from trackkit.observe.bodies import AREA, LENGTH, MEAN, PEAK, Bodies, find_bodies
from trackkit.types import Floats, Image, Mask

LEAST_CONTRAST = 6.0  # Grey levels.
THRESHOLD_SHARE = 0.36  # Of a body's greatest contrast.
_NOISE_REACH = 2.6  # Noise stays below this multiple of its ninth decile.
_MOST_COLOUR_WEIGHT = 2.5  # Light changes brightness far more than it changes colour.
_LEAST_COLOUR = 0.08  # Of the animals' contrast.
_UNKNOWN_COUNT = 8
_SPECK_SHARE = 0.3


class Strength(NamedTuple):
    """How strongly things differ from the floor, in grey levels.

    Attributes:
        peak: The greatest contrast of one of the fainter animals.
        noise: The contrast that noise reaches.
    """

    peak: float
    noise: float

    @property
    def stands_out(self) -> bool:
        """Whether there is anything but noise."""
        return self.peak > max(1.2 * self.noise, 2 * LEAST_CONTRAST)

    @property
    def threshold(self) -> float:
        """The contrast from which a pixel is a body's."""
        return min(
            max(THRESHOLD_SHARE * self.peak, min(self.noise, 0.6 * self.peak), LEAST_CONTRAST), 200
        )


def heaviest(bodies: Bodies, count: int) -> Bodies:
    """Keep the `count` bodies with most contrast in all, or a few if that is unknown."""
    masses = bodies.values[:, AREA] * bodies.values[:, MEAN] * ~is_line(bodies.values)
    order = np.argsort(-masses, kind="stable")[: count or _UNKNOWN_COUNT]
    return bodies.where(order[masses[order] > 0])


def _noise(contrasts: Sequence[Floats], inside: Mask) -> float:
    sparse = (contrast[::3, ::3][inside[::3, ::3]] for contrast in contrasts)
    return _NOISE_REACH * float(
        np.quantile([np.quantile(np.r_[each, 0], 0.9) for each in sparse], 0.3)
    )


def _smoothed(contrast: Floats, inside: Mask) -> Image:
    return cv2.convertScaleAbs(cv2.blur(contrast * inside, (3, 3)))


def _highest(pictures: Sequence[Image]) -> float:
    return float(np.quantile([picture.max() for picture in pictures], 0.75))


def measure_strength(
    contrasts: Sequence[Floats], inside: Mask, count: int, noise: float | None = None
) -> Strength:
    """Measure the animals in some pictures of contrast, and the noise unless it is given."""
    noise = _noise(contrasts, inside) if noise is None else noise
    highest = _highest(smooth := [_smoothed(contrast, inside) for contrast in contrasts])
    least = max(THRESHOLD_SHARE * highest, min(noise, 0.6 * highest))
    found = [heaviest(find_bodies(picture, least, 2), count).values for picture in smooth]
    values = np.vstack(found)
    # Each sample counts alike, so that a hand in one of them decides nothing.
    weights = np.concatenate([each[:, AREA] / each[:, AREA].sum() for each in found])
    return Strength(weighted_quantile(values[:, PEAK], weights, 0.3) if len(values) else 0, noise)


def weigh_colour(floor: Floor, changes: Sequence[Floats], inside: Mask, count: int) -> float:
    """Return how much colour should count: what its noise allows, or 0 if it shows nothing."""
    contrasts = [floor.contrast(change) for change in changes]
    strength, means, noises = measure_strength(contrasts, inside, count), [], []
    for change, contrast in zip(changes, contrasts, strict=True):
        parts = change @ floor.opponents
        bodies = heaviest(find_bodies(_smoothed(contrast, inside), strength.threshold, 2), count)
        # Noise averages out over a body, and its colour does not.
        means += [parts[bodies.pixels(index)].mean(axis=0) for index in range(len(bodies.numbers))]
        noises.append(np.hypot(parts[..., 1], parts[..., 2]))
    if not means:
        return 1.0
    colour = np.quantile(np.linalg.norm(np.array(means)[:, 1:], axis=1), 0.7)
    if colour < _LEAST_COLOUR * strength.peak:
        return 0.0
    excess_noise = max(_noise(noises, inside) - colour, 1e-3)
    return float(np.clip(strength.threshold / excess_noise, 1, _MOST_COLOUR_WEIGHT))


def is_shaded(
    floor: Floor, changes: Sequence[Floats], inside: Mask, count: int, threshold: float
) -> bool:
    """Tell whether the floor's dark parts lack light, in which case animals fade in them too."""
    logs = []
    for change in changes:
        contrast = floor.contrast(change)
        bodies = heaviest(find_bodies(_smoothed(contrast, inside), threshold, 2), count)
        logs.append([means_in(bodies, each.__getitem__) for each in (contrast, floor.shade)])
    contrasts, shades = np.log(np.hstack(logs))
    return len(shades) < 2 or bool(np.std(contrasts) <= np.std(contrasts + shades))


def thickness(length: ArrayLike, width: ArrayLike, area: ArrayLike) -> Floats:
    """Return a body's width, or that of a solid one of its area if it is mostly legs."""
    return np.minimum(width, 4 / np.pi * np.divide(area, length))


def usual_size(found: Sequence[Bodies]) -> tuple[float, float]:
    """Return the length of the largest body and the width of the smallest, in a usual sample."""
    sizes = [(0.0, 0.0)] * (not any(len(bodies.numbers) for bodies in found))
    for values in (bodies.values for bodies in found if len(bodies.numbers)):
        is_no_speck = values[:, AREA] > _SPECK_SHARE * values[:, AREA].max()
        sizes.append(
            (values[:, LENGTH].max(), thickness(*values[is_no_speck, LENGTH : AREA + 1].T).min())
        )
    length, width = np.median(sizes, axis=0)
    return float(length), float(width)


def changes_of(
    floor: Floor, samples: Sequence[Image], inside: Mask, count: int, width: float = 0
) -> tuple[Floor, list[Floats], Strength]:
    """Find out how far dark parts can be brightened, and take the floor from each sample.

    Args:
        count: The number of animals in all, or 0 if it is unknown.
        width: An animal's width in pixels, if that is known.

    Returns:
        The floor with that limit, each sample's change, and the strength of the animals in those.
    """
    few = [floor.change(sample) for sample in samples[:: len(samples) // 8 + 1]]
    contrasts = [floor.contrast(change) for change in few]
    noise, brightest = (
        _noise(contrasts, inside),
        max(_highest([_smoothed(c, inside) for c in contrasts]), 1),
    )
    grain = _noise(
        [floor.contrast(change - with_channels(cv2.blur(change, (3, 3)))) for change in few], inside
    )
    floor = replace(
        floor,
        noisy_below=float(np.clip(grain / (THRESHOLD_SHARE * brightest), 0.03, 1)),
        blur=min(width / 4, 1.5),
    )
    changes = [floor.change(sample) for sample in samples]
    contrasts = [floor.contrast(change) for change in changes[:: len(changes) // 16 + 1]]
    return floor, changes, measure_strength(contrasts, inside, count, noise)
