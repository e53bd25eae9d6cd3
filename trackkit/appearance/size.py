"""One-dimensional correlation filters over scale and aspect (after Danelljan et al. 2014)."""

import numpy as np
from pydantic import Field

from trackkit.observe.hog import CELL, hog
from trackkit.observe.patches import regions, sample
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Complexes, Floats, Image

# How one step along each filter changes the logs of the width and the height.
_AXES = np.array([[1.0, 1.0], [1.0, -1.0]])
_STEPS = np.arange(-6, 7)
_STEP = 0.045
_PEAK_SD = 0.8  # Of the wanted response, in steps.
_SIDE = 7  # Of the described box, in cells, if it is square.
_RIDGE = 1e-2

_FREQUENCIES = np.fft.rfftfreq(len(_STEPS))
_WAVES = np.exp(-2j * np.pi * np.outer(_FREQUENCIES, _STEPS))
# The real parts, and then the imaginary ones.
_FORWARD = (np.vstack([_WAVES.real, _WAVES.imag]) * np.hanning(len(_STEPS) + 2)[1:-1]).astype("f4")
_FINE_STEPS = np.linspace(_STEPS[0], _STEPS[-1], 20 * len(_STEPS) - 19)
_WANTED = (_WAVES @ np.exp(-0.5 * (_STEPS / _PEAK_SD) ** 2)).real * np.where(_FREQUENCIES, 2, 1)
_BACKWARD = _WANTED[:, None] * np.exp(2j * np.pi * np.outer(_FREQUENCIES, _FINE_STEPS))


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
    """A scale and an aspect filter. A change is the (2,) logs of the ratios of width and height."""

    state_fields = {"template": "template", "power": "power"}

    def __init__(
        self, plane: Image, centre: Floats, size: Floats, shape: Floats, settings: SizeSettings
    ) -> None:
        """Learn a box in a grey picture. It is described with the aspect of the (2,) `shape`."""
        self.settings = settings
        self._axes = _STEP * _AXES[: 2 if settings.aspect else 1]
        cells = np.clip(np.round(_SIDE * np.sqrt(shape / shape[::-1])), 2, 24)
        self._shape = (cells * CELL).astype(int).tolist()
        self._ratios = np.exp(_STEPS[:, None] * self._axes[:, None]).reshape(-1, 2)
        self.template = self.spectra(plane, centre, size)
        self.power = _power(self.template)

    def spectra(self, plane: Image, centre: Floats, size: Floats) -> Complexes:
        """Describe a box at each step along each axis, as (axes, frequencies, features)."""
        described = hog(sample(plane, regions(centre, self._ratios * size), *self._shape)[:, None])
        parts = _FORWARD @ described.reshape(len(self._axes), len(_STEPS), -1)
        spectra = np.empty((len(parts), len(_FREQUENCIES), parts.shape[2]), np.complex64)
        spectra.real, spectra.imag = parts[:, : len(_FREQUENCIES)], parts[:, len(_FREQUENCIES) :]
        return spectra

    def find(self, spectra: Complexes) -> Floats:
        """Return the change of size that `spectra` show."""
        responses = (np.vecdot(self.template, spectra) / (self.power + _RIDGE) @ _BACKWARD).real
        steps = np.where(responses.max(axis=1) > 1e-6, _FINE_STEPS[responses.argmax(axis=1)], 0)
        return steps @ self._axes

    def learn(self, spectra: Complexes, change: Floats) -> None:
        """Learn `spectra`, given the true `change` from the size at which they were taken."""
        steps = self._axes @ change / (2 * _STEP**2)
        rate = np.float32(self.settings.rate)
        turn = np.exp(2j * np.pi * steps[:, None] * _FREQUENCIES).astype(np.complex64)
        self.template.view(np.float32)[:] *= 1 - rate
        self.template += spectra * (rate * turn)[..., None]
        self.power += rate * (_power(spectra) - self.power)


def _power(spectra: Complexes) -> Floats:
    return np.vecdot(spectra, spectra).real
