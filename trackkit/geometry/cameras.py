"""The model of a fixed camera (Sankaranarayanan 2009, §2.1).

Points in the picture are (..., 2) pixels, and points in the world are (..., 3) metres. Ideal pixels
are those that the camera would give without lens distortion.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from trackkit.errors import CallError, TrackkitError, counted, option
from trackkit.geometry.lenses import COEFFICIENT_COUNT, Lens
from trackkit.geometry.projective import apply_projective, homogeneous
from trackkit.types import Floats

MAX_VIEWS = 32
MAX_DISAGREEMENT_PIXELS = 15
"""Views that disagree by more pixels than this are more likely miscalibrated than noisy."""
_GROUND_COLUMNS = [0, 1, 3]  # These columns of a projection matrix map the plane z = 0.


@dataclass(frozen=True, eq=False)
class Camera:
    """A fixed, calibrated camera, which maps between the world and its picture.

    Get one from `read_camera`, `calibrate`, `Camera.pinhole` or `Camera.from_homography`. The world
    is in metres, with the ground at z = 0. Ideal pixels are pixels with the lens distortion
    removed.

    Attributes:
        projection: The (3, 4) matrix from the world to ideal pixels, signed so that depth is
            positive in front of the camera. Its third column is NaN if only the ground is
            calibrated.
        lens: The lens distortion, or None if there is none. It has the (3, 3) intrinsic `matrix`,
            12 `coefficients` in OpenCV's order, and `reverse`, which is True if they map distorted
            points to ideal ones, as in Tsai's model. If its `fisheye` is True, the coefficients
            begin with k1 to k4 of OpenCV's fisheye model.
        image_size: The picture's width and height in pixels, if known.
        start_time: The time of its first frame on the cameras' common clock, in seconds.
        metric: Whether positions on the ground are in metres. If not, it measures only heights.
        source: The name by which errors and warnings refer to it, such as its file's path.
        name: Its name within a file of several cameras.
    """

    projection: Floats
    lens: Lens | None = None
    image_size: tuple[int, int] | None = None
    start_time: float = 0.0
    metric: bool = True
    source: str = "the camera"
    name: str = ""

    def __post_init__(self) -> None:
        # A camera in the plane z = 0, as the first of a stereo pair is, can still triangulate.
        ground = self.projection[:, _GROUND_COLUMNS]
        has_centre = self.knows_vertical and not _is_singular(self.projection[:, :3])
        if not np.isfinite(ground).all() or (_is_singular(ground) and not has_centre):
            raise TrackkitError("it is degenerate: the ground would be seen edge-on, as a line.")

    @classmethod
    def pinhole(
        cls,
        matrix: ArrayLike,
        rvec: ArrayLike,
        tvec: ArrayLike,
        distortion: ArrayLike = (),
        *,
        fisheye: bool = False,
        **rest: Any,
    ) -> "Camera":
        """Make a fully calibrated camera from parameters in OpenCV's conventions.

        Args:
            matrix: The (3, 3) intrinsic matrix, in pixels.
            rvec: (3,) the rotation from the world to the camera, as a Rodrigues vector in radians.
            tvec: (3,) the translation from the world to the camera, in metres.
            distortion: Up to 12 distortion coefficients, in OpenCV's order.
            fisheye: Whether they are k1 to k4 of OpenCV's fisheye model.
            **rest: Further fields of `Camera`, such as `image_size`.

        Raises:
            TrackkitError: If the coefficients describe a tilted sensor.
        """
        intrinsics = np.asarray(matrix, float)
        given_coefficients = np.ravel(distortion).astype(float)
        if given_coefficients[COEFFICIENT_COUNT:].any():
            raise TrackkitError("a tilted sensor is not supported. Calibrate without one.")
        if fisheye and given_coefficients[4:].any():
            raise TrackkitError("a fisheye lens has four coefficients, k1 to k4.")
        coefficients = np.r_[given_coefficients, np.zeros(COEFFICIENT_COUNT)][:COEFFICIENT_COUNT]
        pose = np.column_stack([Rotation.from_rotvec(np.ravel(rvec)).as_matrix(), np.ravel(tvec)])
        lens = Lens(intrinsics, coefficients, fisheye=fisheye)
        return cls(intrinsics @ pose, lens if fisheye or coefficients.any() else None, **rest)

    @classmethod
    def from_homography(cls, matrix: ArrayLike, **rest: Any) -> "Camera":
        """Make a camera that maps only the ground.

        The ground is taken to be on the same side of the horizon as the bottom of the picture.

        Args:
            matrix: The (3, 3) homography from pixels to the ground. Its scale and sign are free.
            **rest: Further fields of `Camera`, such as `image_size`.

        Raises:
            TrackkitError: If the homography cannot be inverted.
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
        """Whether it can project points above the ground, and so measure heights."""
        return bool(np.isfinite(self.projection).all())

    @cached_property
    def homography(self) -> Floats:
        """The (3, 3) homography from ideal pixels to the ground.

        Its last row is the horizon line, signed to be positive below the horizon.
        """
        if _is_singular(ground := self.projection[:, _GROUND_COLUMNS]):
            raise TrackkitError(
                f"{self.source}: it lies in the plane z = 0, so it would see that ground edge-on. "
                "Calibrate with the floor as that plane."
            )
        return np.linalg.inv(ground)

    @property
    def centre(self) -> Floats:
        """The camera's (3,) position in the world, in metres. It needs `knows_vertical`."""
        return -np.linalg.solve(self.projection[:, :3], self.projection[:, 3])

    def ideal(self, pixels: Floats) -> Floats:
        """Remove the lens distortion from (..., 2) pixels, and return (..., 2) ideal pixels."""
        return self.lens.undistort(pixels) if self.lens else pixels

    def project(self, points: Floats) -> Floats:
        """Project points of the world into the picture.

        Args:
            points: (..., 3) positions in space, or (..., 2) positions on the ground, in metres.

        Returns:
            (..., 2) pixels, with NaN for points behind the camera.
        """
        ideal = apply_projective(
            self.projection[:, _GROUND_COLUMNS] if points.shape[-1] == 2 else self.projection,
            points,
        )
        return self.lens.distort(ideal) if self.lens else ideal

    def to_ground(self, pixels: Floats) -> Floats:
        """Find the points on the ground that (..., 2) pixels show.

        Returns:
            (..., 2) positions in metres, with NaN for pixels at or above the horizon.
        """
        return apply_projective(self.homography, self.ideal(pixels))

    def shows(self, pixels: Floats) -> Any:
        """Return a boolean for each of (..., 2) pixels: whether it lies inside the picture.

        Without an `image_size`, only the top and left edges are tested.
        """
        return ((pixels >= 0) & (pixels <= (self.image_size or np.inf))).all(axis=-1)

    def resized(self, size: tuple[int, int]) -> "Camera":
        """Return the camera with its picture stretched to `size`, a width and height in pixels."""
        zoom = np.diag([*np.divide(size, self.image_size or size), 1])
        lens = self.lens and replace(self.lens, matrix=zoom @ self.lens.matrix)
        return replace(self, projection=zoom @ self.projection, lens=lens, image_size=size)

    def with_reference(
        self, vanishing: Floats, foot: Floats, head: Floats, height: float
    ) -> "Camera":
        """Return a copy whose vertical is calibrated from one upright object of known height.

        Heights measured through the result are those of the cross ratio in Sankaranarayanan 2009,
        eq. 4.6.

        Args:
            vanishing: (3,) the vertical vanishing point, in homogeneous ideal pixels.
            foot: (2,) the pixel at which the object stands on the ground.
            head: (2,) the pixel of its top.
            height: Its height, in metres.

        Raises:
            TrackkitError: If the foot is above the horizon, or coincides with the head.
        """
        base = self.projection[:, _GROUND_COLUMNS] @ homogeneous(self.to_ground(foot))
        top = homogeneous(self.ideal(head))
        direction = np.cross(vanishing, top)
        scale = (
            -np.cross(base, top) @ direction / max(float(direction @ direction), 1e-300) / height
        )
        if not abs(scale) > 0 or not np.isfinite(scale):
            raise TrackkitError(
                "its reference must stand below the horizon, with its head apart from its foot."
            )
        return self._with_vertical(scale * vanishing)

    def with_assumed_vertical(self) -> "Camera":
        """Return a copy whose vertical is estimated from the ground's homography alone.

        This assumes square pixels, and a principal point in the middle of the picture. It needs an
        `image_size`.
        """
        assert self.image_size
        width, height = self.image_size
        shift = np.array([[1, 0, -width / 2], [0, 1, -height / 2], [0, 0, 1]])
        x, y = (shift @ self.projection[:, :2]).T
        # The ground's axes are perpendicular and equally long, which fixes the focal length.
        planar_terms = np.array([2 * x[:2] @ y[:2], x[:2] @ x[:2] - y[:2] @ y[:2]])
        depth_terms = np.array([2 * x[2] * y[2], x[2] ** 2 - y[2] ** 2])
        focal_squared = -(planar_terms @ depth_terms) / max(
            float(depth_terms @ depth_terms), 1e-300
        )
        focal = (
            np.sqrt(focal_squared)
            if (0.2 * width) ** 2 < focal_squared < (20 * width) ** 2
            else 1.2 * width
        )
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
    """Raise `CallError` unless each of `count` views has a camera, and they are not too many."""
    if count != len(cameras) or count > MAX_VIEWS:
        raise CallError(
            f"{counted(count, 'view')} and {counted(len(cameras), 'calibration')}. Give one "
            f"{option('calibration', python='Camera')} for each view, in the same order, and at "
            f"most {MAX_VIEWS}."
        )


def _is_singular(matrix: Floats) -> bool:
    """Tell whether a (3, 3) matrix is singular, whatever its units and however far its origin."""
    terms = [matrix[0, n] * matrix[1, (n + 1) % 3] * matrix[2, (n + 2) % 3] for n in range(3)]
    return bool(abs(np.linalg.det(matrix)) <= 1e-13 * np.abs(terms).sum())
