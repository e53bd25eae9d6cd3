"""One-dimensional correlation filters over scale and aspect (after Danelljan et al. 2014)."""

import cv2
import numpy as np
from pydantic import Field

from trackkit.observe.hog import CELL, CHANNELS, hog_planes
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Array, Complexes, Floats, Image

# How one step along each filter changes the logs of the width and the height.
_AXES = np.array([[1.0, 1.0], [1.0, -1.0]])
_STEPS = np.arange(-6, 7)
_STEP = 0.045
_PEAK_SD = 0.8  # Of the wanted response, in steps.
_SIDE = 7  # Of the described box, in cells, if it is square.
_RIDGE = 1e-2

_FREQUENCIES = np.fft.rfftfreq(len(_STEPS))
_WAVES = np.exp(-2j * np.pi * np.outer(_FREQUENCIES, _STEPS))
_TAPERED = _WAVES * np.hanning(len(_STEPS) + 2)[1:-1]
_FORWARD = np.stack([_TAPERED.real, _TAPERED.imag], axis=1).reshape(-1, len(_STEPS)).astype("f4")
_FINE_STEPS = np.linspace(_STEPS[0], _STEPS[-1], 20 * len(_STEPS) - 19)
_WANTED = (_WAVES @ np.exp(-0.5 * (_STEPS / _PEAK_SD) ** 2)).real * np.where(_FREQUENCIES, 2, 1)
_BACKWARD = _WANTED[:, None] * np.exp(2j * np.pi * np.outer(_FREQUENCIES, _FINE_STEPS))
_CONJUGATE_PRODUCT = np.array([1, 1j, -1j, 1])  # Of the four products of two numbers' parts.
_ROTATION_PHASES = np.array([[0, 1], [-1, 0]]) * np.pi / 2  # Their cosines make a rotation matrix.


class SizeSettings(Settings):
    """The parameters of the scale and aspect filters."""

    rate: float = Field(0.012, ge=0, le=1, description="Share of the past lost at each update.")
    aspect: bool = Field(True, description="Let width and height change apart.")
    aspect_pull: float = Field(
        0.01,
        ge=0,
        le=1,
        description="Share of the way back to the start box's shape, at each update.",
    )


class SizeFilter(Stateful):
    """A scale and an aspect filter. A change is the (2,) logs of the ratios of width and height.

    Spectra are (axes, frequencies, 2, features), with the real parts before the imaginary ones.
    """

    state_fields = {"template": "stored_template", "power": "power"}

    def __init__(
        self, plane: Image, centre: Floats, size: Floats, shape: Floats, settings: SizeSettings
    ) -> None:
        """Learn a box in a grey picture. It is described with the aspect of the (2,) `shape`."""
        self.settings = settings
        self._axes = _STEP * _AXES[: 2 if settings.aspect else 1]
        cells = np.clip(np.round(_SIDE * np.sqrt(shape / shape[::-1])), 2, 24).astype(int)
        ratios = np.exp(_STEPS[:, None] * self._axes[:, None]).reshape(-1, 2)
        across, down = (_bordered_places(count * CELL) for count in cells)
        # (2, height, width, boxes): each sample's x and y from the box's middle, in its sides.
        self._places = (
            np.stack(np.meshgrid(across, down))[..., None] * ratios.T[:, None, None]
        ).astype("f4")
        self.template = self.spectra(plane, centre, size)
        self.power = _power(self.template)

    @property
    def stored_template(self) -> Complexes:
        """The (axes, frequencies, features) template of a checkpoint, with its channels last."""
        values = self.template[:, :, 0] + 1j * self.template[:, :, 1]
        return values.reshape(*values.shape[:2], CHANNELS, -1).mT.reshape(values.shape)

    @stored_template.setter
    def stored_template(self, stored: Complexes) -> None:
        values = stored.reshape(*stored.shape[:2], -1, CHANNELS).mT.reshape(stored.shape)
        self.template = np.stack([values.real, values.imag], axis=2)

    def spectra(self, plane: Image, centre: Floats, size: Floats) -> Floats:
        """Describe a box at each step along each axis."""
        xs, ys = (
            places.reshape(len(places), -1) * side + (middle - 0.5)
            for places, side, middle in zip(
                self._places, size.tolist(), centre.tolist(), strict=True
            )
        )
        patches: Array = cv2.remap(
            plane.astype(np.float32), xs, ys, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )
        described = hog_planes(patches.reshape(1, *self._places.shape[1:]))
        steps = described.reshape(-1, len(self._axes), len(_STEPS)).transpose(1, 2, 0)
        return (_FORWARD @ steps).reshape(len(self._axes), len(_FREQUENCIES), 2, -1)

    def find(self, spectra: Floats) -> Floats:
        """Return the change of size that `spectra` show."""
        products = np.vecdot(self.template[:, :, :, None], spectra[:, :, None])
        correlations = products.reshape(*self.power.shape, 4) @ _CONJUGATE_PRODUCT
        responses = (correlations / (self.power + _RIDGE) @ _BACKWARD).real
        steps = np.where(responses.max(axis=1) > 1e-6, _FINE_STEPS[responses.argmax(axis=1)], 0)
        return steps @ self._axes

    def learn(self, spectra: Floats, change: Floats) -> None:
        """Learn `spectra`, given the true `change` from the size at which they were taken."""
        steps, rate = self._axes @ change / (2 * _STEP**2), self.settings.rate
        angles = 2 * np.pi * (steps[:, None] * _FREQUENCIES)[..., None, None]
        rotations = (rate * np.cos(angles + _ROTATION_PHASES)).astype(np.float32)
        self.template *= 1 - rate
        self.template += rotations @ spectra
        self.power += rate * (_power(spectra) - self.power)


def _bordered_places(count: int) -> Floats:
    """Return where a box's pixels are, in sides from its middle, with the outer ones repeated."""
    return np.pad((np.arange(count) + 0.5) / count - 0.5, 1, "edge")


def _power(spectra: Floats) -> Floats:
    both = spectra.reshape(*spectra.shape[:2], -1)
    return np.vecdot(both, both)
