"""A fixed camera (Sankaranarayanan 2009, §2.1). Points are (..., 2) pixels or (..., 3) metres."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from trackkit.errors import CallError, TrackkitError, counted, option
from trackkit.geometry.lenses import COEFFICIENTS, Lens
from trackkit.geometry.projective import homogeneous, mapped
from trackkit.types import Floats

MAX_VIEWS = 32
DOUBTFUL_PIXELS = 15
"""Views that disagree by more are more likely miscalibrated than noisy."""
_GROUND = [0, 1, 3]


@dataclass(frozen=True, eq=False)
class Camera:
    """projection: (3, 4), from the world to ideal pixels, with depth positive in front.

    Its third column is NaN if only the ground is calibrated. image_size: (width, height).
    start_time: of its first frame, on the common clock. metric: whether the ground is in metres.
    """

    projection: Floats
    lens: Lens | None = None
    image_size: tuple[int, int] | None = None
    start_time: float = 0.0
    metric: bool = True
    source: str = "the camera"

    def __post_init__(self) -> None:
        ground = self.projection[:, _GROUND]
        if not np.isfinite(ground).all() or _is_singular(ground):
            raise TrackkitError("it is degenerate: the ground would be seen edge-on, as a line.")

    @classmethod
    def pinhole(
        cls,
        matrix: ArrayLike,
        rvec: ArrayLike,
        tvec: ArrayLike,
        distortion: ArrayLike = (),
        **rest: Any,
    ) -> "Camera":
        """In OpenCV's conventions."""
        intrinsics, given = np.asarray(matrix, float), np.ravel(distortion).astype(float)
        if given[COEFFICIENTS:].any():
            raise TrackkitError("a tilted sensor is not supported. Calibrate without one.")
        coefficients = np.r_[given, np.zeros(COEFFICIENTS)][:COEFFICIENTS]
        pose = np.column_stack([Rotation.from_rotvec(np.ravel(rvec)).as_matrix(), np.ravel(tvec)])
        return cls(
            intrinsics @ pose, Lens(intrinsics, coefficients) if given.any() else None, **rest
        )

    @classmethod
    def from_homography(cls, matrix: ArrayLike, **rest: Any) -> "Camera":
        """From pixels to the ground.

        The ground is the side of the horizon at the picture's foot.
        """
        homography = np.asarray(matrix, float)
        if not np.isfinite(homography).all() or _is_singular(homography):
            raise TrackkitError("its homography is degenerate: it cannot be inverted.")
        width, height = rest.get("image_size") or (0, 1e5)
        projection = np.linalg.inv(homography) * np.copysign(
            1, homography[2] @ (width / 2, height, 1)
        )
        return cls(np.insert(projection, 2, np.nan, axis=1), **rest)

    @property
    def knows_vertical(self) -> bool:
        return bool(np.isfinite(self.projection).all())

    @cached_property
    def homography(self) -> Floats:
        """From ideal pixels to the ground.

        Its last row is the horizon, and is positive below it.
        """
        return np.linalg.inv(self.projection[:, _GROUND])

    @property
    def centre(self) -> Floats:
        return -np.linalg.solve(self.projection[:, :3], self.projection[:, 3])

    def ideal(self, pixels: Floats) -> Floats:
        return self.lens.undistort(pixels) if self.lens else pixels

    def project(self, points: Floats) -> Floats:
        """Points in space, or (..., 2) on the ground. NaN for those behind the camera."""
        ideal = mapped(
            self.projection[:, _GROUND] if points.shape[-1] == 2 else self.projection, points
        )
        return self.lens.distort(ideal) if self.lens else ideal

    def to_ground(self, pixels: Floats) -> Floats:
        """NaN at and above the horizon."""
        return mapped(self.homography, self.ideal(pixels))

    def shows(self, pixels: Floats) -> Any:
        return ((pixels >= 0) & (pixels <= (self.image_size or np.inf))).all(axis=-1)

    def resized(self, size: tuple[int, int]) -> "Camera":
        """The same camera, with its picture stretched to another size."""
        zoom = np.diag([*np.divide(size, self.image_size or size), 1])
        lens = self.lens and replace(self.lens, matrix=zoom @ self.lens.matrix)
        return replace(self, projection=zoom @ self.projection, lens=lens, image_size=size)

    def with_reference(
        self, vanishing: Floats, foot: Floats, head: Floats, height: float
    ) -> "Camera":
        """With its vertical set by the (3,) vertical vanishing point and one thing of known height.

        Heights through the result are those of the cross ratio of eq. 4.6.
        """
        base = self.projection[:, _GROUND] @ homogeneous(self.to_ground(foot))
        top = homogeneous(self.ideal(head))
        along = np.cross(vanishing, top)
        rise = -np.cross(base, top) @ along / max(float(along @ along), 1e-300) / height
        if not abs(rise) > 0 or not np.isfinite(rise):
            raise TrackkitError(
                "its reference must stand below the horizon, with its head apart from its foot."
            )
        return self._with_vertical(rise * vanishing)

    def with_assumed_vertical(self) -> "Camera":
        """As if its pixels were square and its axis met the middle of the picture."""
        assert self.image_size
        width, height = self.image_size
        shift = np.array([[1, 0, -width / 2], [0, 1, -height / 2], [0, 0, 1]])
        x, y = (shift @ self.projection[:, :2]).T
        # The ground's axes are at right angles, and equally long.
        flat = np.array([2 * x[:2] @ y[:2], x[:2] @ x[:2] - y[:2] @ y[:2]])
        deep = np.array([2 * x[2] * y[2], x[2] ** 2 - y[2] ** 2])
        square = -(flat @ deep) / max(float(deep @ deep), 1e-300)
        focal = np.sqrt(square) if (0.2 * width) ** 2 < square < (20 * width) ** 2 else 1.2 * width
        zoom = np.array([focal, focal, 1])
        normal = np.cross(x / zoom, y / zoom)
        vertical = np.linalg.solve(shift, zoom * normal / np.sqrt(np.linalg.norm(normal)))
        camera = self._with_vertical(vertical)
        return camera if camera.centre[2] > 0 else self._with_vertical(-vertical)

    def _with_vertical(self, column: Floats) -> "Camera":
        projection = self.projection.copy()
        projection[:, 2] = column
        return replace(self, projection=projection)


def check_views(count: int, cameras: Sequence[Camera]) -> None:
    if count != len(cameras) or count > MAX_VIEWS:
        raise CallError(
            f"{counted(count, 'view')} and {counted(len(cameras), 'calibration')}. Give one "
            f"{option('calibration', python='Camera')} for each view, in the same order, and at "
            f"most {MAX_VIEWS}."
        )


def _is_singular(matrix: Floats) -> bool:
    """Whatever the units of its rows and columns, and however far off the origin is."""
    terms = [matrix[0, n] * matrix[1, (n + 1) % 3] * matrix[2, (n + 2) % 3] for n in range(3)]
    return bool(abs(np.linalg.det(matrix)) <= 1e-13 * np.abs(terms).sum())
