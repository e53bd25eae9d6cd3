"""The empty floor of an arena, and how a picture differs from it under any light.

Pictures here are (height, width, channels) with one channel or three, at the working size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np
from scipy.fft import dctn, idctn

from trackkit.compiled import kernel
from trackkit.observe.bodies import Bodies, ranked_levels
from trackkit.types import Floats, Image

_BLACK = 2.0  # Grey levels added before a ratio is taken.
_DIM, _DEEPEST_SHADE = 20.0, 0.2  # The same for judging shade, and the least light in it.
_CODES_PER_LOG = 50  # Log gains are filtered as bytes, which is far faster.
_NEGLIGIBLE_GAIN = 1.5 / _CODES_PER_LOG
_SIGNS = {"dark": -1, "bright": 1}
_WINDOW_LENGTHS, _WINDOW_CELLS = 3.0, 15
_LEAST_WINDOW = 1 / 5  # Of the picture's shorter side.
# Rows that give the mean of blue, green and red, and two differences of colour.
_OPPONENTS = np.array([[2, 2, 2], [0, -3, 3], [-2 * 3**0.5, 3**0.5, 3**0.5]], np.float32) / 6


def with_channels(picture: Image) -> Image:
    """Restore the last axis of a grey picture, which OpenCV drops."""
    return picture.reshape(*picture.shape[:2], -1)


def _resized(picture: Image, size: Sequence[int], method: int = cv2.INTER_LINEAR) -> Image:
    return with_channels(cv2.resize(picture, size, interpolation=method))


def _reduced(picture: Image, size: Sequence[int]) -> Image:
    """Shrink to a grid. A few pixels stand for each cell, which is far faster than its mean."""
    if picture.shape[1] < 2 * size[0] or picture.shape[0] < 2 * size[1]:
        return _resized(picture, size, cv2.INTER_AREA)
    return _resized(_resized(picture, (2 * size[0], 2 * size[1])), size, cv2.INTER_AREA)


def _grid_size(picture: Image, length: float, cells: int) -> list[int]:
    """Return the width and height at which `cells` pixels span several animals' lengths."""
    window = max(_WINDOW_LENGTHS * length, _LEAST_WINDOW * min(picture.shape[:2]))
    return [int(np.clip(side * cells / window, 1, side)) for side in picture.shape[1::-1]]


def _median_filtered(picture: Image, cells: int) -> Image:
    """Filter bytes with a mirrored border, in which an animal in a corner stays a minority."""
    margin = cells // 2
    padded = cv2.copyMakeBorder(picture, margin, margin, margin, margin, cv2.BORDER_REFLECT)
    return with_channels(cv2.medianBlur(padded, cells)[margin:-margin, margin:-margin])


def _middle(picture: Floats) -> Floats:
    """Return each channel's median."""
    values = np.sort(picture.reshape(-1, picture.shape[2]).T)
    return values[:, values.shape[1] // 2]


def _smoothed_logs(logs: Floats) -> Floats:
    """Take the animals out of a small picture of logs, and keep the edges of shadows.

    The result has one tint, since colour varies with the animals far more than with the light.
    """
    channels = logs.shape[2]
    brightness = logs @ np.full((channels, 1), 1 / channels, np.float32)
    middle = _middle(brightness[::2, ::2])
    tint = _middle(logs[::3, ::3] - brightness[::3, ::3])
    codes = (128.5 + _CODES_PER_LOG * (brightness - middle)).clip(0, 255).astype(np.uint8)
    smooth = (_median_filtered(codes, _WINDOW_CELLS) - np.float32(128)) / _CODES_PER_LOG
    return smooth + middle + tint


def _from_median_gradients(logs: Floats) -> Floats:
    """Return the picture whose gradients are the medians of (N, height, width, channels) logs'.

    It has no shadow whose edge moves, however long that shadow lies on any part (Weiss 2001).
    """
    divergence, eigenvalues = np.zeros(logs.shape[1:]), np.zeros(logs.shape[1:])
    for axis in (0, 1):
        gradients = np.median(np.diff(logs, axis=axis + 1), axis=0)
        divergence += np.diff(gradients, axis=axis, prepend=0, append=0)
        side = logs.shape[axis + 1]
        eigenvalues += np.expand_dims(2 * np.cos(np.pi * np.arange(side) / side) - 2, (1 - axis, 2))
    eigenvalues[0, 0] = np.inf
    return idctn(dctn(divergence, axes=(0, 1)) / eigenvalues, axes=(0, 1)).astype(np.float32)


def surroundings(picture: Floats, length: float) -> Floats:
    """Remove from a picture all that is no larger than an animal. Long edges stay."""
    cells = 3 * _WINDOW_CELLS
    small = _reduced(picture, _grid_size(picture, length * 2 / 3, cells))
    filtered = _median_filtered(cv2.convertScaleAbs(small), cells)
    return _resized(filtered.astype(np.float32), picture.shape[1::-1])


@dataclass(frozen=True, eq=False)
class Floor:
    """The arena without its animals.

    Attributes:
        picture: float32 grey levels, as they would be under even light.
        shade: (height, width, 1) the share of that light which each part gets at best.
        length: An animal's length in pixels. Light is taken to be smooth over a few of those.
        colour_weight: How much a change of colour counts, beside one of brightness.
        polarity: `dark` or `bright` if only such changes count.
        noisy_below: The share of the light below which noise would pass for an animal.
        blur: The sd in pixels by which such darker parts are smoothed.
    """

    picture: Floats
    shade: Floats
    length: float
    colour_weight: float = 1.0
    polarity: str = "auto"
    noisy_below: float = 1.0
    blur: float = 0.0

    @classmethod
    def of_picture(cls, picture: Image, length: float) -> Self:
        """Even out the light in a picture of the empty arena, which would dim an animal too."""
        small = _reduced(picture, _grid_size(picture, length, _WINDOW_CELLS))
        logs = _smoothed_logs(np.log(small + np.float32(_DIM))).mean(axis=2)
        shade = np.exp(cv2.blur(logs, (3, 3)) - np.quantile(logs, 0.75)).clip(_DEEPEST_SHADE, 1)
        shade = _resized(shade.astype(np.float32), picture.shape[1::-1])
        return cls(picture / shade, shade, length)

    @classmethod
    def median_of(cls, samples: Sequence[Image], length: float) -> Self:
        """Take each pixel's median over some uint8 samples, with their lights made equal."""
        size = _grid_size(samples[0], length, _WINDOW_CELLS)
        smalls = (_reduced(sample, size) for sample in samples)
        logs = np.log(np.array(list(smalls), np.float32) + _BLACK)
        usual = _from_median_gradients(logs)
        lights = np.array([_smoothed_logs(sample - usual) for sample in logs])
        # A sample's exposure is that of its parts with least shadow.
        lights -= np.quantile(np.quantile(lights, 0.85, axis=(1, 2)), 0.75, axis=0)
        return cls.of_picture(_median(samples, np.exp(lights)), length)

    @cached_property
    def _small(self) -> Floats:
        size = _grid_size(self.picture, self.length, _WINDOW_CELLS)
        return _reduced(self.picture * self.shade, size) + _BLACK

    def light(self, picture: Image) -> Floats:
        """Return a small picture of the light on the floor, as a multiple of its usual light."""
        small = _reduced(picture, self._small.shape[1::-1])
        return np.exp(_smoothed_logs(np.log((small + np.float32(_BLACK)) / self._small)))

    def change(self, picture: Image) -> Floats:
        """Return a uint8 picture less the floor, as it would be under the floor's own light."""
        gains, tint = _spread_gains(self.light(picture), picture)
        change = self._difference(picture, gains, tint, self.noisy_below)
        if self.blur and (is_dark := gains * self.shade[..., 0] < self.noisy_below).any():
            # Smoothing lowers the noise, so that such parts can be brightened more.
            least = self.noisy_below / max(2 * np.sqrt(np.pi) * self.blur, 1)
            smooth = cv2.GaussianBlur(
                self._difference(picture, gains, tint, least), (0, 0), self.blur
            )
            cv2.copyTo(smooth, is_dark.view(np.uint8), change)
        return change

    def _difference(
        self, picture: Image, gains: Floats, tint: Floats, least_light: float
    ) -> Floats:
        change = np.empty(self.picture.shape, np.float32)
        arrays: tuple[Image, ...] = (picture, self.picture, self.shade, gains, 1 / tint, change)
        _subtract_floor(np.float32(least_light), *(array.ravel() for array in arrays))
        return change

    @cached_property
    def opponents(self) -> Floats:
        """The matrix that takes a pixel's channels to its brightness and its weighted colour."""
        if self.picture.shape[2] == 1:
            return np.ones((1, 1), np.float32)
        return _OPPONENTS.T * np.array([1, self.colour_weight, self.colour_weight], np.float32)

    def contrast(self, change: Floats) -> Floats:
        """Return the size of each pixel's (..., channels) change, in grey levels."""
        levels, sign = change.astype(np.float32, copy=False).ravel(), _SIGNS.get(self.polarity, 0)
        sizes = np.empty(change.shape[:-1], np.float32)
        _measure_changes(levels, self.opponents.ravel(), sign, sizes.ravel())
        return sizes


def _spread_gains(gains: Floats, picture: Image) -> tuple[Image, Floats]:
    """Enlarge a small picture of gains to (height, width), and a factor for each channel."""
    if np.abs(gains - 1).max() < _NEGLIGIBLE_GAIN:
        gains = np.ones_like(gains[:1, :1])
    gains = gains.astype(np.float32)
    return cv2.resize(gains[..., 0], picture.shape[1::-1]), gains[0, 0] / gains[0, 0, 0]


@kernel
def _subtract_floor(
    least_light: np.float32,
    levels: Image,
    floor: Floats,
    shade: Floats,
    gains: Floats,
    untint: Floats,
    change: Floats,
) -> None:
    """Take the lit floor from flattened levels, and divide by the light or by `least_light`."""
    black = np.float32(_BLACK)
    if len(untint) == 1:  # A loop for each number of channels lets both vectorise.
        for n in range(len(gains)):
            lit = gains[n] * (shade[n] * floor[n] + black)
            change[n] = (np.float32(levels[n]) + black - lit) / max(
                gains[n] * shade[n], least_light
            )
        return
    factors = untint[0], untint[1], untint[2]
    for n in range(len(gains)):
        scale = np.float32(1) / max(gains[n] * shade[n], least_light)
        for c in range(3):
            lit = gains[n] * (shade[n] * floor[3 * n + c] + black)
            change[3 * n + c] = scale * ((np.float32(levels[3 * n + c]) + black) * factors[c] - lit)


@kernel
def _measure_changes(levels: Floats, opponents: Floats, sign: int, sizes: Floats) -> None:
    """Measure flattened changes. One whose brightness goes against `sign` has no size."""
    if len(opponents) == 1:
        for n in range(len(sizes)):
            sizes[n] = abs(levels[n]) if np.float32(sign) * levels[n] >= 0 else np.float32(0)
        return
    b0, b1, b2, g0, g1, g2, r0, r1, r2 = opponents
    for n in range(len(sizes)):
        b, g, r = levels[3 * n], levels[3 * n + 1], levels[3 * n + 2]
        brightness = b * b0 + g * g0 + r * r0
        first, second = b * b1 + g * g1 + r * r1, b * b2 + g * g2 + r * r2
        size = np.sqrt(brightness * brightness + first * first + second * second)
        sizes[n] = size if np.float32(sign) * brightness >= 0 else np.float32(0)


def _median(samples: Sequence[Image], lights: Floats) -> Floats:
    """Return each pixel's median, once every sample is divided by its small picture of gains."""
    evened = []
    for sample, light in zip(samples, lights, strict=True):
        if np.abs(light - 1).max() >= _NEGLIGIBLE_GAIN:
            gains = _resized((1 / light).astype(np.float32), sample.shape[1::-1])
            sample = with_channels(
                cv2.convertScaleAbs((sample + np.float32(_BLACK)) * gains, beta=-_BLACK)
            )
        evened.append(sample)
    return ranked_levels(evened, [len(evened) // 2])[0].astype(np.float32)


def mean_colours(bodies: Bodies, floor: Floor, change: Floats) -> Floats:
    """Return the (M, channels) brightness and colour of some bodies."""
    places = [bodies.pixels(index) for index in range(len(bodies.numbers))]
    levels = [(floor.picture[at] + change[at]).mean(axis=0) for at in places]
    return np.reshape(levels, (-1, change.shape[2])) @ floor.opponents
