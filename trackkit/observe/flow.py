"""Measuring the motion of points by dense optical flow (DIS, Kroeger et al. 2016)."""

import cv2
import numpy as np

from trackkit.observe.patches import cut, grey
from trackkit.types import Floats, Image

# The points' extent is resampled to this many pixels, so that the cost is the same at any size.
_WORKING_EXTENT = 300
_MARGIN = 0.3  # How far the points may move in a frame, in extents.
_CLUSTER_RADIUS = 0.015  # The radius of the cluster of samples around each point, in extents.
_MAX_ROUND_TRIP_ERROR = 1.0  # For forward and then backward flow, in resampled pixels.
_MAX_GREY_CHANGE = 45  # A larger change in grey level along the flow is taken as an occlusion.
_CLUSTER = np.stack(np.meshgrid(*[np.linspace(-1, 1, 5)] * 2), axis=-1).reshape(-1, 2)


class PointFlow:
    """Measures each point's displacement from the flow in a small cluster of samples around it."""

    def __init__(self) -> None:
        self._dense = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)

    def measure(
        self, before: Image, after: Image, points: Floats, extent: float
    ) -> tuple[Floats, Floats]:
        """Measure how points move from one picture to the next.

        A displacement is the median over the reliable samples of its cluster, where Das 2010,
        Algorithm 7 takes the mean.

        Args:
            before: The earlier picture.
            after: The later picture.
            points: (K, 2) pixels in the earlier picture.
            extent: The size of the body that they are on, in pixels.

        Returns:
            The (K, 2) displacements in pixels, and the (K,) share of each cluster that is reliable.
        """
        frame_size = np.array(before.shape[1::-1])
        clipped = np.clip(points, 0, frame_size)
        low, high = clipped.min(axis=0) - _MARGIN * extent, clipped.max(axis=0) + _MARGIN * extent
        shape = np.clip((high - low) * _WORKING_EXTENT / extent, 64, 3 * _WORKING_EXTENT).astype(
            int
        )
        zoom = shape / (high - low)
        first, second = (
            grey(cut(image, (low + high) / 2, high - low, *shape)) for image in (before, after)
        )
        pixels, radius = (clipped - low) * zoom - 0.5, _CLUSTER_RADIUS * _WORKING_EXTENT
        flow, reliability = sampled_flow(self._dense, first, second, pixels, radius)
        return flow / zoom, reliability * (clipped == points).all(axis=1)


def _interpolate(field: Image, positions: Floats) -> Image:
    """Sample a field bilinearly at (K, samples, 2) positions."""
    x, y = np.moveaxis(positions.astype(np.float32), -1, 0)
    return cv2.remap(field, x.copy(), y.copy(), cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def sampled_flow(
    dense: cv2.DISOpticalFlow, first: Image, second: Image, pixels: Floats, radius: float
) -> tuple[Floats, Floats]:
    """Return the (K, 2) flow between grey pictures near some pixels, and its reliable share."""
    starts = pixels[:, None] + _CLUSTER * radius
    forward = _interpolate(dense.calc(first, second, None), starts)  # type: ignore[call-overload]
    backward = _interpolate(dense.calc(second, first, None), starts + forward)  # type: ignore[call-overload]
    is_reliable = np.linalg.norm(forward + backward, axis=2) < _MAX_ROUND_TRIP_ERROR
    changes = _interpolate(second, starts + forward).astype(int) - _interpolate(first, starts)
    is_reliable &= (np.abs(changes) < _MAX_GREY_CHANGE) & (second.std() > 1)
    is_used = is_reliable | (is_reliable.sum(axis=1, keepdims=True) < 4)
    ranked, counts = (
        np.sort(np.where(is_used[..., None], forward, np.inf), axis=1),
        is_used.sum(axis=1),
    )
    rows = np.arange(len(pixels))
    flow = (ranked[rows, (counts - 1) // 2] + ranked[rows, counts // 2]) / 2
    return flow, is_reliable.mean(axis=1)
