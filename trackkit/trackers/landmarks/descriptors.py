"""A pretrained network's descriptors, as one more observation of each point."""

import cv2
import numpy as np

from trackkit.pretrained.dinov2 import Dinov2
from trackkit.state import Stateful
from trackkit.trackers.landmarks.pose import BodyPose, Pyramid
from trackkit.types import Complexes, Floats, Mask

_MARGIN = 0.6  # The crop is this much wider and higher than the first frame's points, in extents.
_WEIGHT = 22.0  # Log likelihood for each unit of cosine similarity.
_RECENT_SHARE, _RATE = 0.3, 0.15
_FADE = 0.8  # Of a map's weight, in each frame without a call.


class Descriptors(Stateful):
    """Holds each point's descriptors, and the latest map of their similarity over the body's crop.

    Between the network's calls, each point's map moves with that point's flow.
    """

    state_fields = {
        "marked": "_marked",
        "recent": "_recent",
        "maps": "_maps",
        "shifts": "_shifts",
        "age": "_age",
    }

    def __init__(
        self, network: Dinov2, every: int, frame: Pyramid, pose: BodyPose, points: Complexes
    ) -> None:
        """Describe (K,) points, in pixels."""
        self._network, self._every, self._age = network, every, 0
        on_body = pose.to_body(points)
        self._spans = np.array([np.ptp(on_body.real), np.ptp(on_body.imag)]).clip(0.4) + _MARGIN
        self._describe(frame, pose)
        self._recent = self._at(points)
        self._marked = np.stack([self._recent] * 2)  # The first frame's, and the last keyframe's.
        self._compare()

    def _describe(self, frame: Pyramid, pose: BodyPose) -> None:
        side, longest = self._network.side, self._spans.max()
        width, height = np.round(side * self._spans / self._spans.min() / 2).astype(int).tolist()
        middle = max(width, height)
        square = pose.crop(frame, longest, 2 * middle)
        part = square[middle - height : middle + height, middle - width : middle + width]
        features = self._network.describe(
            cv2.resize(part, (side, side), interpolation=cv2.INTER_AREA)
        )
        self._features, self._pose = _unit(features - features.mean(axis=(0, 1))), pose

    def _cells(self, places: Complexes) -> tuple[Floats, Floats]:
        """Convert body coordinates into fractional columns and rows of descriptors."""
        count = len(self._features)
        x, y = places.real / self._spans[0], places.imag / self._spans[1]
        return ((x + 0.5) * count - 0.5).astype(np.float32), ((y + 0.5) * count - 0.5).astype(
            np.float32
        )

    def _at(self, points: Complexes) -> Floats:
        """Interpolate the (K, D) descriptors at some pixels of the frame just described."""
        steps = np.arange(len(self._features))
        across, down = (
            np.maximum(1 - np.abs(cell.clip(0, steps[-1])[:, None] - steps), 0)
            for cell in self._cells(self._pose.to_body(points))
        )
        return _unit(
            (down[:, :, None] * across[:, None]).reshape(len(points), -1).astype(np.float32)
            @ self._features.reshape(len(steps) ** 2, -1)
        )

    def _compare(self) -> None:
        marked, recent = (
            (self._marked @ self._features.transpose(0, 2, 1)[:, None]).max(axis=1),
            self._recent @ self._features.transpose(0, 2, 1),
        )
        self._maps = np.ascontiguousarray(
            (marked + _RECENT_SHARE * (recent - marked)).transpose(1, 0, 2), np.float32
        )
        self._shifts = np.zeros(len(self._recent), complex)

    def score(
        self, frame: Pyramid, pose: BodyPose, places: Complexes, steps: Complexes
    ) -> tuple[Floats, Floats]:
        """Score (K, W, W) places on the body, where the points have taken (K,) `steps` by flow.

        Returns:
            Their log likelihoods, and their similarities.
        """
        self._age, self._shifts = self._age + 1, self._shifts + steps
        if self._age >= self._every:
            self._age = 0
            self._describe(frame, pose)
            self._compare()
        columns, rows = self._cells(places - self._shifts[:, None, None])
        similarities = np.array(
            [
                cv2.remap(*lookup, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
                for lookup in zip(self._maps, columns, rows, strict=True)
            ]
        )
        return _WEIGHT * _FADE**self._age * similarities, similarities

    def learn(self, points: Complexes, trust: Floats) -> None:
        """Take in the (K,) pixels at which the points were found, each as far as it is trusted."""
        if not self._age:
            self._recent = _unit(
                self._recent
                + (_RATE * trust[:, None] * (self._at(points) - self._recent)).astype(np.float32)
            )

    def mark(self, frame: Pyramid, pose: BodyPose, points: Complexes, is_marked: Mask) -> None:
        """Describe the points that the user has just marked."""
        self._age = 0
        self._describe(frame, pose)
        self._marked[1, is_marked] = self._recent[is_marked] = self._at(points)[is_marked]
        self._compare()


def _unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + np.float32(1e-9))
