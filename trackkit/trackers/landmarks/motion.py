"""The optical flow of a body and of its points, between two crops in the body's own pose."""

from typing import NamedTuple

import cv2
import numpy as np

from trackkit.observe.flow import sampled_flow
from trackkit.observe.patches import grey
from trackkit.state import Stateful
from trackkit.trackers.landmarks.crops import CELLS, SPAN, values_at
from trackkit.trackers.landmarks.pose import BodyPose, fit_similarity, grid
from trackkit.trackers.landmarks.silhouette import distances_from
from trackkit.types import Complexes, Floats, Image, Indices

_SIDE, _SAMPLE_RADIUS = 120, 1.0  # In the pixels at which the flow is measured.
_BODY_SAMPLES = 60
_SURELY_BODY = 0.7
_LARGEST_ZOOM = 0.05  # In a frame.


class Flow(NamedTuple):
    """How K points and their body have moved, in the coordinates of the new crop.

    Attributes:
        ends: (K,) where the flow takes the points.
        reliability: (K,) how far that can be trusted, from 0 to 1.
        motion: Where it takes the body as a whole.
    """

    ends: Complexes
    reliability: Floats
    motion: BodyPose


class BodyFlow(Stateful):
    """Holds the last crop."""

    state_fields = {"picture": "_picture", "body": "_body", "pose": "_pose"}

    def __init__(self, bones: Indices) -> None:
        self._bones = bones
        self._dense = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        self._dense.setVariationalRefinementIterations(0)
        self._dense.setGradientDescentIterations(8)
        self._dense.setFinestScale(0)
        self._dense.setPatchStride(4)

    def remember(self, crop: Image, body: Floats, pose: BodyPose) -> None:
        """Keep a crop, the probability that each of its cells is the body, and its pose."""
        self._picture, self._body, self._pose = flow_plane(crop), body, np.array(pose, complex)

    def measure(
        self, crop: Image, body: Floats, points: Complexes, pose: BodyPose, has_jumped: bool
    ) -> Flow:
        """Follow (K,) pixels of the last frame, where the body had `pose`, into a new crop."""
        earlier, count = BodyPose(*self._pose.tolist()), len(points)
        starts = earlier.to_body(points)
        nearness = np.exp(-np.square(distances_from(starts, self._bones, SPAN, CELLS) / 0.1))
        merits = (self._body**2 * nearness)[::3, ::3].ravel()
        chosen = np.argsort(-merits, kind="stable")[:_BODY_SAMPLES]
        starts = np.r_[starts, grid(SPAN, CELLS)[::3, ::3].ravel()[chosen]]
        pixels = (np.column_stack([starts.real, starts.imag]) / SPAN + 0.5) * _SIDE - 0.5
        moves, reliability = sampled_flow(
            self._dense, self._picture, flow_plane(crop), pixels, _SAMPLE_RADIUS
        )
        ends, motion = starts + moves @ (1, 1j) * SPAN / _SIDE, BodyPose(0, 1)
        weights = merits[chosen] * reliability[count:]
        if weights.sum() > 3 and not has_jumped:
            sources = pose.to_body(earlier.to_frame(starts[count:]))
            motion = fit_similarity(sources, ends[count:], weights, 0.002)
            zoom, trust = np.log(abs(motion.axis)), weights.sum() / merits[chosen].sum()
            trusted_zoom = np.clip(zoom, -_LARGEST_ZOOM, _LARGEST_ZOOM) * trust**2
            motion = motion.moved(0, np.exp(trusted_zoom - zoom))
        # Flow at a point on a thin limb is mostly that of the background.
        on_body = np.minimum(values_at(self._body, starts[:count]), values_at(body, ends[:count]))
        shares = np.minimum(on_body / _SURELY_BODY, 1) * (0.5 if has_jumped else 1)
        return Flow(ends[:count], reliability[:count] * shares, motion)


def flow_plane(crop: Image) -> Image:
    """Return the grey picture of a crop on which the flow is measured."""
    return cv2.resize(grey(crop), (_SIDE, _SIDE), interpolation=cv2.INTER_AREA)
