"""A pretrained network's descriptors, as one more observation of each point."""

import cv2
import numpy as np

from trackkit.state import Stateful
from trackkit.trackers.landmarks.embedding import unit
from trackkit.trackers.landmarks.head import Head
from trackkit.trackers.landmarks.pose import BodyPose, Pyramid
from trackkit.types import Complexes, Floats, Mask

_WEIGHT = 10.0  # Log likelihood for each unit of cosine similarity.
_HEAD_WEIGHT = 2.0
_RECENT_SHARE, _RATE = 0.3, 0.15
_FADE = 0.8  # Of a map's weight, in each frame without a call.
_LONG_STEP = 0.1  # In extents. Once the points have moved this far on average, the maps are stale.


class Descriptors(Stateful):
    """Holds each point's descriptors, and the latest map of its log likelihood over the body.

    Between the network's calls, each point's map moves with that point's flow.
    """

    state_fields = {
        "marked": "_marked",
        "recent": "_recent",
        "likelihoods": "_maps",
        "shifts": "_shifts",
        "age": "_age",
    }

    def __init__(
        self, head: Head, every: int, frame: Pyramid, pose: BodyPose, points: Complexes
    ) -> None:
        """Describe (K,) points, in pixels, which the `head` has learned."""
        self._every, self._age, self._head = every, 0, head
        # The head knows the body in coordinates of its own.
        self._offset = head.placing(pose.to_body(points))
        self._describe(frame, pose)
        self._recent = self._at(points)
        self._marked = np.stack([self._recent] * 2)  # The first frame's, and the last keyframe's.
        self._compare(frame)

    def _describe(self, frame: Pyramid, pose: BodyPose) -> None:
        self._pose = pose.moved(*self._offset)
        self._features = self._head.grid.describe(frame, self._pose)

    def _at(self, points: Complexes) -> Floats:
        """Interpolate the (K, D) descriptors at some pixels of the frame just described."""
        steps = np.arange(count := len(self._features))
        across, down = (
            np.maximum(1 - np.abs(cell.clip(0, steps[-1])[:, None] - steps), 0)
            for cell in self._head.grid.cells(self._pose.to_body(points), count)
        )
        shares = (down[:, :, None] * across[:, None]).reshape(len(points), -1).astype(np.float32)
        return unit(shares @ self._features.reshape(count**2, -1))

    def _compare(self, frame: Pyramid) -> None:
        marked = (self._marked @ self._features.transpose(0, 2, 1)[:, None]).max(axis=1)
        recent = self._recent @ self._features.transpose(0, 2, 1)
        maps = _WEIGHT * (marked + _RECENT_SHARE * (recent - marked)).transpose(1, 0, 2)
        learned = self._head.log_likelihoods(frame, self._pose, self._features)
        finer = np.array([cv2.resize(each, learned.shape[1:]) for each in maps])
        self._maps = np.ascontiguousarray(finer + _HEAD_WEIGHT * learned, np.float32)
        self._shifts = np.zeros(len(self._recent), complex)

    def note_jump(self) -> None:
        """Take it that the maps are stale."""
        self._age = self._every

    def score(self, frame: Pyramid, pose: BodyPose, places: Complexes, steps: Complexes) -> Floats:
        """Return log likelihoods of (K, W, W) places, after the points' (K,) steps by flow."""
        self._age, self._shifts = self._age + 1, self._shifts + steps
        if self._age >= self._every or np.abs(self._shifts).mean() > _LONG_STEP:
            self._age = 0
            self._describe(frame, pose)
            self._compare(frame)
        earlier = self._offset.to_body(places - self._shifts[:, None, None])
        columns, rows = self._head.grid.cells(earlier, self._maps.shape[1])
        likelihoods = [
            cv2.remap(*lookup, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
            for lookup in zip(self._maps, columns, rows, strict=True)
        ]
        return _FADE**self._age * np.array(likelihoods)

    def learn(self, points: Complexes, trust: Floats) -> None:
        """Take in the (K,) pixels at which the points were found, each as far as it is trusted."""
        if not self._age:
            change = _RATE * trust[:, None] * (self._at(points) - self._recent)
            self._recent = unit(self._recent + change.astype(np.float32))

    def mark(self, frame: Pyramid, pose: BodyPose, points: Complexes, is_marked: Mask) -> None:
        """Describe the points that the user has just marked."""
        self._age = 0
        self._describe(frame, pose)
        self._marked[1, is_marked] = self._recent[is_marked] = self._at(points)[is_marked]
        self._compare(frame)
