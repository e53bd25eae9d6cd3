"""Taking a table's positions to real units, by a scale or by a calibrated camera."""

from dataclasses import dataclass, replace

import numpy as np

from trackkit.errors import CallError, TrackkitError, option, suggest
from trackkit.geometry.cameras import Camera
from trackkit.io.tables.cells import METRES, SECONDS, unit_name
from trackkit.types import Floats

_LENGTHS = METRES | {"km": 1000.0, "nm": 1e-9, "ft": 0.3048, "mi": 1609.344}
_DURATIONS = SECONDS | {"h": 3600.0}
_SPEED_NAMES = {"mph": "mi/h", "kph": "km/h", "kmh": "km/h"}


@dataclass(frozen=True)
class Scale:
    """The map from a table's positions to those of the results.

    Attributes:
        units: The results' unit of length.
        factors: What x and y are multiplied by, after any `camera`. A z goes with x.
        camera: Takes pixels to the ground, in metres.
    """

    units: str
    factors: tuple[float, float] = (1.0, 1.0)
    camera: Camera | None = None

    def __call__(self, points: Floats) -> Floats:
        """Convert (N, 2 or 3) positions. One that shows no ground becomes NaN."""
        points = self.camera.to_ground(points) if self.camera else points
        if self.factors[0] == self.factors[1]:
            return points * self.factors[0]
        return points * np.resize(self.factors, points.shape[1])

    def jacobians(self, points: Floats) -> Floats:
        """Return the (N, D, D) derivatives of the converted axes by the table's."""
        dims = points.shape[1]
        if not self.camera:
            return np.broadcast_to(
                np.diag(np.resize(self.factors, dims)), (len(points), dims, dims)
            )
        return np.stack(
            [self(points + half) - self(points - half) for half in np.eye(2) / 2], axis=2
        )

    def usual_factor(self, points: Floats) -> float:
        """Return the converted length of one of the table's units, among some finite positions."""
        jacobians = self.jacobians(points[:: len(points) // 50 + 1])
        return float(np.nanmedian(np.abs(np.linalg.det(jacobians)))) ** (1 / points.shape[1])

    def converted(self, units: str | None, source: str) -> "Scale":
        """Return the scale that gives another unit of length, for the table named `source`."""
        if units is None:
            return self
        factor = _ratio(self.units, units, source)
        return replace(
            self, units=units, factors=(factor * self.factors[0], factor * self.factors[1])
        )

    def speed_factor(self, speed_units: str | None, source: str) -> float:
        """Return what a speed in these units a second is multiplied by, to be in `speed_units`."""
        if speed_units is None:
            return 1.0
        length, _, duration = _SPEED_NAMES.get(speed_units.lower(), speed_units).partition("/")
        if (duration := unit_name(duration) or "") not in _DURATIONS:
            raise CallError(f"{option('speed-units', python='speed_units')} is like km/h or mm/s.")
        return _ratio(self.units, length, source) * _DURATIONS[duration]


def _ratio(known: str, wanted: str, source: str) -> float:
    """Return the number of `wanted` units in a `known` one."""
    have, want = unit_name(known) or "", unit_name(wanted) or ""
    if have == want:
        return 1.0
    if want not in _LENGTHS:
        raise CallError(f"'{wanted}' is not a unit of length. {suggest(want, _LENGTHS)}")
    if have not in _LENGTHS:
        raise TrackkitError(
            f"{source}: it is in {known}, which cannot be turned into {wanted}. Give a scale with "
            f"{option('arena')}, or {option('calibration', python='camera')}."
        )
    return _LENGTHS[have] / _LENGTHS[want]
